/**
 * @file sg_blocks.h
 * @brief The stateful blocks of the expression language. Each is called once a tick, on zeroed memory at first.
 */
#ifndef SG_BLOCKS_H
#define SG_BLOCKS_H

#include "sg_base.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    int32_t elapsed_ms;
    bool running;
    bool output;
} sg_timer_t;

typedef struct {
    int32_t older;
    int32_t newer;
    bool primed;
} sg_median3_t;

typedef struct {
    int32_t next;
    bool primed;
} sg_ring_t;

/** True once the condition has held at every tick spanning the time. */
bool sg_held(sg_timer_t *timer, bool condition, int32_t time_ms, int32_t tick_ms);

/** Follows the condition once it has been true for rise_ms, or false for fall_ms. */
bool sg_settled(sg_timer_t *timer, bool condition, int32_t rise_ms, int32_t fall_ms, int32_t tick_ms);

/** Rises with the condition, and falls the time after it. */
bool sg_stretched(sg_timer_t *timer, bool condition, int32_t time_ms, int32_t tick_ms);

/** True in the first tick, and then once in each period. */
bool sg_every(int32_t *remaining_ms, int32_t period_ms, int32_t tick_ms);

bool sg_rose(bool *before, bool condition);

bool sg_fell(bool *before, bool condition);

/** Set wins over reset. */
bool sg_latch(bool *latched, bool set, bool reset);

/** Counts the ticks in which the condition is true, up to the limit. Reset wins. */
int32_t sg_counter(int32_t *count, bool condition, bool reset, int32_t limit);

/** The first sample stands in for the two before it. */
int32_t sg_median3(sg_median3_t *history, int32_t sample);

/** Moves towards the target by at most one step, or jumps there on bypass. */
int32_t sg_ramp(int32_t *value, int32_t target, int32_t step_up, int32_t step_down, bool bypass);

/** A first-order lag. The memory has 16 fractional bits, so that small differences still add up. */
int32_t sg_lowpass(int64_t *scaled, int32_t input, int32_t time_constant_ms, int32_t tick_ms);

/** The sample of that long ago. The buffer has room for one sample more than the longest time has ticks. */
int32_t sg_delayed(sg_ring_t *ring, int32_t *buffer, int32_t capacity, int32_t sample, int32_t time_ms,
                   int32_t tick_ms);

#ifdef __cplusplus
}
#endif

#endif /* SG_BLOCKS_H */
