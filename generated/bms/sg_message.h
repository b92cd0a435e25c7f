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
    bool fresh; /**< came since the last tick, or is to be sent after this one */
} sg_frame_t;

typedef struct {
    uint8_t length;
    uint8_t crc_byte;    /**< or SG_NOT_USED */
    uint8_t counter_bit; /**< or SG_NOT_USED */
    bool big_endian;
} sg_message_t;

typedef struct {
    uint8_t start; /**< as DBC files count it */
    uint8_t bits;
    bool is_signed; /**< this and the range matter only when receiving */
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
 * Checks a frame's length, CRC, counter and ranges, and returns whether the values may be used.
 * The counter follows each frame with a good CRC, so one lost frame costs one more.
 */
bool sg_message_receive(sg_link_t *link, const sg_message_t *message, const sg_field_t *fields, uint32_t count,
                        const sg_frame_t *frame, int32_t *values);

void sg_message_send(sg_link_t *link, const sg_message_t *message, const sg_field_t *fields, uint32_t count,
                     const int32_t *values, sg_frame_t *frame);

#ifdef __cplusplus
}
#endif

#endif /* SG_MESSAGE_H */
