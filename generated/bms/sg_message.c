#include "sg_message.h"

#include "sg_crc.h"

#define SG_COUNTER_MASK 0x0Fu

/** A frame is one 64-bit word in the message's byte order. This is where a byte lies in it. */
static uint32_t shift_of_byte(const sg_message_t *message, uint32_t byte) {
    return 8u * (message->big_endian ? ((SG_FRAME_SIZE - 1u) - byte) : byte);
}

/** Where a field's lowest bit lies in that word. A big-endian field is given by its top bit. */
static uint32_t shift_of_field(const sg_message_t *message, const sg_field_t *field) {
    const uint32_t start = shift_of_byte(message, (uint32_t)field->start / 8u) + ((uint32_t)field->start % 8u);

    return message->big_endian ? ((start + 1u) - field->bits) : start;
}

static uint64_t word_of(const sg_message_t *message, const sg_frame_t *frame) {
    uint64_t word = 0u;

    for (uint32_t i = 0u; i < message->length; i++) {
        word |= (uint64_t)frame->data[i] << shift_of_byte(message, i);
    }
    return word;
}

static int64_t get_field(const sg_message_t *message, const sg_field_t *field, uint64_t word) {
    const uint64_t span = (uint64_t)1u << field->bits;
    const uint64_t raw = (word >> shift_of_field(message, field)) & (span - 1u);

    return (field->is_signed && (raw >= (span / 2u))) ? ((int64_t)raw - (int64_t)span) : (int64_t)raw;
}

static uint64_t put_field(const sg_message_t *message, const sg_field_t *field, int32_t value) {
    const uint64_t span = (uint64_t)1u << field->bits;

    return ((uint64_t)value & (span - 1u)) << shift_of_field(message, field);
}

static uint8_t crc_of(const sg_message_t *message, const sg_frame_t *frame) {
    uint8_t others[SG_FRAME_SIZE] = {0};
    uint32_t count = 0u;

    for (uint32_t i = 0u; i < message->length; i++) {
        if (i != message->crc_byte) {
            others[count] = frame->data[i];
            count++;
        }
    }
    return sg_crc8(others, count);
}

static uint8_t next_count(uint8_t counter) {
    return (uint8_t)((counter + 1u) & SG_COUNTER_MASK);
}

static bool follows_sequence(sg_link_t *link, const sg_message_t *message, const sg_frame_t *frame) {
    const uint32_t byte = frame->data[message->counter_bit / 8u];
    const uint8_t counter = (uint8_t)((byte >> (message->counter_bit % 8u)) & SG_COUNTER_MASK);
    const bool follows = !link->synchronised || (counter == next_count(link->counter));

    link->counter = counter;
    link->synchronised = true;
    return follows;
}

bool sg_message_receive(sg_link_t *link, const sg_message_t *message, const sg_field_t *fields, uint32_t count,
                        const sg_frame_t *frame, int32_t *values) {
    bool good = frame->fresh && (frame->length == message->length);

    if (good && (message->crc_byte != SG_NOT_USED)) {
        good = frame->data[message->crc_byte] == crc_of(message, frame);
    }
    if (good && (message->counter_bit != SG_NOT_USED)) {
        good = follows_sequence(link, message, frame);
    }
    const uint64_t word = good ? word_of(message, frame) : 0u;

    for (uint32_t i = 0u; good && (i < count); i++) {
        const int64_t value = get_field(message, &fields[i], word);

        good = (value >= fields[i].low) && (value <= fields[i].high);
        values[i] = good ? (int32_t)value : 0;
    }
    link->arrived = frame->fresh;
    link->accepted = good;
    link->rejected = frame->fresh && !good;
    return good;
}

void sg_message_send(sg_link_t *link, const sg_message_t *message, const sg_field_t *fields, uint32_t count,
                     const int32_t *values, sg_frame_t *frame) {
    uint64_t word = 0u;

    for (uint32_t i = 0u; i < count; i++) {
        word |= put_field(message, &fields[i], values[i]);
    }
    for (uint32_t i = 0u; i < SG_FRAME_SIZE; i++) {
        frame->data[i] = (uint8_t)(word >> shift_of_byte(message, i));
    }
    frame->length = message->length;
    frame->fresh = true;
    if (message->counter_bit != SG_NOT_USED) {
        frame->data[message->counter_bit / 8u] |= (uint8_t)((uint32_t)link->counter << (message->counter_bit % 8u));
        link->counter = next_count(link->counter);
    }
    if (message->crc_byte != SG_NOT_USED) {
        frame->data[message->crc_byte] = crc_of(message, frame);
    }
}
