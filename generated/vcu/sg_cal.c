#include "sg_cal.h"

#include "sg_crc.h"

/* "SGCL" in either byte order, then the version, the layout hash and the length of the whole image. */
#define SG_CAL_MAGIC 0x5347434Cu
#define SG_CAL_VERSION_OFFSET 4u
#define SG_CAL_HASH_OFFSET 6u
#define SG_CAL_LENGTH_OFFSET 10u

static uint32_t read_word(const uint8_t *bytes, uint32_t size, bool big_endian) {
    uint32_t word = 0u;

    for (uint32_t i = 0u; i < size; i++) {
        word = (word << 8u) | bytes[big_endian ? i : ((size - 1u) - i)];
    }
    return word;
}

static void write_word(uint8_t *bytes, uint32_t size, bool big_endian, uint32_t word) {
    for (uint32_t i = 0u; i < size; i++) {
        bytes[big_endian ? ((size - 1u) - i) : i] = (uint8_t)(word >> (8u * i));
    }
}

static int64_t decode_value(const sg_cal_field_t *field, const uint8_t *bytes, bool big_endian) {
    const uint64_t modulus = (uint64_t)1u << (8u * field->size);
    const uint32_t word = read_word(bytes, field->size, big_endian);

    return (field->is_signed && (word >= (modulus / 2u))) ? ((int64_t)word - (int64_t)modulus) : (int64_t)word;
}

static bool is_in_range(const sg_cal_field_t *field, int64_t value) {
    return (value >= field->low) && (value <= field->high);
}

static sg_cal_status_e check_integrity(const sg_cal_layout_t *layout, const uint8_t *image, uint32_t length) {
    const bool big_endian = layout->big_endian;
    const uint32_t crc_offset = layout->image_size - SG_CAL_CRC_SIZE;
    sg_cal_status_e status = SG_CAL_OK;

    if ((image == NULL) || (length < SG_CAL_HEADER_SIZE) || (read_word(image, 4u, true) != SG_CAL_MAGIC)) {
        status = SG_CAL_MISSING;
    } else if (read_word(&image[SG_CAL_VERSION_OFFSET], 2u, big_endian) != layout->version) {
        status = SG_CAL_BAD_VERSION;
    } else if ((read_word(&image[SG_CAL_HASH_OFFSET], 4u, big_endian) != layout->hash) ||
               (read_word(&image[SG_CAL_LENGTH_OFFSET], 4u, big_endian) != layout->image_size) ||
               (length < layout->image_size)) {
        status = SG_CAL_BAD_LAYOUT;
    } else if (read_word(&image[crc_offset], SG_CAL_CRC_SIZE, big_endian) != sg_crc16(image, crc_offset)) {
        status = SG_CAL_BAD_CRC;
    } else {
        /* The header and the CRC are valid. */
    }
    return status;
}

static bool decode_values(const sg_cal_layout_t *layout, int32_t *values, const uint8_t *image) {
    uint32_t offset = SG_CAL_HEADER_SIZE;
    uint32_t index = 0u;
    bool is_valid = true;

    for (uint32_t field_index = 0u; field_index < layout->field_count; field_index++) {
        const sg_cal_field_t *field = &layout->fields[field_index];

        for (uint32_t i = 0u; is_valid && (i < field->count); i++) {
            const int64_t value = decode_value(field, &image[offset], layout->big_endian);

            is_valid = is_in_range(field, value) && (!field->rising || (i == 0u) || (value > values[index - 1u]));
            if (is_valid) {
                values[index] = (int32_t)value;
            }
            offset += field->size;
            index++;
        }
    }
    return is_valid;
}

void sg_cal_defaults(const sg_cal_layout_t *layout, int32_t *values) {
    for (uint32_t i = 0u; i < layout->value_count; i++) {
        values[i] = layout->defaults[i];
    }
}

sg_cal_status_e sg_cal_load(const sg_cal_layout_t *layout, int32_t *values, const uint8_t *image, uint32_t length) {
    sg_cal_status_e status = check_integrity(layout, image, length);

    if (status == SG_CAL_OK) {
        status = decode_values(layout, values, image) ? SG_CAL_OK : SG_CAL_BAD_VALUE;
    }
    if (status != SG_CAL_OK) {
        sg_cal_defaults(layout, values);
    }
    return status;
}

void sg_cal_encode(const sg_cal_layout_t *layout, const int32_t *values, uint8_t *image) {
    const bool big_endian = layout->big_endian;
    uint32_t offset = SG_CAL_HEADER_SIZE;
    uint32_t index = 0u;

    write_word(image, 4u, true, SG_CAL_MAGIC);
    write_word(&image[SG_CAL_VERSION_OFFSET], 2u, big_endian, layout->version);
    write_word(&image[SG_CAL_HASH_OFFSET], 4u, big_endian, layout->hash);
    write_word(&image[SG_CAL_LENGTH_OFFSET], 4u, big_endian, layout->image_size);
    for (uint32_t field_index = 0u; field_index < layout->field_count; field_index++) {
        for (uint32_t i = 0u; i < layout->fields[field_index].count; i++) {
            write_word(&image[offset], layout->fields[field_index].size, big_endian, (uint32_t)values[index]);
            offset += layout->fields[field_index].size;
            index++;
        }
    }
    write_word(&image[offset], SG_CAL_CRC_SIZE, big_endian, sg_crc16(image, offset));
}

bool sg_cal_write(const sg_cal_layout_t *layout, int32_t *values, uint32_t index, int32_t value) {
    bool accepted = false;
    uint32_t first = 0u;

    for (uint32_t field_index = 0u; field_index < layout->field_count; field_index++) {
        const sg_cal_field_t *field = &layout->fields[field_index];
        const uint32_t end = first + field->count;

        if ((index >= first) && (index < end)) {
            const bool above_previous = (index == first) || (value > values[index - 1u]);
            const bool below_next = ((index + 1u) == end) || (value < values[index + 1u]);

            accepted = is_in_range(field, value) && (!field->rising || (above_previous && below_next));
        }
        first = end;
    }
    if (accepted) {
        values[index] = value;
    }
    return accepted;
}
