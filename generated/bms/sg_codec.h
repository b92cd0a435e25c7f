/**
 * @file sg_codec.h
 * @brief The fields of a CAN or CAN FD frame: integers of up to 64 bits, counters and checksums.
 */
#ifndef SG_CODEC_H
#define SG_CODEC_H

#include "sg_base.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SG_FD_FRAME_SIZE 64u

typedef struct {
    uint8_t data[SG_FD_FRAME_SIZE];
    uint8_t length; /**< in bytes, not as a DLC */
    bool fresh;     /**< received since the last tick, or to be sent after this tick */
} sg_fd_frame_t;

typedef struct {
    uint16_t start; /**< the start bit, numbered as in DBC files */
    uint8_t width;
    bool big_endian;
    bool is_signed;
} sg_bits_t;

typedef enum { SG_CHECKSUM_CRC, SG_CHECKSUM_SUM, SG_CHECKSUM_XOR } sg_checksum_e;

typedef struct {
    sg_checksum_e kind;
    sg_bits_t bits; /**< one or two whole bytes, which are excluded from the checksum */
    uint8_t first;  /**< index of the first covered byte */
    uint8_t end;    /**< index after the last covered byte */
    uint16_t polynomial;
    uint16_t initial;
    uint16_t final_xor;
    bool reflected;
    uint8_t data_id_length;
    bool data_id_first;
} sg_checksum_t;

/** The receiver's state for one message. */
typedef struct {
    uint32_t counter;
    int32_t page; /**< of the last accepted frame */
    bool synchronised;
    bool arrived;
    bool accepted;
    bool rejected;
} sg_receiver_t;

/** The sender's state for one message. */
typedef struct {
    uint32_t counter;
    uint32_t turn;   /**< index of the next page in the page cycle */
    uint32_t unsent; /**< for on-change messages: the number of pages still to send */
    bool started;
} sg_sender_t;

/** An unsigned value above INT64_MAX is returned as negative, so it is outside the range of any unsigned field. */
int64_t sg_codec_read(const uint8_t *data, const sg_bits_t *bits);

/** Returns true if the value is in the closed range from `low` to `high`. */
bool sg_codec_within(const uint8_t *data, const sg_bits_t *bits, int64_t low, int64_t high);

void sg_codec_write(uint8_t *data, const sg_bits_t *bits, int64_t number);

/** `data_id` may be NULL if the checksum has none. */
int64_t sg_codec_checksum(const uint8_t *data, const sg_checksum_t *checksum, const uint8_t *data_id);

/**
 * Returns true if `counter` is 1 to `max_jump` ahead of the previous counter, wrapping to 0 after `last`. The first
 * counter may be any value up to `last`. The receiver resynchronises to each value up to `last`, even a rejected one.
 */
bool sg_codec_follows(sg_receiver_t *receiver, uint32_t counter, uint32_t last, uint32_t max_jump);

/** Returns `count + 1`, wrapping to 0 after `last`. */
uint32_t sg_codec_next(uint32_t count, uint32_t last);

/** For an on-change message: returns true if a frame is due. Each page is due at start-up and after a change. */
bool sg_codec_is_due(sg_sender_t *sender, bool has_changed, uint32_t pages);

#ifdef __cplusplus
}
#endif

#endif /* SG_CODEC_H */
