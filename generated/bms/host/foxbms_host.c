#include "foxbms_host.h"

#include "battery_system_cfg.h"
#include "database.h"
#include "soa_cfg.h"

#define FOX_QUERIED_STRING ((uint8_t)(BS_NR_OF_STRINGS - 1u))

/* soa_cfg.c reads these through functions without a context argument. They keep no state between calls. */
static bool fox_closed;
static bool fox_precharging;

static BMS_CURRENT_FLOW_STATE_e FOX_GetDirection(int32_t current_mA) {
    const int32_t discharge_mA = BS_POSITIVE_DISCHARGE_CURRENT ? current_mA : -current_mA;
    const BMS_CURRENT_FLOW_STATE_e charging_or_rest =
        (discharge_mA <= -BS_REST_CURRENT_mA) ? BMS_CHARGING : BMS_AT_REST;

    return (discharge_mA >= BS_REST_CURRENT_mA) ? BMS_DISCHARGING : charging_or_rest;
}

static uint32_t FOX_GetMagnitude(int32_t current_mA) {
    const int32_t magnitude_mA = (current_mA < 0) ? -current_mA : current_mA;

    return (uint32_t)magnitude_mA;
}

bool FOX_IsCharging(int32_t current_mA) {
    return FOX_GetDirection(current_mA) == BMS_CHARGING;
}

bool FOX_IsDischarging(int32_t current_mA) {
    return FOX_GetDirection(current_mA) == BMS_DISCHARGING;
}

bool FOX_IsPackOvercurrent(int32_t current_mA) {
    return SOA_IsPackCurrentLimitViolated(FOX_GetMagnitude(current_mA), FOX_GetDirection(current_mA));
}

bool FOX_IsStringOvercurrent(int32_t current_mA) {
    return SOA_IsStringCurrentLimitViolated(FOX_GetMagnitude(current_mA), FOX_GetDirection(current_mA));
}

bool FOX_IsCellOvercurrent(int32_t current_mA) {
    return SOA_IsCellCurrentLimitViolated(FOX_GetMagnitude(current_mA), FOX_GetDirection(current_mA));
}

bool FOX_IsCurrentOnOpenString(int32_t current_mA, bool closed, bool precharging) {
    fox_closed = closed;
    fox_precharging = precharging;
    return SOA_IsCurrentOnOpenString(FOX_GetDirection(current_mA), FOX_QUERIED_STRING);
}

bool BMS_IsStringClosed(uint8_t stringNumber) {
    return fox_closed && (stringNumber == FOX_QUERIED_STRING);
}

bool BMS_IsStringPrecharging(uint8_t stringNumber) {
    return fox_precharging && (stringNumber == FOX_QUERIED_STRING);
}

bool DATA_WRITE_DATA(FOX_TABLE_s *first, FOX_TABLE_s *second, FOX_TABLE_s *third, FOX_TABLE_s *fourth) {
    first->timesWritten++;
    second->timesWritten++;
    third->timesWritten++;
    fourth->timesWritten++;
    return true;
}
