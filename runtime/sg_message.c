#include "sg_message.h"

#include "sg_crc.h"

#define SG_COUNTER_MASK 0x0Fu

/** Where a field's bit lies in the frame. Big-endian fields start at their top bit, and run into the next byte. */
static uint32_t position_of(const sg_message_t *message, const sg_field_t *field, uint32_t bit) {
    const uint32_t start = field->start;
    const uint32_t from_top = ((uint32_t)field->bits - 1u) - bit;

    return message->big_endian ? (((start ^ 7u) + from_top) ^ 7u) : (start + bit);
}

static int64_t get_field(const sg_message_t *message, const sg_field_t *field, const sg_frame_t *frame) {
    const uint64_t span = (uint64_t)1u << field->bits;
    uint32_t word = 0u;

    for (uint32_t bit = 0u; bit < field->bits; bit++) {
        const uint32_t position = position_of(message, field, bit);

        word |= (((uint32_t)frame->data[position / 8u] >> (position % 8u)) & 1u) << bit;
    }
    return (field->is_signed && (word >= (span / 2u))) ? ((int64_t)word - (int64_t)span) : (int64_t)word;
}

static void put_field(const sg_message_t *message, const sg_field_t *field, int32_t value, sg_frame_t *frame) {
    for (uint32_t bit = 0u; bit < field->bits; bit++) {
        const uint32_t position = position_of(message, field, bit);

        frame->data[position / 8u] |= (uint8_t)((((uint32_t)value >> bit) & 1u) << (position % 8u));
    }
}

static uint8_t crc_of(const sg_message_t *message, const sg_frame_t *frame) {
    uint8_t others[SG_FRAME_SIZE] = {0u};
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
    for (uint32_t i = 0u; good && (i < count); i++) {
        const int64_t value = get_field(message, &fields[i], frame);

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
    *frame = (sg_frame_t){.length = message->length, .fresh = true};
    for (uint32_t i = 0u; i < count; i++) {
        put_field(message, &fields[i], values[i], frame);
    }
    if (message->counter_bit != SG_NOT_USED) {
        frame->data[message->counter_bit / 8u] |= (uint8_t)((uint32_t)link->counter << (message->counter_bit % 8u));
        link->counter = next_count(link->counter);
    }
    if (message->crc_byte != SG_NOT_USED) {
        frame->data[message->crc_byte] = crc_of(message, frame);
    }
}
