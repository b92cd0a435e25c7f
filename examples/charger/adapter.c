/* Connects charger.c to the spec "charger". It is the completed output of `safegen adapter`. */
#include <safegen_adapter.h>

#include "board.h"
#include "charger.h"

static struct {
    uint16_t cell_mV[CELL_COUNT];
    int32_t current_mA;
    bool plugged_in;
    bool relay;
    uint8_t eeprom[EEPROM_SIZE];
} board;

uint16_t board_cell_mV(int cell) {
    return board.cell_mV[cell];
}

int32_t board_current_mA(void) {
    return board.current_mA;
}

bool board_plugged_in(void) {
    return board.plugged_in;
}

void board_set_relay(bool closed) {
    board.relay = closed;
}

uint8_t board_eeprom_read(int address) {
    return board.eeprom[address];
}

void board_eeprom_write(int address, uint8_t value) {
    board.eeprom[address] = value;
}

void adapter_reset(void) {
    charger_init();
}

void adapter_set_inputs(adapter_inputs_t *inputs) {
    for (int i = 0; i < CELL_COUNT; i++) {
        board.cell_mV[i] = (uint16_t)SG_INPUT(inputs, cell_voltage_mV)[i];
    }
    board.current_mA = SG_INPUT(inputs, current_mA);
    board.plugged_in = SG_INPUT(inputs, plugged_in);
}

void adapter_step(void) {
    charger_task_2ms();
}

void adapter_read_outputs(adapter_outputs_t *outputs) {
    static const int32_t states[] = {
        [MODE_OFF] = SG_STATE(control, IDLE),
        [MODE_CHARGE] = SG_STATE(control, CHARGING),
        [MODE_FAULT] = SG_STATE(control, FAULT),
    };

    SG_OUTPUT(outputs, relay) = board.relay;
    SG_OUTPUT(outputs, control) = states[charger_status()->mode];
    SG_OUTPUT(outputs, tripped) = charger_status()->shutdown;
    SG_OUTPUT(outputs, OVERVOLTAGE) = charger_status()->overvoltage;
    SG_OUTPUT(outputs, OVERCURRENT) = charger_status()->overcurrent;
    SG_OUTPUT(outputs, OVERCURRENT__stored) = board.eeprom[EEPROM_OVERCURRENT] != 0;
}

bool adapter_calibrate(int parameter, int32_t value) {
    switch (parameter) {
    case SG_PARAMETER(full_voltage_mV):
        charger_set_full_voltage((uint16_t)value);
        return true;
    default:
        return false;
    }
}

void adapter_service(void) {
    charger_clear_faults();
}

void *adapter_nonvolatile(size_t *size) {
    *size = sizeof(board.eeprom);
    return board.eeprom;
}
