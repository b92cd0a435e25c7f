/**
 * @file sg_blocks.h
 * @brief The stateful blocks of the expression language. Call each once per tick, starting from zeroed memory.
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

/** Returns true once `condition` has been true at every tick of an interval of `time_ms`. */
bool sg_held(sg_timer_t *timer, bool condition, int32_t time_ms, int32_t tick_ms);

/** Follows `condition` once it has been true for `rise_ms`, or false for `fall_ms`. */
bool sg_settled(sg_timer_t *timer, bool condition, int32_t rise_ms, int32_t fall_ms, int32_t tick_ms);

/** Rises with `condition`, and falls `time_ms` after it. */
bool sg_stretched(sg_timer_t *timer, bool condition, int32_t time_ms, int32_t tick_ms);

/** Returns true in the first tick, and then once every `period_ms`. */
bool sg_every(int32_t *remaining_ms, int32_t period_ms, int32_t tick_ms);

bool sg_rose(bool *before, bool condition);

bool sg_fell(bool *before, bool condition);

/** `set` has priority over `reset`. */
bool sg_latch(bool *latched, bool set, bool reset);

/** Counts the ticks in which `condition` is true, and saturates at `limit`. `reset` has priority. */
int32_t sg_counter(int32_t *count, bool condition, bool reset, int32_t limit);

/** Returns the median of the last three samples. The first sample also initializes the history. */
int32_t sg_median3(sg_median3_t *history, int32_t sample);

/** Moves `value` towards `target` by at most one step, or sets it to `target` if `bypass` is true. */
int32_t sg_ramp(int32_t *value, int32_t target, int32_t step_up, int32_t step_down, bool bypass);

/** A first-order low-pass filter. `scaled` has 16 fractional bits, so that small differences accumulate. */
int32_t sg_lowpass(int64_t *scaled, int32_t input, int32_t time_constant_ms, int32_t tick_ms);

/** Returns the sample from `time_ms` ago. `capacity` is the maximum delay in ticks, plus one. */
int32_t sg_delayed(sg_ring_t *ring, int32_t *buffer, int32_t capacity, int32_t sample, int32_t time_ms,
                   int32_t tick_ms);

#ifdef __cplusplus
}
#endif

#endif /* SG_BLOCKS_H */
