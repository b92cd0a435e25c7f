/* The drivers. On the host, adapter.c implements them. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

enum { EEPROM_OVERCURRENT, EEPROM_SIZE };

uint16_t board_cell_mV(int cell);
int32_t board_current_mA(void);
bool board_plugged_in(void);
void board_set_relay(bool closed);
uint8_t board_eeprom_read(int address);
void board_eeprom_write(int address, uint8_t value);

#endif
