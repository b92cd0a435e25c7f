/**
 * @file bms.h
 * @brief Stub for building without foxBMS: the state machine queries of the current predicates.
 */
#ifndef FOX_HOST_BMS_H
#define FOX_HOST_BMS_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { BMS_CHARGING, BMS_DISCHARGING, BMS_RELAXATION, BMS_AT_REST } BMS_CURRENT_FLOW_STATE_e;

bool BMS_IsStringClosed(uint8_t stringNumber);
bool BMS_IsStringPrecharging(uint8_t stringNumber);

#ifdef __cplusplus
}
#endif

#endif /* FOX_HOST_BMS_H */
