/**
 * @file bms-slave_cfg.h
 * @brief Stand-in for building without foxBMS: a slave with pins enough for any pack.
 */
#ifndef FOX_HOST_BMS_SLAVE_CFG_H
#define FOX_HOST_BMS_SLAVE_CFG_H

#include <stdbool.h>

#define SLV_NR_OF_GPIOS_PER_MODULE (255u)
#define SLV_USE_MUX_FOR_TEMP (false)

#endif /* FOX_HOST_BMS_SLAVE_CFG_H */
