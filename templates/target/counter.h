/* Host side: counts the instructions that the emulator executes. A Python hook would be about 100 times slower. */
#ifndef COUNTER_H
#define COUNTER_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    const uint8_t *lengths; /**< per halfword of flash: the length in halfwords of an instruction that starts there */
    uint32_t *block_cache;  /**< per halfword: (size of the basic block there << 16) + its instruction count */
    uint64_t flash;
    uint64_t flash_size;
    uint64_t step;
    uint64_t caller;
    uint64_t caller_size;
    uint64_t limit; /**< more instructions than this without a tick count as an infinite loop */
    int (*stop)(void *engine);
    uint64_t count;
    uint64_t max_count;
    bool is_in_step;
} counter_t;

/** The unicorn hook for the entry of each basic block. */
void counter_on_block(void *engine, uint64_t address, uint32_t size, counter_t *counter);

#endif /* COUNTER_H */
