#include "sg_crc.h"

/** Shifts the bytes through the top of a 32-bit register, which serves any width. */
static uint32_t divide(const uint8_t *data, uint32_t length, uint32_t start, uint32_t polynomial) {
    uint32_t rest = start;

    for (uint32_t i = 0u; i < length; i++) {
        rest ^= (uint32_t)data[i] << 24u;
        for (uint32_t bit = 0u; bit < 8u; bit++) {
            rest = ((rest & 0x80000000u) != 0u) ? ((rest << 1u) ^ polynomial) : (rest << 1u);
        }
    }
    return rest;
}

uint16_t sg_crc16(const uint8_t *data, uint32_t length) {
    return (uint16_t)(divide(data, length, 0xFFFF0000u, 0x10210000u) >> 16u);
}

uint8_t sg_crc8(const uint8_t *data, uint32_t length) {
    return (uint8_t)(~divide(data, length, 0xFF000000u, 0x1D000000u) >> 24u);
}
