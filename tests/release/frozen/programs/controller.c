/* Firmware on `everything` that uses the whole C interface. It runs as gauge.c does. */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "everything_logic.h"
#include "sg_crc.h"

#include "board.h"

static const sg_store_port_t notes = {.read = read_port, .write = write_port, .context = "notes.bin"};
static everything_state_t state;
static everything_inputs_t inputs = {.key = true};

static void run(int32_t volts, int ms) {
    for (int cell = 0; cell < 6; cell++) {
        inputs.voltage_2mV[cell / 3][cell % 3] = volts * 500;
    }
    for (; ms > 0; ms -= EVERYTHING_TICK_ms) {
        everything_step(&state, &inputs);
    }
}

static void wear(void) {
    everything_retained_t retained;

    assert(everything_cal_write(&state.calibration, EVERYTHING_CAL_LIMIT_10mV, 1500));
    assert(everything_cal_write(&state.calibration, EVERYTHING_CAL_MAP + 4u, -9));
    assert(everything_cal_save(&state.calibration, &eeprom));
    run(28, 500);
    everything_report(&state, EVERYTHING_MONITOR_DRIVER, true);
    run(6, 10);
    everything_retain(&state, &retained);
    write_file("retained.bin", 0, &retained, sizeof retained);
    assert(sg_store_write(&notes, (const uint8_t *)"123456789", 9u));
}

static void start(void) {
    everything_retained_t retained;
    uint32_t codes[EVERYTHING_MOST_DTCS];
    uint8_t note[9];

    assert(everything_cal_start(&state.calibration, &eeprom) == SG_CAL_OK);
    assert(state.calibration.values[EVERYTHING_CAL_LIMIT_10mV] == 1500);
    assert(state.calibration.values[EVERYTHING_CAL_MAP + 4u] == -9);
    assert(sg_store_read(&notes, note, 9u) && sg_crc16(note, 9u) == 0x29B1u && sg_crc8(note, 9u) == 0x4Bu);

    read_file("retained.bin", 0, &retained, sizeof retained);
    assert(everything_resume(&state, &retained));
    run(6, 10);
    assert(state.trip.tripped && state.monitors[EVERYTHING_MONITOR_DRIVER].confirmed);
    assert(!state.monitors[EVERYTHING_MONITOR_HIGH].confirmed);
    assert(everything_stored_dtcs(&state, codes) == 2u && codes[0] == 0x11u && codes[1] == 0x12u);
    everything_service(&state);
    assert(everything_stored_dtcs(&state, codes) == 0u);

    memset(&retained, 0xFF, sizeof retained);
    assert(!everything_resume(&state, &retained));
}

static void use_the_logic(void) {
    const everything_outputs_t *outputs = &state.outputs;
    const sg_frame_t *status = &outputs->status;
    const everything_monitor_e monitor = EVERYTHING_MONITOR_HIGH;
    sg_rule_t rule;

    everything_init(&state);
    rule = everything_rule(&state, monitor);
    assert(rule.events == 5 && rule.delay_ms == 30 && rule.severity == SG_FATAL && rule.enabled);
    assert(rule.debounce == SG_UPDOWN && rule.latch == SG_LATCH_KEY_CYCLE);
    run(6, 10);
    assert(status->fresh && status->length == 8u && status->data[0] == EVERYTHING_GAIN + 1);
    assert(state.signals.highest_mV == 6000 + EVERYTHING_MARGIN_mV && state.inputs.voltage_2mV[1][2] == 3000);
    assert(state.machines.mode == EVERYTHING_MODE_OFF && !outputs->relay && outputs->power_100mA == 10);
    assert(state.messages.command.level_0p5A == 6 && !inputs.command.fresh && EVERYTHING_CAN_ID_COMMAND == 0x20u);
    run(28, 500);
    run(6, 1000);
    assert(state.trip.tripped && state.trip.cause == monitor && outputs->lamp);
    everything_key_cycle(&state);
    run(6, 20);
    assert(!state.trip.tripped);
}

static void use_the_calibration(void) {
    uint8_t image[EVERYTHING_CAL_IMAGE_SIZE], again[42];
    everything_cal_t cal;

    assert(EVERYTHING_CAL_STORE_SIZE == 88u && SG_STORE_SIZE(42u) == 88u && EVERYTHING_CAL_VALUE_COUNT == 25u);
    assert(EVERYTHING_CAL_LAYOUT_HASH == 0x910E3AE5u && EVERYTHING_CAL_LAYOUT_VERSION == 3u);
    assert(EVERYTHING_CAL_ADDRESS == 0x1000u && EVERYTHING_CAL_DTC == 0x10u);
    assert(SG_CAL_OK == 0 && SG_CAL_MISSING == 1 && SG_CAL_BAD_VERSION == 2 && SG_CAL_BAD_LAYOUT == 3);
    assert(SG_CAL_BAD_CRC == 4 && SG_CAL_BAD_VALUE == 5);

    read_file("everything.bin", 0, image, sizeof image);
    everything_cal_init(&cal);
    assert(everything_cal_load(&cal, image, sizeof image) == SG_CAL_OK && cal.values[EVERYTHING_CAL_TIME_ms] == 70);
    everything_cal_encode(&cal, again);
    assert(memcmp(image, again, sizeof image) == 0);
    assert(!everything_cal_write(&cal, EVERYTHING_CAL_LOW_CURVE_X_0p5V, 99));
    everything_cal_restore(&cal);
    assert(cal.unsaved && cal.values[EVERYTHING_CAL_TIME_ms] == 50);
    image[20] ^= 1u;
    assert(everything_cal_load(&cal, image, sizeof image) == SG_CAL_BAD_CRC);
    assert(cal.status == SG_CAL_BAD_CRC && cal.dtc_stored);
}

int main(int argc, char **argv) {
    assert(argc == 2);
    everything_init(&state);
    if (strcmp(argv[1], "wear") == 0) {
        wear();
    } else {
        start();
        use_the_logic();
        use_the_calibration();
    }
    return 0;
}
