#include "sg_monitor.h"
#include "support.h"

#define TICK_ms 10

typedef struct {
    sg_monitor_t monitor;
    sg_rule_t rule;
} fixture_t;

static fixture_t make_fixture(uint32_t id, int32_t events, int32_t delay_ms, sg_latch_e latch) {
    return (fixture_t){.rule = {id, events, delay_ms, SG_FATAL, SG_CONSECUTIVE, latch, true}};
}

static bool sample_monitor(fixture_t *fixture, sg_trip_t *trip, bool bad) {
    sg_monitor_sample(&fixture->monitor, trip, &fixture->rule, bad);
    return fixture->monitor.confirmed;
}

static bool step_trip(fixture_t *fixture, sg_trip_t *trip, bool bad) {
    (void)sample_monitor(fixture, trip, bad);
    sg_trip_step(trip, TICK_ms);
    return trip->tripped;
}

TEST(test_time_is_spanned_by_one_sample_more_than_it_has_periods) {
    assert_equal(sg_events_spanning(0, 10), 1);
    assert_equal(sg_events_spanning(100, 10), 11);
    assert_equal(sg_events_spanning(101, 10), 12);
    assert_equal(sg_events_spanning(SG_LONGEST_TIME_ms, SG_LONGEST_TIME_ms), 2);
    assert_equal(sg_events_spanning(SG_LONGEST_TIME_ms, 1), SG_LONGEST_TIME_ms + 1);
}

TEST(test_good_sample_resets_a_consecutive_count) {
    const sg_rule_t rule = {.events = 3, .debounce = SG_CONSECUTIVE, .enabled = true};
    sg_counter_t counter = {0};

    assert_waveform("11011011110", sg_counter_sample(&counter, &rule, bit), "00000000110");
}

TEST(test_updown_count_clears_at_zero) {
    const sg_rule_t rule = {.events = 3, .debounce = SG_UPDOWN, .enabled = true};
    sg_counter_t counter = {0};

    assert_waveform("0010101010", sg_counter_sample(&counter, &rule, bit), "0000000000");
    assert_waveform("110111100100", sg_counter_sample(&counter, &rule, bit), "000011111110");
}

TEST(test_disabled_monitor_never_counts) {
    const sg_rule_t rule = {.events = 1, .enabled = false};
    sg_counter_t counter = {0};

    assert_waveform("111", sg_counter_sample(&counter, &rule, bit), "000");
}

TEST(test_lowering_the_events_below_the_count_confirms_with_the_next_bad_sample) {
    sg_rule_t rule = {.events = 9, .debounce = SG_CONSECUTIVE, .enabled = true};
    sg_counter_t counter = {0};

    assert_waveform("111111", sg_counter_sample(&counter, &rule, bit), "000000");
    rule.events = 2;
    assert_waveform("110", sg_counter_sample(&counter, &rule, bit), "110");
}

TEST(test_lowering_the_events_shortens_the_recovery) {
    sg_rule_t rule = {.events = 6, .debounce = SG_UPDOWN, .enabled = true};
    sg_counter_t counter = {0};

    assert_waveform("111111", sg_counter_sample(&counter, &rule, bit), "000001");
    rule.events = 2;
    assert_waveform("000", sg_counter_sample(&counter, &rule, bit), "100");
}

TEST(test_raising_the_events_does_not_clear_a_confirmed_fault) {
    sg_rule_t rule = {.events = 2, .debounce = SG_CONSECUTIVE, .enabled = true};
    sg_counter_t counter = {0};

    assert_waveform("11", sg_counter_sample(&counter, &rule, bit), "01");
    rule.events = 9;
    assert_waveform("110", sg_counter_sample(&counter, &rule, bit), "110");
}

TEST(test_elements_have_independent_counters) {
    const bool samples[][2] = {{true, false}, {false, true}, {true, false},
                               {true, false}, {false, true}, {false, false}};
    fixture_t fixture = make_fixture(0u, 2, 0, SG_LATCH_NONE);
    sg_counter_t counters[2] = {{0}};
    sg_trip_t trip = {0};

    for (size_t i = 0u; i < LENGTH(samples); i++) {
        sg_monitor_sample_each(&fixture.monitor, &trip, &fixture.rule, counters, samples[i], 2u);
        assert_equal(fixture.monitor.confirmed, i == 3u);
        assert_equal(sg_monitor_rests(&fixture.monitor), i == 5u);
    }
}

TEST(test_latched_monitor_is_not_idle) {
    fixture_t fixture = make_fixture(0u, 1, 0, SG_LATCH_KEY_CYCLE);
    sg_trip_t trip = {0};

    assert_waveform("10", sample_monitor(&fixture, &trip, bit), "11");
    sg_monitor_release(&fixture.monitor, &fixture.rule, SG_LATCH_KEY_CYCLE);
    assert_false(sg_monitor_rests(&fixture.monitor));
    assert_false(sample_monitor(&fixture, &trip, false));
    assert_true(sg_monitor_rests(&fixture.monitor));
}

TEST(test_trip_starts_after_the_delay_and_ends_with_the_fault) {
    fixture_t fixture = make_fixture(7u, 2, 30, SG_LATCH_NONE);
    sg_trip_t trip = {0};

    assert_waveform("011111110", step_trip(&fixture, &trip, bit), "000001110");
    assert_equal(trip.cause, 7);
}

TEST(test_trip_starts_even_if_the_fault_has_cleared) {
    fixture_t fixture = make_fixture(0u, 1, 21, SG_LATCH_NONE);
    sg_trip_t trip = {0};

    assert_waveform("100000", step_trip(&fixture, &trip, bit), "000100");
}

TEST(test_without_a_delay_one_bad_sample_trips_in_its_tick) {
    fixture_t fixture = make_fixture(0u, 1, 0, SG_LATCH_NONE);
    sg_trip_t trip = {0};

    assert_waveform("01010", step_trip(&fixture, &trip, bit), "01010");
}

TEST(test_warning_never_trips) {
    fixture_t fixture = make_fixture(0u, 1, 0, SG_LATCH_NONE);
    sg_trip_t trip = {0};

    fixture.rule.severity = SG_WARNING;
    assert_waveform("11", step_trip(&fixture, &trip, bit), "00");
    assert_true(fixture.monitor.confirmed);
}

TEST(test_earliest_deadline_starts_the_trip_and_the_latest_ends_it) {
    fixture_t slow = make_fixture(1u, 1, 60, SG_LATCH_NONE);
    fixture_t quick = make_fixture(2u, 1, 10, SG_LATCH_NONE);
    sg_trip_t trip = {0};

    assert_waveform("10", step_trip(&slow, &trip, bit), "00");
    assert_waveform("100000", step_trip(&quick, &trip, bit), "011110");
    assert_equal(trip.cause, 2);
}

TEST(test_later_deadline_does_not_postpone_an_earlier_one) {
    fixture_t quick = make_fixture(1u, 1, 30, SG_LATCH_NONE);
    fixture_t slow = make_fixture(2u, 1, SG_LONGEST_TIME_ms, SG_LATCH_NONE);
    fixture_t third = make_fixture(3u, 1, 0, SG_LATCH_NONE);
    sg_trip_t trip = {0};

    assert_waveform("10", step_trip(&quick, &trip, bit), "00");
    assert_waveform("1000", step_trip(&slow, &trip, bit), "0111");
    assert_waveform("10", step_trip(&third, &trip, bit), "11");
    assert_equal(trip.cause, 1);
}

TEST(test_each_latch_is_released_by_its_event_or_a_stronger_one) {
    for (sg_latch_e latch = SG_LATCH_KEY_CYCLE; latch <= SG_LATCH_SERVICE; latch++) {
        for (sg_latch_e event = SG_LATCH_KEY_CYCLE; event <= SG_LATCH_SERVICE; event++) {
            fixture_t fixture = make_fixture(0u, 1, 0, latch);
            sg_trip_t trip = {0};

            assert_waveform("0100", step_trip(&fixture, &trip, bit), "0111");
            sg_monitor_release(&fixture.monitor, &fixture.rule, event);
            assert_equal(step_trip(&fixture, &trip, false), event < latch);
            assert_equal(fixture.monitor.stored, event != SG_LATCH_SERVICE);
        }
    }
}

TEST(test_service_does_not_release_an_active_fault) {
    fixture_t fixture = make_fixture(0u, 2, 0, SG_LATCH_SERVICE);
    sg_trip_t trip = {0};

    assert_waveform("11", step_trip(&fixture, &trip, bit), "01");
    sg_monitor_release(&fixture.monitor, &fixture.rule, SG_LATCH_SERVICE);
    assert_waveform("100", step_trip(&fixture, &trip, bit), "111");
    assert_true(fixture.monitor.stored);
}

TEST(test_restored_latch_trips_immediately) {
    fixture_t fixture = make_fixture(0u, 5, 1000, SG_LATCH_SERVICE);
    sg_trip_t trip = {0};

    sg_monitor_relatch(&fixture.monitor, &trip, &fixture.rule);
    assert_waveform("000", step_trip(&fixture, &trip, bit), "111");
}

TEST(test_report_persists_and_a_fault_between_samples_is_not_lost) {
    sg_monitor_t monitor = {0};

    sg_monitor_report(&monitor, false);
    assert_false(sg_monitor_take_report(&monitor));
    sg_monitor_report(&monitor, true);
    sg_monitor_report(&monitor, false);
    assert_waveform("..", sg_monitor_take_report(&monitor), "10");
    sg_monitor_report(&monitor, true);
    assert_waveform("...", sg_monitor_take_report(&monitor), "111");
    sg_monitor_report(&monitor, false);
    assert_false(sg_monitor_take_report(&monitor));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_time_is_spanned_by_one_sample_more_than_it_has_periods),
        cmocka_unit_test(test_good_sample_resets_a_consecutive_count),
        cmocka_unit_test(test_updown_count_clears_at_zero),
        cmocka_unit_test(test_disabled_monitor_never_counts),
        cmocka_unit_test(test_lowering_the_events_below_the_count_confirms_with_the_next_bad_sample),
        cmocka_unit_test(test_lowering_the_events_shortens_the_recovery),
        cmocka_unit_test(test_raising_the_events_does_not_clear_a_confirmed_fault),
        cmocka_unit_test(test_elements_have_independent_counters),
        cmocka_unit_test(test_latched_monitor_is_not_idle),
        cmocka_unit_test(test_trip_starts_after_the_delay_and_ends_with_the_fault),
        cmocka_unit_test(test_trip_starts_even_if_the_fault_has_cleared),
        cmocka_unit_test(test_without_a_delay_one_bad_sample_trips_in_its_tick),
        cmocka_unit_test(test_warning_never_trips),
        cmocka_unit_test(test_earliest_deadline_starts_the_trip_and_the_latest_ends_it),
        cmocka_unit_test(test_later_deadline_does_not_postpone_an_earlier_one),
        cmocka_unit_test(test_each_latch_is_released_by_its_event_or_a_stronger_one),
        cmocka_unit_test(test_service_does_not_release_an_active_fault),
        cmocka_unit_test(test_restored_latch_trips_immediately),
        cmocka_unit_test(test_report_persists_and_a_fault_between_samples_is_not_lost),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
