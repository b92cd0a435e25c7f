#include "sg_blocks.h"

#define SG_LOWPASS_ONE 65536

bool sg_held(sg_timer_t *timer, bool condition, int32_t time_ms, int32_t tick_ms) {
    timer->elapsed_ms = (condition && timer->running) ? sg_later(timer->elapsed_ms, tick_ms) : 0;
    timer->running = condition;
    return condition && (timer->elapsed_ms >= time_ms);
}

bool sg_settled(sg_timer_t *timer, bool condition, int32_t rise_ms, int32_t fall_ms, int32_t tick_ms) {
    if (sg_held(timer, condition != timer->output, condition ? rise_ms : fall_ms, tick_ms)) {
        timer->output = condition;
        timer->running = false;
    }
    return timer->output;
}

bool sg_stretched(sg_timer_t *timer, bool condition, int32_t time_ms, int32_t tick_ms) {
    return sg_settled(timer, condition, 0, time_ms, tick_ms);
}

bool sg_every(int32_t *remaining_ms, int32_t period_ms, int32_t tick_ms) {
    const bool due = *remaining_ms <= 0;

    *remaining_ms = (due ? period_ms : *remaining_ms) - tick_ms;
    return due;
}

bool sg_rose(bool *before, bool condition) {
    const bool rose = condition && !*before;

    *before = condition;
    return rose;
}

bool sg_fell(bool *before, bool condition) {
    const bool fell = *before && !condition;

    *before = condition;
    return fell;
}

bool sg_latch(bool *latched, bool set, bool reset) {
    *latched = set || (*latched && !reset);
    return *latched;
}

int32_t sg_counter(int32_t *count, bool condition, bool reset, int32_t limit) {
    /* A new calibration may have lowered the limit below the count. */
    *count = sg_min32(*count, limit);
    if (reset) {
        *count = 0;
    } else if (condition && (*count < limit)) {
        (*count)++;
    } else {
        /* The count is unchanged. */
    }
    return *count;
}

int32_t sg_median3(sg_median3_t *history, int32_t sample) {
    const int32_t older = history->primed ? history->older : sample;
    const int32_t newer = history->primed ? history->newer : sample;

    history->older = newer;
    history->newer = sample;
    history->primed = true;
    return sg_clamp32(sample, sg_min32(older, newer), sg_max32(older, newer));
}

int32_t sg_ramp(int32_t *value, int32_t target, int32_t step_up, int32_t step_down, bool bypass) {
    const int64_t minimum = (int64_t)*value - step_down;
    const int64_t maximum = (int64_t)*value + step_up;

    *value = bypass ? target : (int32_t)sg_min64(sg_max64(target, minimum), maximum);
    return *value;
}

int32_t sg_lowpass(int64_t *scaled, int32_t input, int32_t time_constant_ms, int32_t tick_ms) {
    const int64_t difference = ((int64_t)input * SG_LOWPASS_ONE) - *scaled;
    /* tick / (time constant + tick / 2) matches 1 - exp(-tick / time constant) to the second order. */
    const int64_t divisor = sg_max64(((int64_t)time_constant_ms * 2) + tick_ms, (int64_t)tick_ms * 2);
    const int64_t doubled_tick = (int64_t)tick_ms * 2;
    /* Quotient and remainder are scaled separately, because difference * doubled_tick could exceed 64 bits. */
    const int64_t step = ((difference / divisor) * doubled_tick) + (((difference % divisor) * doubled_tick) / divisor);

    /* With a long time constant the step rounds to 0, and the output would never reach the input. */
    *scaled += (step != 0) ? step : sg_min64(sg_max64(difference, -1), 1);
    const int64_t half = (*scaled < 0) ? -(SG_LOWPASS_ONE / 2) : (SG_LOWPASS_ONE / 2);
    return (int32_t)((*scaled + half) / SG_LOWPASS_ONE);
}

int32_t sg_delayed(sg_ring_t *ring, int32_t *buffer, int32_t capacity, int32_t sample, int32_t time_ms,
                   int32_t tick_ms) {
    const int32_t ticks = ((time_ms + tick_ms) - 1) / tick_ms;
    const int32_t newest = ring->next;

    for (int32_t i = 0; !ring->primed && (i < capacity); i++) {
        buffer[i] = sample;
    }
    ring->primed = true;
    buffer[newest] = sample;
    ring->next = (newest + 1) % capacity;
    return buffer[((newest + capacity) - ticks) % capacity];
}
