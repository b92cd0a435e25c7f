/**
 * @file ticks.c
 * @brief Times bms_step() with the contactors closed and fault-free inputs.
 *
 * Build:  cc -std=c99 -O2 -Igenerated/bms -Igenerated/bms/host benchmarks/ticks.c <every .c of those two> -o ticks
 * Run:    ticks [TICKS]     (default 10000000)
 * Prints one number, the CPU nanoseconds for each tick. Exits with 1 if the logic was not in NORMAL at the end.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "bms_logic.h"

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

static bms_inputs_t make_fault_free_inputs(void) {
    bms_inputs_t inputs = {.current_valid = true, .current_updated = true, .interlock_closed = true};

    for (size_t cell = 0u; cell < LENGTH(inputs.cell_voltage_mV[0]); cell++) {
        inputs.cell_voltage_mV[0][cell] = 2500;
        inputs.string_voltage_mV[0] += 2500;
    }
    for (size_t sensor = 0u; sensor < LENGTH(inputs.cell_temperature_ddegC[0]); sensor++) {
        inputs.cell_temperature_ddegC[0][sensor] = 250;
    }
    inputs.bus_voltage_mV = inputs.string_voltage_mV[0];
    inputs.close_request = true;
    return inputs;
}

int main(int argc, char **argv) {
    static bms_state_t state;
    const long ticks = (argc > 1) ? atol(argv[1]) : 10000000L;
    bms_inputs_t inputs = make_fault_free_inputs();

    bms_init(&state);
    const clock_t start = clock();
    for (long tick = 0; tick < ticks; tick++) {
        inputs.plus_feedback[0] = state.outputs.plus;
        inputs.minus_feedback[0] = state.outputs.minus;
        inputs.precharge_feedback[0] = state.outputs.precharge;
        inputs.string_current_mA[0] = state.outputs.plus ? 1000 : 0;
        inputs.pack_current_mA = inputs.string_current_mA[0];
        bms_step(&state, &inputs);
    }
    const double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;

    if (state.machines.contactors != BMS_CONTACTORS_NORMAL) {
        fputs("ticks: the contactors are not closed, so this was not normal operation\n", stderr);
        return EXIT_FAILURE;
    }
    printf("%.1f\n", seconds * 1e9 / (double)ticks);
    return EXIT_SUCCESS;
}
