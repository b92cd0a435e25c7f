/*
 * The contract of the generated functions of any spec with monitors. Build with, for example:
 * -include heater_logic.h -Dprefix=heater -DPREFIX=HEATER, -DPOSITIONAL_LAYOUT with the value of
 * HEATER_RETAINED_LAYOUT, and -DHAS_CALIBRATION if the spec has one.
 */
#include "support.h"

#define JOIN(first, second) first##_##second
#define EXPANDED(first, second) JOIN(first, second)
#define logic(name) EXPANDED(prefix, name)
#define LOGIC(name) EXPANDED(PREFIX, name)
#define MONITOR_COUNT_OF_SPEC ((uint32_t)LOGIC(MONITOR_COUNT))

typedef logic(state_t) state_t;
typedef logic(retained_t) retained_t;
typedef logic(monitor_e) monitor_e;

static state_t state;
static state_t initial_state;

static void power_up(void) {
    memset(&state, 0xA5, sizeof(state));
    logic(init)(&state);
    logic(init)(&initial_state);
}

TEST(test_init_overwrites_the_whole_state) {
    power_up();
    assert_memory_equal(&state, &initial_state, sizeof(state));
}

TEST(test_monitor_that_does_not_exist_is_ignored) {
    power_up();
    logic(report)(&state, LOGIC(MONITOR_COUNT), true);
    assert_memory_equal(&state, &initial_state, sizeof(state));
    assert_false(logic(rule)(&state, LOGIC(MONITOR_COUNT)).enabled);
}

TEST(test_report_reaches_its_monitor) {
    power_up();
    for (uint32_t i = 0u; i < MONITOR_COUNT_OF_SPEC; i++) {
        assert_false(state.monitors[i].reported);
        logic(report)(&state, (monitor_e)i, true);
        assert_true(state.monitors[i].reported);
    }
}

TEST(test_only_service_latches_and_trouble_codes_are_retained) {
    retained_t retained;

    power_up();
    for (uint32_t i = 0u; i < MONITOR_COUNT_OF_SPEC; i++) {
        state.monitors[i].latched = true;
        state.monitors[i].stored = true;
    }
    logic(retain)(&state, &retained);
    power_up();
    assert_true(logic(resume)(&state, &retained));
    for (uint32_t i = 0u; i < MONITOR_COUNT_OF_SPEC; i++) {
        assert_true(state.monitors[i].stored);
        assert_equal(state.monitors[i].confirmed, logic(rule)(&state, (monitor_e)i).latch == SG_LATCH_SERVICE);
    }
}

TEST(test_key_cycle_releases_its_own_latches_and_service_all) {
    power_up();
    for (uint32_t i = 0u; i < MONITOR_COUNT_OF_SPEC; i++) {
        const sg_rule_t rule = logic(rule)(&state, (monitor_e)i);

        sg_monitor_relatch(&state.monitors[i], &state.trip, &rule);
    }
    logic(key_cycle)(&state);
    for (uint32_t i = 0u; i < MONITOR_COUNT_OF_SPEC; i++) {
        assert_equal(state.monitors[i].latched, logic(rule)(&state, (monitor_e)i).latch > SG_LATCH_KEY_CYCLE);
    }
    logic(service)(&state);
    for (uint32_t i = 0u; i < MONITOR_COUNT_OF_SPEC; i++) {
        assert_false(state.monitors[i].latched || state.monitors[i].stored);
    }
}

TEST(test_erased_or_foreign_retained_data_changes_nothing) {
    retained_t retained;

    power_up();
    memset(&retained, 0xFF, sizeof(retained));
    assert_false(logic(resume)(&state, &retained));
    assert_memory_equal(&state, &initial_state, sizeof(state));
}

TEST(test_assume_latched_sets_every_enabled_service_latch) {
    power_up();
    logic(assume_latched)(&state);
    for (uint32_t i = 0u; i < MONITOR_COUNT_OF_SPEC; i++) {
        const sg_rule_t rule = logic(rule)(&state, (monitor_e)i);

        assert_equal(state.monitors[i].latched, rule.enabled && (rule.latch == SG_LATCH_SERVICE));
    }
}

TEST(test_positional_data_is_restored_unless_a_flag_is_corrupt) {
    retained_t retained = {.layout = POSITIONAL_LAYOUT};

    power_up();
    retained.bytes[0] = 1u;
    assert_true(logic(resume)(&state, &retained));
    assert_true(state.monitors[0].confirmed);
    retained.bytes[0] = 0xFFu;
    assert_false(logic(resume)(&state, &retained));
}

#ifdef HAS_CALIBRATION
#include "memory.h"

static memory_t memory;

/* Increments the first calibration value that can be incremented. */
static void change_calibration(void) {
    bool written = false;

    for (uint32_t i = 0u; !written; i++) {
        assert_true(i < LOGIC(CAL_VALUE_COUNT));
        written = logic(cal_write)(&state.calibration, i, state.calibration.values[i] + 1);
    }
    assert_true(state.calibration.unsaved);
}

static bool has_defaults(void) {
    return memcmp(state.calibration.values, initial_state.calibration.values,
                  sizeof(initial_state.calibration.values)) == 0;
}

TEST(test_blank_store_gives_the_defaults_and_a_dtc_that_lasts_until_service) {
    const sg_store_port_t port = memory_open_port(&memory, LOGIC(CAL_STORE_SIZE), 0xFFu);
    retained_t retained;

    power_up();
    assert_equal(logic(cal_start)(&state.calibration, &port), SG_CAL_MISSING);
    assert_true(has_defaults() && state.calibration.dtc_stored && !state.calibration.unsaved);
    logic(retain)(&state, &retained);
    power_up();
    assert_equal(logic(cal_start)(&state.calibration, &port), SG_CAL_OK);
    assert_true(logic(resume)(&state, &retained));
    assert_true(state.calibration.dtc_stored);
    logic(service)(&state);
    assert_false(state.calibration.dtc_stored);
}

TEST(test_saved_value_persists_until_a_factory_restore) {
    const sg_store_port_t port = memory_open_port(&memory, LOGIC(CAL_STORE_SIZE), 0xFFu);

    power_up();
    change_calibration();
    assert_true(logic(cal_save)(&state.calibration, &port));
    const state_t saved = state;

    power_up();
    assert_equal(logic(cal_start)(&state.calibration, &port), SG_CAL_OK);
    assert_memory_equal(state.calibration.values, saved.calibration.values, sizeof(saved.calibration.values));
    logic(cal_restore)(&state.calibration);
    assert_true(has_defaults() && state.calibration.unsaved);
}

TEST(test_failed_read_at_start_preserves_the_saved_values) {
    const sg_store_port_t port = memory_open_port(&memory, LOGIC(CAL_STORE_SIZE), 0xFFu);

    power_up();
    change_calibration();
    assert_true(logic(cal_save)(&state.calibration, &port));
    const state_t saved = state;

    /* Two marks and the image. */
    for (int32_t reads = 0; reads < 3; reads++) {
        power_up();
        memory.reads_until_failure = reads;
        assert_equal(logic(cal_start)(&state.calibration, &port), SG_CAL_MISSING);
        assert_true(has_defaults() && state.calibration.unreadable && !state.calibration.unsaved);
        logic(cal_restore)(&state.calibration);
        assert_false(logic(cal_save)(&state.calibration, &port));
        assert_equal(logic(cal_start)(&state.calibration, &port), SG_CAL_OK);
        assert_memory_equal(state.calibration.values, saved.calibration.values, sizeof(saved.calibration.values));
        assert_true(state.calibration.dtc_stored && !state.calibration.unreadable);
    }
}

TEST(test_power_lost_at_any_byte_of_a_save_leaves_the_old_or_the_new_values) {
    bool saved = false;

    for (int32_t bytes = 0; !saved; bytes++) {
        const sg_store_port_t port = memory_open_port(&memory, LOGIC(CAL_STORE_SIZE), 0xFFu);

        power_up();
        assert_true(logic(cal_save)(&state.calibration, &port));
        change_calibration();
        const state_t changed_state = state;

        memory.bytes_until_power_loss = bytes;
        saved = logic(cal_save)(&state.calibration, &port);
        assert_equal(state.calibration.unsaved, !saved);
        memory_repair(&memory);
        power_up();
        assert_equal(logic(cal_start)(&state.calibration, &port), SG_CAL_OK);
        if (saved || !has_defaults()) {
            assert_memory_equal(state.calibration.values, changed_state.calibration.values,
                                sizeof(changed_state.calibration.values));
        }
    }
}
#endif

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_init_overwrites_the_whole_state),
        cmocka_unit_test(test_monitor_that_does_not_exist_is_ignored),
        cmocka_unit_test(test_report_reaches_its_monitor),
        cmocka_unit_test(test_only_service_latches_and_trouble_codes_are_retained),
        cmocka_unit_test(test_key_cycle_releases_its_own_latches_and_service_all),
        cmocka_unit_test(test_erased_or_foreign_retained_data_changes_nothing),
        cmocka_unit_test(test_assume_latched_sets_every_enabled_service_latch),
        cmocka_unit_test(test_positional_data_is_restored_unless_a_flag_is_corrupt),
#ifdef HAS_CALIBRATION
        cmocka_unit_test(test_blank_store_gives_the_defaults_and_a_dtc_that_lasts_until_service),
        cmocka_unit_test(test_saved_value_persists_until_a_factory_restore),
        cmocka_unit_test(test_failed_read_at_start_preserves_the_saved_values),
        cmocka_unit_test(test_power_lost_at_any_byte_of_a_save_leaves_the_old_or_the_new_values),
#endif
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
