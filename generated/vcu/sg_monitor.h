/**
 * @file sg_monitor.h
 * @brief Debouncing, latching, and the delay from a confirmed fault to the trip.
 */
#ifndef SG_MONITOR_H
#define SG_MONITOR_H

#include "sg_base.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { SG_FATAL, SG_WARNING, SG_INFO } sg_severity_e;

typedef enum {
    SG_CONSECUTIVE, /**< a good sample resets the count */
    SG_UPDOWN       /**< a good sample decrements the count; the fault clears at zero */
} sg_debounce_e;

/** The event that releases a latch. A power cycle also releases key-cycle latches, and service releases all. */
typedef enum { SG_LATCH_NONE, SG_LATCH_KEY_CYCLE, SG_LATCH_POWER_CYCLE, SG_LATCH_SERVICE } sg_latch_e;

typedef struct {
    uint32_t id;
    int32_t events;
    int32_t delay_ms;
    sg_severity_e severity;
    sg_debounce_e debounce;
    sg_latch_e latch;
    bool enabled;
} sg_rule_t;

typedef struct {
    int32_t count;
    bool full; /**< `count` has reached `events`, and has not returned to zero since */
} sg_counter_t;

typedef struct {
    sg_counter_t counter; /**< for an array monitor, the maximum over its elements */
    bool confirmed;
    bool latched;
    bool stored;       /**< has been confirmed since the last service */
    bool reported;     /**< the driver's latest report */
    bool reported_bad; /**< a driver has reported a fault since the last sample */
} sg_monitor_t;

typedef struct {
    bool tripped;
    bool pending;        /**< the delay of a fatal monitor is running */
    uint32_t cause;      /**< the monitor with the earliest deadline; valid while pending or tripped */
    uint32_t confirmed;  /**< the number of confirmed fatal monitors */
    int32_t earliest_ms; /**< time until the earliest deadline */
    int32_t latest_ms;   /**< time until the latest deadline */
} sg_trip_t;

/** Returns the number of samples at `period_ms` that span `time_ms`. */
int32_t sg_events_spanning(int32_t time_ms, int32_t period_ms);

/** Counts one sample, and returns true if the counter is full. */
bool sg_counter_sample(sg_counter_t *counter, const sg_rule_t *rule, bool bad);

/** Confirms or clears `monitor`. `full` is true if any of its counters is full. */
void sg_monitor_conclude(sg_monitor_t *monitor, sg_trip_t *trip, const sg_rule_t *rule, bool full);

/** Calls sg_counter_sample() and sg_monitor_conclude(), for a monitor with one counter. */
void sg_monitor_sample(sg_monitor_t *monitor, sg_trip_t *trip, const sg_rule_t *rule, bool bad);

/** Samples an array monitor, which has one counter for each element. Any full counter confirms it. */
void sg_monitor_sample_each(sg_monitor_t *monitor, sg_trip_t *trip, const sg_rule_t *rule, sg_counter_t *counters,
                            const bool *bad, uint32_t count);

/** Returns true if a good sample would not change `monitor`. */
static inline bool sg_monitor_rests(const sg_monitor_t *monitor) {
    return (monitor->counter.count == 0) && !monitor->confirmed;
}

void sg_monitor_report(sg_monitor_t *monitor, bool bad);

/** Returns the sample of a reported monitor. A fault reported between two samples counts as a bad sample. */
static inline bool sg_monitor_take_report(sg_monitor_t *monitor) {
    const bool bad = monitor->reported || monitor->reported_bad;

    monitor->reported_bad = false;
    return bad;
}

/** Releases the latch if `event` is at least `rule->latch`. The monitor clears at its next good sample. */
void sg_monitor_release(sg_monitor_t *monitor, const sg_rule_t *rule, sg_latch_e event);

/** Restores a latch after power-up. A fatal monitor trips immediately, because its delay has already elapsed. */
void sg_monitor_relatch(sg_monitor_t *monitor, sg_trip_t *trip, const sg_rule_t *rule);

/** Call once per tick, after sampling the fatal monitors. */
void sg_trip_step(sg_trip_t *trip, int32_t tick_ms);

#ifdef __cplusplus
}
#endif

#endif /* SG_MONITOR_H */
