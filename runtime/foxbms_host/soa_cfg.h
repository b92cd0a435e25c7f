/**
 * @file soa_cfg.h
 * @brief Stub for building without foxBMS: the predicates that soa_cfg.c defines.
 */
#ifndef FOX_HOST_SOA_CFG_H
#define FOX_HOST_SOA_CFG_H

#include "bms.h"

#ifdef __cplusplus
extern "C" {
#endif

bool SOA_IsPackCurrentLimitViolated(uint32_t current_mA, BMS_CURRENT_FLOW_STATE_e currentDirection);
bool SOA_IsStringCurrentLimitViolated(uint32_t current_mA, BMS_CURRENT_FLOW_STATE_e currentDirection);
bool SOA_IsCellCurrentLimitViolated(uint32_t current_mA, BMS_CURRENT_FLOW_STATE_e currentDirection);
bool SOA_IsCurrentOnOpenString(BMS_CURRENT_FLOW_STATE_e currentDirection, uint8_t stringNumber);

#ifdef __cplusplus
}
#endif

#endif /* FOX_HOST_SOA_CFG_H */
