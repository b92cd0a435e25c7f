/* A charger's firmware in the style of hand-written code. It does not depend on safegen. */
#include "charger.h"

#include <assert.h>

#include "board.h"

#define TASK_ms 2
#define MEASURE_ms 10
#define OVERVOLTAGE_SAMPLES 5
#define OVERVOLTAGE_DELAY_ms 20
#define OVERCURRENT_SAMPLES 8
#define MAX_CHARGE_mA 5000

static charger_status_t status;
static uint16_t full_mV = 4200;
static uint32_t now_ms;
static int overvoltage_count;
static int overcurrent_count;
static bool shutdown_pending;
static uint32_t shutdown_at_ms;

static void check_voltage(void) {
    bool too_high = false;

    for (int cell = 0; cell < CELL_COUNT; cell++) {
        too_high = too_high || board_cell_mV(cell) > full_mV;
    }
    if (!too_high) {
        overvoltage_count = 0;
        status.overvoltage = false;
    } else if (!status.overvoltage && ++overvoltage_count == OVERVOLTAGE_SAMPLES) {
        status.overvoltage = true;
        shutdown_pending = true;
        shutdown_at_ms = now_ms + OVERVOLTAGE_DELAY_ms;
    }
}

static void check_current(void) {
    const int32_t charge_mA = -board_current_mA();

    if (charge_mA > MAX_CHARGE_mA) {
        overcurrent_count += overcurrent_count < OVERCURRENT_SAMPLES;
    } else {
        overcurrent_count -= overcurrent_count > 0;
    }
    assert(overcurrent_count >= 0);
    if (overcurrent_count == OVERCURRENT_SAMPLES && !status.overcurrent) {
        status.overcurrent = true;
        board_eeprom_write(EEPROM_OVERCURRENT, 1);
    }
}

static void supervise(void) {
    const bool is_due = shutdown_pending && now_ms == shutdown_at_ms;

    status.shutdown = is_due || status.overcurrent || (status.shutdown && status.overvoltage);
    shutdown_pending = shutdown_pending && !is_due;
}

static void control(void) {
    if (status.shutdown) {
        status.mode = MODE_FAULT;
    } else if (!board_plugged_in()) {
        status.mode = MODE_OFF;
    } else if (status.mode == MODE_OFF) {
        status.mode = MODE_CHARGE;
    }
    board_set_relay(status.mode == MODE_CHARGE);
}

void charger_init(void) {
    status.overcurrent = board_eeprom_read(EEPROM_OVERCURRENT) != 0;
}

void charger_task_2ms(void) {
    now_ms += TASK_ms;
    if (now_ms % MEASURE_ms == 4) {
        check_voltage();
        check_current();
    }
    supervise();
    control();
}

void charger_set_full_voltage(uint16_t voltage_mV) {
    full_mV = voltage_mV;
}

void charger_clear_faults(void) {
    status.overcurrent = false;
    board_eeprom_write(EEPROM_OVERCURRENT, 0);
}

const charger_status_t *charger_status(void) {
    return &status;
}
