#include "sg_blocks.h"
#include "support.h"

#define TICK_ms 10

TEST(test_held_needs_every_tick_spanning_the_time) {
    sg_timer_t timer = {0};

    assert_waveform("0111011111011", sg_held(&timer, bit, 30, TICK_ms), "0000000011000");
}

TEST(test_held_rounds_its_time_up_to_a_tick) {
    sg_timer_t timer = {0};

    assert_waveform("1111", sg_held(&timer, bit, 11, TICK_ms), "0011");
    assert_waveform("0101", sg_held(&timer, bit, 0, TICK_ms), "0101");
}

TEST(test_held_stays_true_after_its_timer_saturates) {
    sg_timer_t timer = {0};

    assert_waveform("1111111", sg_held(&timer, bit, SG_LONGEST_TIME_ms, SG_LONGEST_TIME_ms), "0111111");
}

TEST(test_settled_has_a_time_for_each_edge) {
    sg_timer_t timer = {0};

    assert_waveform("10110010000", sg_settled(&timer, bit, 10, 20, TICK_ms), "00011111100");
}

TEST(test_stretched_is_retriggered_by_each_pulse) {
    sg_timer_t timer = {0};

    assert_waveform("0100001010000", sg_stretched(&timer, bit, 20, TICK_ms), "0111001111100");
}

TEST(test_every_starts_with_the_first_tick) {
    int32_t remaining_ms = 0;

    assert_waveform("......", sg_every(&remaining_ms, 30, TICK_ms), "100100");
    assert_waveform("......", sg_every(&remaining_ms, 11, TICK_ms), "101010");
    assert_waveform("...", sg_every(&remaining_ms, 0, TICK_ms), "111");
}

TEST(test_edges_last_one_tick) {
    bool previous = false;

    assert_waveform("110010", sg_rose(&previous, bit), "100010");
    assert_waveform("011001", sg_fell(&previous, bit), "000100");
}

TEST(test_set_has_priority_over_reset) {
    bool latched = false;

    assert_waveform("00100", sg_latch(&latched, bit, false), "00111");
    assert_waveform("1100", sg_latch(&latched, bit, true), "1100");
}

TEST(test_median3_drops_a_spike_and_passes_a_step) {
    const int32_t samples[] = {5, INT32_MAX, 5, 5, INT32_MIN, 5, 9, 9, 1, 4};
    const int32_t expected[] = {5, 5, 5, 5, 5, 5, 5, 9, 9, 4};
    sg_median3_t history = {0};

    for (size_t i = 0u; i < LENGTH(samples); i++) {
        assert_equal(sg_median3(&history, samples[i]), expected[i]);
    }
}

TEST(test_ramp_has_a_step_for_each_direction) {
    int32_t value = 0;

    assert_equal(sg_ramp(&value, 5, 3, 4, false), 3);
    assert_equal(sg_ramp(&value, 5, 3, 4, false), 5);
    assert_equal(sg_ramp(&value, -9, 3, 4, false), 1);
    assert_equal(sg_ramp(&value, -9, 3, 4, true), -9);
    assert_equal(sg_ramp(&value, 0, 3, 4, false), -6);
}

TEST(test_ramp_does_not_wrap_around) {
    int32_t value = INT32_MAX;

    assert_equal(sg_ramp(&value, INT32_MAX, INT32_MAX, INT32_MAX, false), INT32_MAX);
    assert_equal(sg_ramp(&value, -INT32_MAX, INT32_MAX, INT32_MAX, false), 0);
    assert_equal(sg_ramp(&value, -INT32_MAX, INT32_MAX, INT32_MAX, false), -INT32_MAX);
    assert_equal(sg_ramp(&value, -INT32_MAX, INT32_MAX, INT32_MAX, false), -INT32_MAX);
}

static int32_t run_lowpass(int32_t ticks, int32_t input, int32_t time_constant_ms) {
    int64_t scaled = 0;
    int32_t output = 0;

    for (int32_t tick = 0; tick < ticks; tick++) {
        output = sg_lowpass(&scaled, input, time_constant_ms, 1);
    }
    return output;
}

TEST(test_lowpass_follows_an_rc_circuit) {
    /* 1 - exp(-1) and 1 - exp(-3) */
    assert_equal(run_lowpass(100, 10000, 100), 6321);
    assert_equal(run_lowpass(300, -10000, 100), -9502);
    assert_equal(run_lowpass(1, 10000, 0), 10000);
}

TEST(test_lowpass_converges_with_a_long_time_constant) {
    assert_equal(run_lowpass(1000000, 3, 200000), 3);
    assert_equal(run_lowpass(1000000, -3, 200000), -3);
}

TEST(test_lowpass_does_not_overflow) {
    int64_t scaled = 0;

    assert_equal(sg_lowpass(&scaled, -INT32_MAX, 0, SG_LONGEST_TIME_ms), -INT32_MAX);
    /* Two thirds of the way. */
    assert_equal(sg_lowpass(&scaled, INT32_MAX, SG_LONGEST_TIME_ms, SG_LONGEST_TIME_ms), INT32_MAX / 3);
}

TEST(test_delayed_starts_with_the_first_sample) {
    const int32_t expected[] = {10, 10, 10, 10, 11, 12, 13, 14, 15};
    int32_t buffer[4] = {0};
    sg_ring_t ring = {0};

    for (int32_t i = 0; i < (int32_t)LENGTH(expected); i++) {
        assert_equal(sg_delayed(&ring, buffer, 4, 10 + i, 30, TICK_ms), expected[i]);
    }
    assert_equal(sg_delayed(&ring, buffer, 4, 19, 11, TICK_ms), 17);
    assert_equal(sg_delayed(&ring, buffer, 4, 20, 0, TICK_ms), 20);
}

TEST(test_counter_saturates_and_reset_has_priority) {
    int32_t count = 0;

    assert_equal(sg_counter(&count, true, false, 2), 1);
    assert_equal(sg_counter(&count, false, false, 2), 1);
    assert_equal(sg_counter(&count, true, false, 2), 2);
    assert_equal(sg_counter(&count, true, false, 2), 2);
    assert_equal(sg_counter(&count, false, false, 1), 1);
    assert_equal(sg_counter(&count, true, true, 2), 0);
    count = INT32_MAX;
    assert_equal(sg_counter(&count, true, false, INT32_MAX), INT32_MAX);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_held_needs_every_tick_spanning_the_time),
        cmocka_unit_test(test_held_rounds_its_time_up_to_a_tick),
        cmocka_unit_test(test_held_stays_true_after_its_timer_saturates),
        cmocka_unit_test(test_settled_has_a_time_for_each_edge),
        cmocka_unit_test(test_stretched_is_retriggered_by_each_pulse),
        cmocka_unit_test(test_every_starts_with_the_first_tick),
        cmocka_unit_test(test_edges_last_one_tick),
        cmocka_unit_test(test_set_has_priority_over_reset),
        cmocka_unit_test(test_counter_saturates_and_reset_has_priority),
        cmocka_unit_test(test_median3_drops_a_spike_and_passes_a_step),
        cmocka_unit_test(test_ramp_has_a_step_for_each_direction),
        cmocka_unit_test(test_ramp_does_not_wrap_around),
        cmocka_unit_test(test_lowpass_follows_an_rc_circuit),
        cmocka_unit_test(test_lowpass_converges_with_a_long_time_constant),
        cmocka_unit_test(test_lowpass_does_not_overflow),
        cmocka_unit_test(test_delayed_starts_with_the_first_sample),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
