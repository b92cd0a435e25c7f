/* Firmware on permanent_fail. `gauge wear` calibrates and fails for good; `gauge start` is the next power-up. */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "permanent_fail_logic.h"

#include "board.h"

static permanent_fail_state_t state;

int main(int argc, char **argv) {
    permanent_fail_inputs_t inputs = {.current_mA = -1000, .fet_temperature_ddegC = 250,
                                      .charge_request = true, .discharge_request = true};
    permanent_fail_retained_t retained;

    assert(argc == 2);
    permanent_fail_init(&state);
    if (strcmp(argv[1], "wear") == 0) {
        assert(permanent_fail_cal_start(&state.calibration, &eeprom) == SG_CAL_MISSING);
        assert(permanent_fail_cal_write(&state.calibration, PERMANENT_FAIL_CAL_SOTF_THRESHOLD_ddegC, 905));
        assert(permanent_fail_cal_write(&state.calibration, PERMANENT_FAIL_CAL_DFETF_OFF_THRESHOLD_mA, -70));
        assert(permanent_fail_cal_save(&state.calibration, &eeprom));
        inputs.discharge_request = false;
        for (int ms = 0; ms < 6000; ms += PERMANENT_FAIL_TICK_ms) {
            permanent_fail_step(&state, &inputs);
        }
        permanent_fail_retain(&state, &retained);
        write_file("retained.bin", 0, &retained, sizeof retained);
        return 0;
    }
    assert(permanent_fail_cal_start(&state.calibration, &eeprom) == SG_CAL_OK);
    assert(state.calibration.values[PERMANENT_FAIL_CAL_SOTF_THRESHOLD_ddegC] == 905);
    assert(state.calibration.values[PERMANENT_FAIL_CAL_DFETF_OFF_THRESHOLD_mA] == -70);
    assert(state.calibration.values[PERMANENT_FAIL_CAL_VIMR_DURATION_s] == 100);
    assert(!state.calibration.dtc_stored && !state.calibration.unsaved);

    read_file("retained.bin", 0, &retained, sizeof retained);
    assert(permanent_fail_resume(&state, &retained));
    assert(state.calibration.dtc_stored);
    permanent_fail_key_cycle(&state);
    permanent_fail_step(&state, &inputs);
    assert(state.trip.tripped && state.trip.cause == PERMANENT_FAIL_MONITOR_DFETF);
    assert(state.outputs.pf_status_dfetf && !state.outputs.charge_fet && !state.outputs.discharge_fet);
    for (int monitor = 0; monitor < PERMANENT_FAIL_MONITOR_COUNT; monitor++) {
        assert(state.monitors[monitor].latched == (monitor == PERMANENT_FAIL_MONITOR_DFETF));
        assert(state.monitors[monitor].stored == (monitor == PERMANENT_FAIL_MONITOR_DFETF));
    }
    permanent_fail_service(&state);
    permanent_fail_step(&state, &inputs);
    assert(!state.trip.tripped && state.outputs.charge_fet && !state.calibration.dtc_stored);
    return 0;
}
