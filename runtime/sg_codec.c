#include "sg_codec.h"

/** Returns the frame position of bit `bit` of the value. `^ 7` numbers the bits of each byte from its MSB. */
static uint32_t get_bit_position(const sg_bits_t *bits, uint32_t bit) {
    const uint32_t start = bits->start;
    const uint32_t bits_below_msb = ((uint32_t)bits->width - 1u) - bit;

    return bits->big_endian ? (((start ^ 7u) + bits_below_msb) ^ 7u) : (start + bit);
}

static bool is_set(const uint8_t *data, uint32_t position) {
    return (((uint32_t)data[position / 8u] >> (position % 8u)) & 1u) != 0u;
}

int64_t sg_codec_read(const uint8_t *data, const sg_bits_t *bits) {
    const uint32_t msb = (uint32_t)bits->width - 1u;
    const bool is_negative = (bits->is_signed || (msb == 63u)) && is_set(data, get_bit_position(bits, msb));
    uint64_t magnitude = 0u;

    /* In two's complement, a negative value equals -(inverted bits) - 1. */
    for (uint32_t bit = 0u; bit <= msb; bit++) {
        if (is_set(data, get_bit_position(bits, bit)) != is_negative) {
            magnitude |= (uint64_t)1u << bit;
        }
    }
    return is_negative ? (-(int64_t)magnitude - 1) : (int64_t)magnitude;
}

bool sg_codec_within(const uint8_t *data, const sg_bits_t *bits, int64_t low, int64_t high) {
    const int64_t number = sg_codec_read(data, bits);

    return (number >= low) && (number <= high);
}

void sg_codec_write(uint8_t *data, const sg_bits_t *bits, int64_t number) {
    for (uint32_t bit = 0u; bit < bits->width; bit++) {
        const uint32_t position = get_bit_position(bits, bit);
        const uint32_t bit_value = (uint32_t)(((uint64_t)number >> bit) & 1u);
        const uint32_t other_bits = data[position / 8u] & ~((uint32_t)1u << (position % 8u));

        data[position / 8u] = (uint8_t)(other_bits | (bit_value << (position % 8u)));
    }
}

static uint32_t reflect_bits(uint32_t value, uint32_t width) {
    uint32_t result = 0u;

    for (uint32_t bit = 0u; bit < width; bit++) {
        result = (result << 1u) | ((value >> bit) & 1u);
    }
    return result;
}

static uint32_t update_checksum(const sg_checksum_t *checksum, uint32_t previous, uint32_t byte) {
    const uint32_t width = checksum->bits.width;
    uint32_t crc_state;

    if (checksum->kind == SG_CHECKSUM_SUM) {
        crc_state = previous + byte;
    } else if (checksum->kind == SG_CHECKSUM_XOR) {
        crc_state = previous ^ byte;
    } else {
        crc_state = previous ^ ((checksum->reflected ? reflect_bits(byte, 8u) : byte) << (width - 8u));
        for (uint32_t bit = 0u; bit < 8u; bit++) {
            crc_state = (crc_state << 1u) ^ (((crc_state >> (width - 1u)) & 1u) * checksum->polynomial);
        }
    }
    return crc_state & (((uint32_t)1u << width) - 1u);
}

static uint32_t add_data_id(const sg_checksum_t *checksum, uint32_t previous, const uint8_t *data_id) {
    uint32_t crc_state = previous;

    for (uint32_t i = 0u; i < checksum->data_id_length; i++) {
        crc_state = update_checksum(checksum, crc_state, data_id[i]);
    }
    return crc_state;
}

int64_t sg_codec_checksum(const uint8_t *data, const sg_checksum_t *checksum, const uint8_t *data_id) {
    const uint32_t width = checksum->bits.width;
    const uint32_t checksum_byte = (uint32_t)checksum->bits.start / 8u;
    uint32_t crc_state = checksum->initial;

    if (checksum->data_id_first) {
        crc_state = add_data_id(checksum, crc_state, data_id);
    }
    for (uint32_t i = checksum->first; i < checksum->end; i++) {
        if ((i < checksum_byte) || (i >= (checksum_byte + (width / 8u)))) {
            crc_state = update_checksum(checksum, crc_state, data[i]);
        }
    }
    if (!checksum->data_id_first) {
        crc_state = add_data_id(checksum, crc_state, data_id);
    }
    crc_state = (checksum->reflected ? reflect_bits(crc_state, width) : crc_state) ^ checksum->final_xor;
    return (int64_t)crc_state;
}

bool sg_codec_follows(sg_receiver_t *receiver, uint32_t counter, uint32_t last, uint32_t max_jump) {
    bool is_in_sequence = false;

    if (counter <= last) {
        const uint32_t previous = receiver->counter;
        const uint32_t skipped_count =
            (counter > previous) ? ((counter - previous) - 1u) : ((last - previous) + counter);

        is_in_sequence = !receiver->synchronised || (skipped_count < max_jump);
        receiver->counter = counter;
        receiver->synchronised = true;
    }
    return is_in_sequence;
}

uint32_t sg_codec_next(uint32_t count, uint32_t last) {
    uint32_t next = 0u;

    if (count < last) {
        next = count + 1u;
    }
    return next;
}

bool sg_codec_is_due(sg_sender_t *sender, bool has_changed, uint32_t pages) {
    const uint32_t due_count = (has_changed || !sender->started) ? pages : sender->unsent;

    sender->started = true;
    if (due_count > 0u) {
        sender->unsent = due_count - 1u;
    }
    return due_count > 0u;
}
