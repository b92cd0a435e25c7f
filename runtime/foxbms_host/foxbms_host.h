/**
 * @file foxbms_host.h
 * @brief Stub for building without foxBMS: calls soa_cfg.c with a measured current, as the firmware does.
 */
#ifndef FOX_HOST_FOXBMS_HOST_H
#define FOX_HOST_FOXBMS_HOST_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

bool FOX_IsCharging(int32_t current_mA);
bool FOX_IsDischarging(int32_t current_mA);
bool FOX_IsPackOvercurrent(int32_t current_mA);
bool FOX_IsStringOvercurrent(int32_t current_mA);
bool FOX_IsCellOvercurrent(int32_t current_mA);
bool FOX_IsCurrentOnOpenString(int32_t current_mA, bool closed, bool precharging);

#ifdef __cplusplus
}
#endif

#endif /* FOX_HOST_FOXBMS_HOST_H */
