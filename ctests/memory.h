/**
 * @file memory.h
 * @brief Simulated non-volatile memory for the store's port, with injected power loss and faults.
 */
#ifndef CTESTS_MEMORY_H
#define CTESTS_MEMORY_H

#include "sg_store.h"
#include "support.h"

#define NEVER (-1)

typedef struct {
    uint8_t bytes[4096];
    uint32_t size;
    int32_t bytes_until_power_loss;
    int32_t torn_value; /**< the value of the interrupted byte, or NEVER to keep its old value */
    int32_t reads_until_failure;
    int32_t reads_until_disturbance; /**< that read reports success, but returns a wrong byte */
    int32_t stuck_offset;            /**< a cell that ignores writes */
    bool is_off;
    uint32_t write_unit;   /**< a power loss fills the whole unit with torn_value */
    uint32_t erase_sector; /**< 0 for EEPROM */
    bool ignores_erase;
    bool is_erased[4096]; /**< erased by a completed erase, and not programmed since */
} memory_t;

static inline bool memory_read(void *context, uint32_t offset, uint8_t *data, uint32_t length) {
    memory_t *memory = context;

    assert_true((offset + length) <= memory->size);
    if (memory->is_off || (memory->reads_until_failure-- == 0)) {
        return false;
    }
    memcpy(data, &memory->bytes[offset], length);
    if (memory->reads_until_disturbance-- == 0) {
        data[0] ^= 0xFFu;
    }
    return true;
}

/** Counts one byte, and cuts the power when the count expires. That corrupts the byte's whole unit or sector. */
static inline bool memory_has_power(memory_t *memory, uint32_t address, uint32_t block_size) {
    if (!memory->is_off && (memory->bytes_until_power_loss-- == 0)) {
        memory->is_off = true;
        memset(&memory->is_erased[address - (address % block_size)], 0, block_size);
        if (memory->torn_value != NEVER) {
            memset(&memory->bytes[address - (address % block_size)], memory->torn_value, block_size);
        }
    }
    return !memory->is_off;
}

static inline bool memory_write(void *context, uint32_t offset, const uint8_t *data, uint32_t length) {
    memory_t *memory = context;

    assert_true((offset + length) <= memory->size);
    for (uint32_t address = offset;
         (address < (offset + length)) && memory_has_power(memory, address, memory->write_unit); address++) {
        if (memory->erase_sector != 0u) {
            assert_true(memory->is_erased[address] && ((offset % memory->write_unit) == 0u));
            assert_equal(length % memory->write_unit, 0);
            memory->is_erased[address] = false;
        }
        if ((int32_t)address != memory->stuck_offset) {
            memory->bytes[address] = data[address - offset];
        }
    }
    return !memory->is_off;
}

/** Erases from the end, so that a power loss can leave a valid mark before a corrupted image. */
static inline bool memory_erase(void *context, uint32_t offset, uint32_t length) {
    memory_t *memory = context;

    assert_true((offset + length) <= memory->size);
    assert_true(((offset % memory->erase_sector) == 0u) && ((length % memory->erase_sector) == 0u));
    for (uint32_t end = offset + length; (end > offset) && memory_has_power(memory, end - 1u, memory->erase_sector);
         end--) {
        memory->bytes[end - 1u] = memory->ignores_erase ? memory->bytes[end - 1u] : 0xFFu;
        memory->is_erased[end - 1u] = true;
    }
    return !memory->is_off;
}

static inline void memory_repair(memory_t *memory) {
    memory->bytes_until_power_loss = NEVER;
    memory->torn_value = NEVER;
    memory->reads_until_failure = NEVER;
    memory->reads_until_disturbance = NEVER;
    memory->stuck_offset = NEVER;
    memory->ignores_erase = false;
    memory->is_off = false;
}

static inline sg_store_port_t memory_open_port(memory_t *memory, uint32_t size, uint8_t blank) {
    assert_true(size <= sizeof(memory->bytes));
    memset(memory->bytes, blank, sizeof(memory->bytes));
    memset(memory->is_erased, 0, sizeof(memory->is_erased));
    memory->size = size;
    memory->write_unit = 1u;
    memory->erase_sector = 0u;
    memory_repair(memory);
    return (sg_store_port_t){memory_read, memory_write, memory};
}

#endif /* CTESTS_MEMORY_H */
