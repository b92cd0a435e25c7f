#include "sg_crc.h"

/** Processes one byte per step without a table, using the three low-order terms of x^16 + x^12 + x^5 + 1. */
uint16_t sg_crc16(const uint8_t *data, uint32_t length) {
    uint32_t crc = 0xFFFFu;

    for (uint32_t i = 0u; i < length; i++) {
        const uint32_t dividend = (crc >> 8u) ^ data[i];
        const uint32_t quotient = dividend ^ (dividend >> 4u);

        crc = ((crc << 8u) ^ (quotient << 12u) ^ (quotient << 5u) ^ quotient) & 0xFFFFu;
    }
    return (uint16_t)crc;
}

/** The same method for x^8 + x^4 + x^3 + x^2 + 1. */
uint8_t sg_crc8(const uint8_t *data, uint32_t length) {
    uint32_t crc = 0xFFu;

    for (uint32_t i = 0u; i < length; i++) {
        const uint32_t dividend = crc ^ data[i];
        const uint32_t quotient = dividend ^ (dividend >> 4u) ^ (dividend >> 5u) ^ (dividend >> 6u);

        crc = ((quotient << 4u) ^ (quotient << 3u) ^ (quotient << 2u) ^ quotient) & 0xFFu;
    }
    return (uint8_t)(crc ^ 0xFFu);
}
