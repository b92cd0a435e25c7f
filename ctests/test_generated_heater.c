/* The C generated from tests/specs/heater.yaml, called as firmware would call it. */
#include "heater_logic.h"
#include "memory.h"

static heater_state_t state;
static heater_inputs_t inputs;

static void start_heating(void) {
    inputs = (heater_inputs_t){{250, 250, 250, 250}, .heat_request = true, .lid_closed = true};
    heater_init(&state);
    heater_step(&state, &inputs);
    assert_true(state.outputs.relay);
}

/* Times out after 10 s. */
static int32_t measure_opening_time_ms(void) {
    int32_t time_ms = 0;

    while (state.outputs.relay && (time_ms < 10000)) {
        heater_step(&state, &inputs);
        time_ms += HEATER_TICK_ms;
    }
    return time_ms;
}

TEST(test_relay_opens_700_ms_after_a_plate_passes_its_limit) {
    start_heating();
    inputs.plate_temperature_ddegC[3] = 800;
    assert_equal(measure_opening_time_ms(), 10000);
    inputs.plate_temperature_ddegC[3] = 801;
    assert_equal(measure_opening_time_ms(), 700);
    assert_true(state.outputs.lamp);
}

TEST(test_input_out_of_range_is_clamped) {
    start_heating();
    inputs.plate_temperature_ddegC[0] = INT32_MAX;
    inputs.plate_temperature_ddegC[1] = INT32_MIN;
    assert_equal(measure_opening_time_ms(), 700);
    assert_equal(state.signals.hottest_ddegC, 1500);
}

TEST(test_shorter_time_applies_to_a_fault_that_is_being_counted) {
    start_heating();
    inputs.lid_closed = false;
    assert_waveform(".........", (heater_step(&state, &inputs), state.outputs.relay), "111111111");
    assert_true(heater_cal_write(&state.calibration, HEATER_CAL_LID_TIME_ms, 50));
    assert_equal(measure_opening_time_ms(), 10);
}

TEST(test_corrupted_state_variable_opens_the_relay) {
    start_heating();
    state.machines.control = (heater_control_state_e)3;
    assert_equal(measure_opening_time_ms(), 10);
}

TEST(test_every_flipped_bit_of_the_store_gives_the_saved_values_or_the_defaults_with_a_dtc) {
    static memory_t memory;
    uint32_t rejected_count = 0u;

    for (uint32_t bit = 0u; bit < (8u * HEATER_CAL_STORE_SIZE); bit++) {
        const sg_store_port_t port = memory_open_port(&memory, HEATER_CAL_STORE_SIZE, 0xFFu);
        heater_cal_t cal;

        heater_cal_init(&cal);
        assert_true(heater_cal_write(&cal, HEATER_CAL_MAX_TEMPERATURE_ddegC, 900) && heater_cal_save(&cal, &port));
        assert_true(heater_cal_write(&cal, HEATER_CAL_MAX_TEMPERATURE_ddegC, 600) && heater_cal_save(&cal, &port));
        memory.bytes[bit / 8u] ^= (uint8_t)(1u << (bit % 8u));
        heater_cal_init(&cal);
        const bool is_rejected = heater_cal_start(&cal, &port) != SG_CAL_OK;

        assert_equal(cal.values[HEATER_CAL_MAX_TEMPERATURE_ddegC], is_rejected ? 800 : 600);
        assert_equal(cal.dtc_stored, is_rejected);
        rejected_count += is_rejected;
    }
    /* Every bit of the active slot, and none of the spare slot. */
    assert_equal(rejected_count, 4u * HEATER_CAL_STORE_SIZE);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_relay_opens_700_ms_after_a_plate_passes_its_limit),
        cmocka_unit_test(test_input_out_of_range_is_clamped),
        cmocka_unit_test(test_shorter_time_applies_to_a_fault_that_is_being_counted),
        cmocka_unit_test(test_corrupted_state_variable_opens_the_relay),
        cmocka_unit_test(test_every_flipped_bit_of_the_store_gives_the_saved_values_or_the_defaults_with_a_dtc),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
