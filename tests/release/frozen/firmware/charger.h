#ifndef CHARGER_H
#define CHARGER_H

#include <stdbool.h>
#include <stdint.h>

typedef enum { MODE_OFF, MODE_CHARGE, MODE_FAULT } charger_mode_t;

typedef struct {
    charger_mode_t mode;
    bool overvoltage;
    bool overcurrent;
    bool shutdown;
} charger_status_t;

void charger_init(void);
void charger_task_2ms(void);
void charger_set_full_voltage(uint16_t voltage_mV);
void charger_clear_faults(void);
const charger_status_t *charger_status(void);

#endif
