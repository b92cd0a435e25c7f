/*
 * Firmware on breaker.yaml, with its non-volatile memory in store.bin and retained.bin. Define FLASH for raw flash.
 * `device N` starts from erased memory, saves a calibration N times and latches a fault.
 * `device` is the next power-up, which asserts that all of that is restored.
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "breaker_logic.h"

static uint8_t memory[BREAKER_CAL_STORE_SIZE];
static breaker_state_t state;
static breaker_retained_t retained;

static bool read_memory(void *context, uint32_t offset, uint8_t *data, uint32_t length) {
    assert(context == memory && offset + length <= sizeof memory);
    memcpy(data, &memory[offset], length);
    return true;
}

static bool write_memory(void *context, uint32_t offset, const uint8_t *data, uint32_t length) {
    assert(context == memory && offset + length <= sizeof memory);
    memcpy(&memory[offset], data, length);
    return true;
}

#ifdef FLASH
static bool erase_memory(void *context, uint32_t offset, uint32_t length) {
    assert(context == memory && offset + length <= sizeof memory);
    memset(&memory[offset], 0xFF, length);
    return true;
}

static const sg_flash_port_t port = {read_memory, write_memory, erase_memory, memory};
#else
static const sg_store_port_t port = {read_memory, write_memory, memory};
#endif

static void load_file(const char *name, void *data, size_t size) {
    FILE *file = fopen(name, "rb");
    assert(file != NULL && fread(data, 1, size, file) > 0 && fclose(file) == 0);
}

static void save_file(const char *name, const void *data, size_t size) {
    FILE *file = fopen(name, "wb");
    assert(file != NULL && fwrite(data, size, 1, file) == 1 && fclose(file) == 0);
}

static void calibrate_and_trip(int save_count) {
    const breaker_inputs_t inputs = {.current_A = 300, .temperature_degC = 60};

    assert(breaker_cal_start(&state.calibration, &port) == SG_CAL_MISSING);
    assert(breaker_cal_write(&state.calibration, BREAKER_CAL_MAX_TEMPERATURE_degC, 95));
    for (int remaining = save_count - 1; remaining >= 0; remaining--) {
        assert(breaker_cal_write(&state.calibration, BREAKER_CAL_MAX_CURRENT_A, 290 - remaining));
        assert(breaker_cal_save(&state.calibration, &port));
    }
    for (int tick = 0; tick < 10; tick++) {
        breaker_step(&state, &inputs);
    }
    breaker_retain(&state, &retained);
    save_file("retained.bin", &retained, sizeof retained);
}

static void assert_restored(void) {
    const breaker_inputs_t inputs = {.current_A = 0, .temperature_degC = 20};

    load_file("store.bin", memory, sizeof memory);
    assert(breaker_cal_start(&state.calibration, &port) == SG_CAL_OK);
    assert(state.calibration.values[BREAKER_CAL_MAX_CURRENT_A] == 290);
    assert(state.calibration.values[BREAKER_CAL_MAX_TEMPERATURE_degC] == 95);
    assert(!state.calibration.dtc_stored);

    load_file("retained.bin", &retained, sizeof retained);
    assert(breaker_resume(&state, &retained));
    assert(state.calibration.dtc_stored);
    breaker_step(&state, &inputs);
    assert(state.trip.cause == BREAKER_MONITOR_OVERCURRENT && !state.outputs.closed);
    for (int monitor = 0; monitor < BREAKER_MONITOR_COUNT; monitor++) {
        const bool is_overcurrent = monitor == BREAKER_MONITOR_OVERCURRENT;
        assert(state.monitors[monitor].latched == is_overcurrent);
        assert(state.monitors[monitor].stored == (is_overcurrent || monitor == BREAKER_MONITOR_WARM));
    }
}

int main(int argc, char **argv) {
    memset(memory, 0xFF, sizeof memory);
    breaker_init(&state);
    if (argc == 2) {
        calibrate_and_trip(atoi(argv[1]));
    } else {
        assert_restored();
    }
    save_file("store.bin", memory, sizeof memory);
    return 0;
}
