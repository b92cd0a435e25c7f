#include "sg_store.h"

/* The increment between the byte pairs of a mark. Because they differ, no fill pattern is a valid mark. */
#define SG_STORE_PAIR_STEP 0x35u
#define SG_STORE_PADDING 0xFFu

typedef struct {
    uint32_t offset;
    uint8_t sequence;
    bool is_marked;
} slot_t;

typedef struct {
    slot_t active; /**< the slot with the newest image, if it is marked */
    slot_t spare;
} slots_t;

static uint8_t invert_byte(uint8_t byte) {
    return (uint8_t)(byte ^ 0xFFu);
}

static void make_mark(uint8_t sequence, uint8_t mark[SG_STORE_LONG_MARK_SIZE]) {
    for (uint32_t i = 0u; i < SG_STORE_LONG_MARK_SIZE; i += 2u) {
        mark[i] = (uint8_t)(sequence + ((i / 2u) * SG_STORE_PAIR_STEP));
        mark[i + 1u] = invert_byte(mark[i]);
    }
}

static uint32_t get_image_offset(const sg_store_t *store, const slot_t *slot) {
    return slot->offset + SG_STORE_ROUND_UP(store->mark_size, store->write_unit);
}

static bool read_slot(const sg_store_t *store, uint32_t offset, slot_t *slot) {
    uint8_t actual_mark[SG_STORE_LONG_MARK_SIZE] = {0};
    uint8_t expected_mark[SG_STORE_LONG_MARK_SIZE];
    const bool is_readable = store->port.read(store->port.context, offset, actual_mark, store->mark_size);

    make_mark(actual_mark[0], expected_mark);
    slot->offset = offset;
    slot->sequence = actual_mark[0];
    slot->is_marked = true;
    for (uint32_t i = 1u; i < store->mark_size; i++) {
        slot->is_marked = slot->is_marked && (actual_mark[i] == expected_mark[i]);
    }
    return is_readable;
}

/** Reads both marks, and determines the active slot and the spare slot. Returns false if a read fails. */
static bool find_slots(const sg_store_t *store, slots_t *slots) {
    slot_t first;
    slot_t second = {0u, 0u, false};
    bool is_readable = read_slot(store, 0u, &first);

    if (is_readable) {
        is_readable = read_slot(store, store->size - store->slot_size, &second);
    }
    const bool is_second_active =
        second.is_marked && (!first.is_marked || (second.sequence == (uint8_t)(first.sequence + 1u)));

    slots->active = is_second_active ? second : first;
    slots->spare = is_second_active ? first : second;
    return is_readable;
}

/** An SPI memory cannot report a corrupted read, and a save based on one could overwrite the active slot. */
static bool find_slots_twice(const sg_store_t *store, slots_t *slots) {
    slots_t second_reading;
    bool success = find_slots(store, slots);

    if (success) {
        success = find_slots(store, &second_reading);
        success = success && (second_reading.active.offset == slots->active.offset) &&
                  (second_reading.active.sequence == slots->active.sequence) &&
                  (second_reading.active.is_marked == slots->active.is_marked) &&
                  (second_reading.spare.is_marked == slots->spare.is_marked);
    }
    return success;
}

static bool verify_bytes(const sg_store_port_t *port, uint32_t offset, const uint8_t *data, uint32_t length) {
    bool success = true;

    for (uint32_t i = 0u; success && (i < length); i++) {
        uint8_t stored = 0u;

        success = port->read(port->context, offset + i, &stored, 1u);
        success = success && (stored == data[i]);
    }
    return success;
}

/** Writes whole write units, padding the last one in the buffer `unit`, and verifies the data by reading it back. */
static bool write_verified(const sg_store_t *store, uint32_t offset, const uint8_t *data, uint32_t length,
                           uint8_t *unit) {
    const sg_store_port_t *port = &store->port;
    const uint32_t aligned_length = length - (length % store->write_unit);
    bool success = true;

    if (aligned_length > 0u) {
        success = port->write(port->context, offset, data, aligned_length);
    }
    if (success && (aligned_length < length)) {
        for (uint32_t i = 0u; i < store->write_unit; i++) {
            unit[i] = ((aligned_length + i) < length) ? data[aligned_length + i] : (uint8_t)SG_STORE_PADDING;
        }
        success = port->write(port->context, offset + aligned_length, unit, store->write_unit);
    }
    if (success) {
        success = verify_bytes(port, offset, data, length);
    }
    return success;
}

static bool erase_slot(const sg_store_t *store, const slot_t *slot) {
    bool success = store->erase(store->port.context, slot->offset, store->slot_size);

    if (success) {
        slot_t erased;

        success = read_slot(store, slot->offset, &erased);
        success = success && !erased.is_marked;
    }
    return success;
}

/** Removes the mark of `slot`, and prepares the slot for writing. */
static bool invalidate_slot(const sg_store_t *store, const slot_t *slot, uint8_t *unit) {
    bool success = true;

    if (store->erase != NULL) {
        /* Erase even if the slot reads as blank, which it may after an interrupted erase. */
        success = erase_slot(store, slot);
    } else if (slot->is_marked) {
        /* Only the first unit changes, so a torn write cannot produce another valid sequence number. */
        const uint8_t invalid_mark = invert_byte(slot->sequence);

        success = write_verified(store, slot->offset, &invalid_mark, 1u, unit);
    } else {
        /* The slot is already invalid. */
    }
    return success;
}

static sg_store_result_e load_slot(const sg_store_t *store, uint8_t *image) {
    slots_t slots;
    sg_store_result_e result;

    if (!find_slots(store, &slots)) {
        result = SG_STORE_UNREADABLE;
    } else if (!slots.active.is_marked) {
        result = SG_STORE_EMPTY;
    } else if (store->port.read(store->port.context, get_image_offset(store, &slots.active), image,
                                store->image_size)) {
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
    bool success = find_slots_twice(store, &slots);

    make_mark((uint8_t)(slots.active.sequence + 1u), mark);
    if (success) {
        success = invalidate_slot(store, &slots.spare, unit);
    }
    if (success) {
        success = write_verified(store, get_image_offset(store, &slots.spare), image, store->image_size, unit);
    }
    if (success) {
        success = write_verified(store, slots.spare.offset, mark, store->mark_size, unit);
    }
    if (success && slots.active.is_marked) {
        success = invalidate_slot(store, &slots.active, unit);
    }
    return success;
}

bool sg_store_move(const sg_store_t *from, const sg_store_t *to, uint8_t *image, uint8_t *unit) {
    slots_t source;
    bool success = find_slots_twice(from, &source);

    if (success && source.active.is_marked) {
        const uint32_t offset = get_image_offset(from, &source.active);
        slots_t target;

        success = find_slots_twice(to, &target);
        /* If the target has an image, an earlier move lost power while it invalidated the source. */
        if (success && !target.active.is_marked) {
            success = from->port.read(from->port.context, offset, image, from->image_size);
            if (success) {
                success = verify_bytes(&from->port, offset, image, from->image_size);
            }
            if (success) {
                success = sg_store_save(to, image, unit);
            }
        }
        if (success) {
            success = invalidate_slot(from, &source.spare, unit);
        }
        if (success) {
            success = invalidate_slot(from, &source.active, unit);
        }
    }
    return success;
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
