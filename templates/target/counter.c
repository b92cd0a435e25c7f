#include "counter.h"

static uint32_t count_block_instructions(counter_t *counter, uint64_t offset, uint32_t size) {
    uint32_t *cache_entry = &counter->block_cache[offset / 2];

    if (*cache_entry >> 16 != size) {
        *cache_entry = size << 16;
        for (uint64_t index = offset / 2; index < (offset + size) / 2; index += counter->lengths[index]) {
            ++*cache_entry;
        }
    }
    return *cache_entry & 0xFFFF;
}

void counter_on_block(void *engine, uint64_t address, uint32_t size, counter_t *counter) {
    const uint64_t offset = address - counter->flash;

    if (address == counter->step && !counter->is_in_step) {
        counter->is_in_step = true;
        counter->count = 0;
    } else if (counter->is_in_step && address - counter->caller < counter->caller_size) {
        counter->is_in_step = false;
        counter->max_count = counter->count > counter->max_count ? counter->count : counter->max_count;
        counter->count = 0;
    }
    if (offset < counter->flash_size && offset + size <= counter->flash_size) {
        counter->count += count_block_instructions(counter, offset, size);
    }
    if (counter->count > counter->limit) {
        (void)counter->stop(engine);
    }
}
