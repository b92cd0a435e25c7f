/**
 * @file bms-slave_cfg.h
 * @brief Stub for building without foxBMS: a slave with enough GPIOs for any pack.
 */
#ifndef FOX_HOST_BMS_SLAVE_CFG_H
#define FOX_HOST_BMS_SLAVE_CFG_H

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

#define SLV_NR_OF_GPIOS_PER_MODULE (255u)
#define SLV_USE_MUX_FOR_TEMP (false)

#ifdef __cplusplus
}
#endif

#endif /* FOX_HOST_BMS_SLAVE_CFG_H */
