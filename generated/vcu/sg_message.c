#include "sg_message.h"

#include "sg_crc.h"

#define SG_COUNTER_MASK 0x0Fu

/** A frame is handled as one 64-bit word in the message's byte order. Returns the bit offset of `byte` in it. */
static uint32_t get_byte_shift(const sg_message_t *message, uint32_t byte) {
    return 8u * (message->big_endian ? ((SG_FRAME_SIZE - 1u) - byte) : byte);
}

/** Returns the bit offset of the field's LSB in that word. The start bit of a big-endian field is its MSB. */
static uint32_t get_field_shift(const sg_message_t *message, const sg_field_t *field) {
    const uint32_t start = get_byte_shift(message, (uint32_t)field->start / 8u) + ((uint32_t)field->start % 8u);

    return message->big_endian ? ((start + 1u) - field->bits) : start;
}

static uint64_t read_frame_word(const sg_message_t *message, const sg_frame_t *frame) {
    uint64_t word = 0u;

    for (uint32_t i = 0u; i < message->length; i++) {
        word |= (uint64_t)frame->data[i] << get_byte_shift(message, i);
    }
    return word;
}

static int64_t decode_field(const sg_message_t *message, const sg_field_t *field, uint64_t word) {
    const uint64_t modulus = (uint64_t)1u << field->bits;
    const uint64_t raw = (word >> get_field_shift(message, field)) & (modulus - 1u);

    return (field->is_signed && (raw >= (modulus / 2u))) ? ((int64_t)raw - (int64_t)modulus) : (int64_t)raw;
}

static uint64_t encode_field(const sg_message_t *message, const sg_field_t *field, int32_t value) {
    const uint64_t modulus = (uint64_t)1u << field->bits;

    return ((uint64_t)value & (modulus - 1u)) << get_field_shift(message, field);
}

static uint8_t compute_crc(const sg_message_t *message, const sg_frame_t *frame) {
    uint8_t covered_bytes[SG_FRAME_SIZE] = {0};
    uint32_t count = 0u;

    for (uint32_t i = 0u; i < message->length; i++) {
        if (i != message->crc_byte) {
            covered_bytes[count] = frame->data[i];
            count++;
        }
    }
    return sg_crc8(covered_bytes, count);
}

static uint8_t increment_counter(uint8_t counter) {
    return (uint8_t)((counter + 1u) & SG_COUNTER_MASK);
}

static bool check_sequence(sg_link_t *link, const sg_message_t *message, const sg_frame_t *frame) {
    const uint32_t byte = frame->data[message->counter_bit / 8u];
    const uint8_t counter = (uint8_t)((byte >> (message->counter_bit % 8u)) & SG_COUNTER_MASK);
    const bool is_in_sequence = !link->synchronised || (counter == increment_counter(link->counter));

    link->counter = counter;
    link->synchronised = true;
    return is_in_sequence;
}

bool sg_message_receive(sg_link_t *link, const sg_message_t *message, const sg_field_t *fields, uint32_t count,
                        const sg_frame_t *frame, int32_t *values) {
    bool is_valid = frame->fresh && (frame->length == message->length);

    if (is_valid && (message->crc_byte != SG_NOT_USED)) {
        is_valid = frame->data[message->crc_byte] == compute_crc(message, frame);
    }
    if (is_valid && (message->counter_bit != SG_NOT_USED)) {
        is_valid = check_sequence(link, message, frame);
    }
    const uint64_t word = is_valid ? read_frame_word(message, frame) : 0u;

    for (uint32_t i = 0u; is_valid && (i < count); i++) {
        const int64_t value = decode_field(message, &fields[i], word);

        is_valid = (value >= fields[i].low) && (value <= fields[i].high);
        values[i] = is_valid ? (int32_t)value : 0;
    }
    link->arrived = frame->fresh;
    link->accepted = is_valid;
    link->rejected = frame->fresh && !is_valid;
    return is_valid;
}

void sg_message_send(sg_link_t *link, const sg_message_t *message, const sg_field_t *fields, uint32_t count,
                     const int32_t *values, sg_frame_t *frame) {
    uint64_t word = 0u;

    for (uint32_t i = 0u; i < count; i++) {
        word |= encode_field(message, &fields[i], values[i]);
    }
    for (uint32_t i = 0u; i < SG_FRAME_SIZE; i++) {
        frame->data[i] = (uint8_t)(word >> get_byte_shift(message, i));
    }
    frame->length = message->length;
    frame->fresh = true;
    if (message->counter_bit != SG_NOT_USED) {
        frame->data[message->counter_bit / 8u] |= (uint8_t)((uint32_t)link->counter << (message->counter_bit % 8u));
        link->counter = increment_counter(link->counter);
    }
    if (message->crc_byte != SG_NOT_USED) {
        frame->data[message->crc_byte] = compute_crc(message, frame);
    }
}
