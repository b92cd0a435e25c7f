#include "sg_store.h"

/* From one pair of a mark to the next. As the pairs differ, no memory that is filled with a pattern holds a mark. */
#define SG_STORE_PAIR_STEP 0x35u
#define SG_STORE_PADDING 0xFFu

typedef struct {
    uint32_t offset;
    uint8_t sequence;
    bool is_marked;
} slot_t;

typedef struct {
    slot_t active; /**< the one that counts, if it is marked */
    slot_t spare;
} slots_t;

static uint8_t complement(uint8_t byte) {
    return (uint8_t)(byte ^ 0xFFu);
}

static void make_mark(uint8_t sequence, uint8_t mark[SG_STORE_LONG_MARK_SIZE]) {
    for (uint32_t i = 0u; i < SG_STORE_LONG_MARK_SIZE; i += 2u) {
        mark[i] = (uint8_t)(sequence + ((i / 2u) * SG_STORE_PAIR_STEP));
        mark[i + 1u] = complement(mark[i]);
    }
}

static uint32_t image_offset(const sg_store_t *store, const slot_t *slot) {
    return slot->offset + SG_STORE_ROUND_UP(store->mark_size, store->write_unit);
}

static bool read_slot(const sg_store_t *store, uint32_t offset, slot_t *slot) {
    uint8_t found[SG_STORE_LONG_MARK_SIZE] = {0};
    uint8_t wanted[SG_STORE_LONG_MARK_SIZE];
    const bool readable = store->port.read(store->port.context, offset, found, store->mark_size);

    make_mark(found[0], wanted);
    slot->offset = offset;
    slot->sequence = found[0];
    slot->is_marked = true;
    for (uint32_t i = 1u; i < store->mark_size; i++) {
        slot->is_marked = slot->is_marked && (found[i] == wanted[i]);
    }
    return readable;
}

/** Sorts the slots into the one that counts, if any does, and the spare one. */
static bool find_slots(const sg_store_t *store, slots_t *slots) {
    slot_t first;
    slot_t second = {0u, 0u, false};
    bool readable = read_slot(store, 0u, &first);

    if (readable) {
        readable = read_slot(store, store->size - store->slot_size, &second);
    }
    const bool second_counts =
        second.is_marked && (!first.is_marked || (second.sequence == (uint8_t)(first.sequence + 1u)));

    slots->active = second_counts ? second : first;
    slots->spare = second_counts ? first : second;
    return readable;
}

/** An SPI memory cannot report a disturbed read, and a save that trusted one could overwrite the slot that counts. */
static bool find_slots_twice(const sg_store_t *store, slots_t *slots) {
    slots_t again;
    bool good = find_slots(store, slots);

    if (good) {
        good = find_slots(store, &again);
        good = good && (again.active.offset == slots->active.offset) &&
               (again.active.sequence == slots->active.sequence) &&
               (again.active.is_marked == slots->active.is_marked) && (again.spare.is_marked == slots->spare.is_marked);
    }
    return good;
}

static bool holds(const sg_store_port_t *port, uint32_t offset, const uint8_t *data, uint32_t length) {
    bool good = true;

    for (uint32_t i = 0u; good && (i < length); i++) {
        uint8_t stored = 0u;

        good = port->read(port->context, offset + i, &stored, 1u);
        good = good && (stored == data[i]);
    }
    return good;
}

/** Writes whole units, with the last one padded in `unit`, and reads the data back. */
static bool write_verified(const sg_store_t *store, uint32_t offset, const uint8_t *data, uint32_t length,
                           uint8_t *unit) {
    const sg_store_port_t *port = &store->port;
    const uint32_t whole = length - (length % store->write_unit);
    bool good = true;

    if (whole > 0u) {
        good = port->write(port->context, offset, data, whole);
    }
    if (good && (whole < length)) {
        for (uint32_t i = 0u; i < store->write_unit; i++) {
            unit[i] = ((whole + i) < length) ? data[whole + i] : (uint8_t)SG_STORE_PADDING;
        }
        good = port->write(port->context, offset + whole, unit, store->write_unit);
    }
    if (good) {
        good = holds(port, offset, data, length);
    }
    return good;
}

static bool erase_slot(const sg_store_t *store, const slot_t *slot) {
    bool good = store->erase(store->port.context, slot->offset, store->slot_size);

    if (good) {
        slot_t erased;

        good = read_slot(store, slot->offset, &erased);
        good = good && !erased.is_marked;
    }
    return good;
}

/** Leaves the slot without a mark, and ready to be written. */
static bool void_slot(const sg_store_t *store, const slot_t *slot, uint8_t *unit) {
    bool good = true;

    if (store->erase != NULL) {
        /* Even if it looks blank, as it may after an erase that lost power. */
        good = erase_slot(store, slot);
    } else if (slot->is_marked) {
        /* Only the first unit changes, so a torn write cannot forge another sequence number. */
        const uint8_t spoilt = complement(slot->sequence);

        good = write_verified(store, slot->offset, &spoilt, 1u, unit);
    } else {
        /* It is void already. */
    }
    return good;
}

static sg_store_result_e load_slot(const sg_store_t *store, uint8_t *image) {
    slots_t slots;
    sg_store_result_e result;

    if (!find_slots(store, &slots)) {
        result = SG_STORE_UNREADABLE;
    } else if (!slots.active.is_marked) {
        result = SG_STORE_EMPTY;
    } else if (store->port.read(store->port.context, image_offset(store, &slots.active), image, store->image_size)) {
        result = SG_STORE_FOUND;
    } else {
        result = SG_STORE_UNREADABLE;
    }
    return result;
}

sg_store_t sg_store_bytewise(const sg_store_port_t *port, uint32_t image_size) {
    const sg_store_t store = {
        .port = *port,
        .erase = NULL,
        .image_size = image_size,
        .write_unit = 1u,
        .mark_size = SG_STORE_MARK_SIZE,
        .slot_size = SG_STORE_MARK_SIZE + image_size,
        .size = SG_STORE_SIZE(image_size),
    };

    return store;
}

sg_store_t sg_store_in_eeprom(const sg_store_port_t *port, uint32_t image_size, uint32_t write_unit, uint32_t size) {
    const sg_store_t store = {
        .port = *port,
        .erase = NULL,
        .image_size = image_size,
        .write_unit = write_unit,
        .mark_size = SG_STORE_LONG_MARK_SIZE,
        .slot_size = SG_STORE_SLOT_SIZE(image_size, write_unit),
        .size = size,
    };

    return store;
}

sg_store_t sg_store_in_flash(const sg_flash_port_t *port, uint32_t image_size, uint32_t write_unit,
                             uint32_t erase_sector) {
    const uint32_t slot_size = SG_STORE_ROUND_UP(SG_STORE_SLOT_SIZE(image_size, write_unit), erase_sector);
    const sg_store_t store = {
        .port = {port->read, port->write, port->context},
        .erase = port->erase,
        .image_size = image_size,
        .write_unit = write_unit,
        .mark_size = SG_STORE_LONG_MARK_SIZE,
        .slot_size = slot_size,
        .size = 2u * slot_size,
    };

    return store;
}

sg_store_result_e sg_store_load(const sg_store_t *store, uint8_t *image) {
    sg_store_result_e result = load_slot(store, image);

    if ((result == SG_STORE_EMPTY) && (store->mark_size != SG_STORE_MARK_SIZE) && (store->erase == NULL)) {
        const sg_store_t bytewise = sg_store_bytewise(&store->port, store->image_size);

        result = load_slot(&bytewise, image);
        if (result == SG_STORE_FOUND) {
            result = SG_STORE_FOUND_BYTEWISE;
        }
    }
    return result;
}

bool sg_store_save(const sg_store_t *store, const uint8_t *image, uint8_t *unit) {
    slots_t slots;
    uint8_t mark[SG_STORE_LONG_MARK_SIZE];
    bool good = find_slots_twice(store, &slots);

    make_mark((uint8_t)(slots.active.sequence + 1u), mark);
    if (good) {
        good = void_slot(store, &slots.spare, unit);
    }
    if (good) {
        good = write_verified(store, image_offset(store, &slots.spare), image, store->image_size, unit);
    }
    if (good) {
        good = write_verified(store, slots.spare.offset, mark, store->mark_size, unit);
    }
    if (good && slots.active.is_marked) {
        good = void_slot(store, &slots.active, unit);
    }
    return good;
}

bool sg_store_move(const sg_store_t *from, const sg_store_t *to, uint8_t *image, uint8_t *unit) {
    slots_t source;
    bool good = find_slots_twice(from, &source);

    if (good && source.active.is_marked) {
        const uint32_t at = image_offset(from, &source.active);
        slots_t target;

        good = find_slots_twice(to, &target);
        /* If the target holds an image, an earlier move lost power while it voided the source. */
        if (good && !target.active.is_marked) {
            good = from->port.read(from->port.context, at, image, from->image_size);
            if (good) {
                good = holds(&from->port, at, image, from->image_size);
            }
            if (good) {
                good = sg_store_save(to, image, unit);
            }
        }
        if (good) {
            good = void_slot(from, &source.spare, unit);
        }
        if (good) {
            good = void_slot(from, &source.active, unit);
        }
    }
    return good;
}

bool sg_store_read(const sg_store_port_t *port, uint8_t *image, uint32_t size) {
    const sg_store_t store = sg_store_bytewise(port, size);

    return sg_store_load(&store, image) == SG_STORE_FOUND;
}

bool sg_store_write(const sg_store_port_t *port, const uint8_t *image, uint32_t size) {
    const sg_store_t store = sg_store_bytewise(port, size);
    uint8_t unit = 0u;

    return sg_store_save(&store, image, &unit);
}
