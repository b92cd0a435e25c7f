/**
 * @file sg_crc.h
 * @brief Checksums, computed without lookup tables to save flash.
 */
#ifndef SG_CRC_H
#define SG_CRC_H

#include "sg_base.h"

#ifdef __cplusplus
extern "C" {
#endif

/** CRC-16/CCITT-FALSE: polynomial 0x1021, initial value 0xFFFF. */
uint16_t sg_crc16(const uint8_t *data, uint32_t length);

/** CRC-8 SAE J1850: polynomial 0x1D, initial value 0xFF, final XOR 0xFF. */
uint8_t sg_crc8(const uint8_t *data, uint32_t length);

#ifdef __cplusplus
}
#endif

#endif /* SG_CRC_H */
