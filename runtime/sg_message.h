/**
 * @file sg_message.h
 * @brief CAN frames: fields, a 4-bit rolling counter, and CRC-8 SAE J1850 over all other bytes.
 */
#ifndef SG_MESSAGE_H
#define SG_MESSAGE_H

#include "sg_base.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SG_FRAME_SIZE 8u
#define SG_NOT_USED 0xFFu

typedef struct {
    uint8_t data[SG_FRAME_SIZE];
    uint8_t length;
    bool fresh; /**< received since the last tick, or to be sent after this tick */
} sg_frame_t;

typedef struct {
    uint8_t length;
    uint8_t crc_byte;    /**< or SG_NOT_USED */
    uint8_t counter_bit; /**< or SG_NOT_USED */
    bool big_endian;
} sg_message_t;

typedef struct {
    uint8_t start; /**< the start bit, numbered as in DBC files */
    uint8_t bits;
    bool is_signed; /**< `is_signed`, `low` and `high` are only used for receiving */
    int32_t low;
    int32_t high;
} sg_field_t;

typedef struct {
    uint8_t counter;
    bool synchronised;
    bool arrived;
    bool accepted;
    bool rejected;
} sg_link_t;

/**
 * Checks the length, CRC, counter and field ranges of `frame`, and returns true if `values` is valid.
 * The counter resynchronises to each frame with a valid CRC, so only the first frame after a lost one is rejected.
 */
bool sg_message_receive(sg_link_t *link, const sg_message_t *message, const sg_field_t *fields, uint32_t count,
                        const sg_frame_t *frame, int32_t *values);

void sg_message_send(sg_link_t *link, const sg_message_t *message, const sg_field_t *fields, uint32_t count,
                     const int32_t *values, sg_frame_t *frame);

#ifdef __cplusplus
}
#endif

#endif /* SG_MESSAGE_H */
