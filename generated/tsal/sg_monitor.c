#include "sg_monitor.h"

SG_STATIC_ASSERT(sg_latches_rise_in_strength,
                 (SG_LATCH_KEY_CYCLE < SG_LATCH_POWER_CYCLE) && (SG_LATCH_POWER_CYCLE < SG_LATCH_SERVICE));

static void start_delay(sg_trip_t *trip, uint32_t id, int32_t delay_ms) {
    if (!trip->tripped && (!trip->pending || (delay_ms < trip->earliest_ms))) {
        trip->earliest_ms = delay_ms;
        trip->cause = id;
    }
    trip->latest_ms = trip->pending ? sg_max32(trip->latest_ms, delay_ms) : delay_ms;
    trip->pending = true;
    trip->confirmed++;
}

int32_t sg_events_spanning(int32_t time_ms, int32_t period_ms) {
    return (((time_ms + period_ms) - 1) / period_ms) + 1;
}

bool sg_counter_sample(sg_counter_t *counter, const sg_rule_t *rule, bool bad) {
    /* A new calibration may have lowered `rule->events` below the count. */
    const int32_t count = sg_min32(counter->count, rule->events);

    if (bad && rule->enabled) {
        counter->count = sg_min32(count + 1, rule->events);
        counter->full = counter->full || (counter->count == rule->events);
    } else {
        counter->count = (rule->debounce == SG_UPDOWN) ? sg_max32(count - 1, 0) : 0;
        counter->full = counter->full && (counter->count > 0);
    }
    return counter->full;
}

void sg_monitor_conclude(sg_monitor_t *monitor, sg_trip_t *trip, const sg_rule_t *rule, bool full) {
    const bool confirmed = full || monitor->latched;

    if (full) {
        monitor->latched = rule->latch != SG_LATCH_NONE;
        monitor->stored = true;
    }
    if ((rule->severity == SG_FATAL) && (confirmed != monitor->confirmed)) {
        if (confirmed) {
            start_delay(trip, rule->id, rule->delay_ms);
        } else {
            trip->confirmed--;
        }
    }
    monitor->confirmed = confirmed;
}

void sg_monitor_sample(sg_monitor_t *monitor, sg_trip_t *trip, const sg_rule_t *rule, bool bad) {
    sg_monitor_conclude(monitor, trip, rule, sg_counter_sample(&monitor->counter, rule, bad));
}

void sg_monitor_sample_each(sg_monitor_t *monitor, sg_trip_t *trip, const sg_rule_t *rule, sg_counter_t *counters,
                            const bool *bad, uint32_t count) {
    sg_counter_t max_counter = {0, false};

    for (uint32_t i = 0u; i < count; i++) {
        if (sg_counter_sample(&counters[i], rule, bad[i])) {
            max_counter.full = true;
        }
        max_counter.count = sg_max32(max_counter.count, counters[i].count);
    }
    monitor->counter = max_counter;
    sg_monitor_conclude(monitor, trip, rule, max_counter.full);
}

void sg_monitor_report(sg_monitor_t *monitor, bool bad) {
    monitor->reported = bad;
    monitor->reported_bad = monitor->reported_bad || bad;
}

void sg_monitor_release(sg_monitor_t *monitor, const sg_rule_t *rule, sg_latch_e event) {
    if (rule->latch <= event) {
        monitor->latched = false;
    }
    if (event == SG_LATCH_SERVICE) {
        monitor->stored = false;
    }
}

void sg_monitor_relatch(sg_monitor_t *monitor, sg_trip_t *trip, const sg_rule_t *rule) {
    sg_rule_t immediate_rule = *rule;

    immediate_rule.delay_ms = 0;
    sg_monitor_conclude(monitor, trip, &immediate_rule, true);
}

void sg_trip_step(sg_trip_t *trip, int32_t tick_ms) {
    if (trip->pending) {
        trip->tripped = trip->tripped || (trip->earliest_ms <= 0);
        trip->pending = trip->latest_ms > 0;
        trip->earliest_ms = sg_max32(trip->earliest_ms - tick_ms, 0);
        trip->latest_ms = sg_max32(trip->latest_ms - tick_ms, 0);
    } else {
        trip->tripped = trip->tripped && (trip->confirmed > 0u);
    }
}
