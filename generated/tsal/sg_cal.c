#include "sg_cal.h"

#include "sg_crc.h"

/* "SGCL" in either byte order, then the version, the layout hash and the length of the whole image. */
#define SG_CAL_MAGIC 0x5347434Cu
#define SG_CAL_VERSION_AT 4u
#define SG_CAL_HASH_AT 6u
#define SG_CAL_LENGTH_AT 10u

static uint32_t get(const uint8_t *bytes, uint32_t size, bool big_endian) {
    uint32_t word = 0u;

    for (uint32_t i = 0u; i < size; i++) {
        word = (word << 8u) | bytes[big_endian ? i : ((size - 1u) - i)];
    }
    return word;
}

static void put(uint8_t *bytes, uint32_t size, bool big_endian, uint32_t word) {
    for (uint32_t i = 0u; i < size; i++) {
        bytes[big_endian ? ((size - 1u) - i) : i] = (uint8_t)(word >> (8u * i));
    }
}

static int64_t decode(const sg_cal_field_t *field, const uint8_t *bytes, bool big_endian) {
    const uint64_t span = (uint64_t)1u << (8u * field->size);
    const uint32_t word = get(bytes, field->size, big_endian);

    return (field->is_signed && (word >= (span / 2u))) ? ((int64_t)word - (int64_t)span) : (int64_t)word;
}

static bool in_range(const sg_cal_field_t *field, int64_t value) {
    return (value >= field->low) && (value <= field->high);
}

static sg_cal_status_e check_frame(const sg_cal_layout_t *layout, const uint8_t *image, uint32_t length) {
    const bool big = layout->big_endian;
    const uint32_t crc_at = layout->image_size - SG_CAL_CRC_SIZE;
    sg_cal_status_e status = SG_CAL_OK;

    if ((image == NULL) || (length < SG_CAL_HEADER_SIZE) || (get(image, 4u, true) != SG_CAL_MAGIC)) {
        status = SG_CAL_MISSING;
    } else if (get(&image[SG_CAL_VERSION_AT], 2u, big) != layout->version) {
        status = SG_CAL_BAD_VERSION;
    } else if ((get(&image[SG_CAL_HASH_AT], 4u, big) != layout->hash) ||
               (get(&image[SG_CAL_LENGTH_AT], 4u, big) != layout->image_size) || (length < layout->image_size)) {
        status = SG_CAL_BAD_LAYOUT;
    } else if (get(&image[crc_at], SG_CAL_CRC_SIZE, big) != sg_crc16(image, crc_at)) {
        status = SG_CAL_BAD_CRC;
    } else {
        /* The frame is sound. */
    }
    return status;
}

static bool decode_values(const sg_cal_layout_t *layout, int32_t *values, const uint8_t *image) {
    uint32_t at = SG_CAL_HEADER_SIZE;
    uint32_t index = 0u;
    bool valid = true;

    for (uint32_t f = 0u; f < layout->field_count; f++) {
        const sg_cal_field_t *field = &layout->fields[f];

        for (uint32_t i = 0u; valid && (i < field->count); i++) {
            const int64_t value = decode(field, &image[at], layout->big_endian);

            valid = in_range(field, value) && (!field->rising || (i == 0u) || (value > values[index - 1u]));
            if (valid) {
                values[index] = (int32_t)value;
            }
            at += field->size;
            index++;
        }
    }
    return valid;
}

void sg_cal_defaults(const sg_cal_layout_t *layout, int32_t *values) {
    for (uint32_t i = 0u; i < layout->value_count; i++) {
        values[i] = layout->defaults[i];
    }
}

sg_cal_status_e sg_cal_load(const sg_cal_layout_t *layout, int32_t *values, const uint8_t *image, uint32_t length) {
    sg_cal_status_e status = check_frame(layout, image, length);

    if (status == SG_CAL_OK) {
        status = decode_values(layout, values, image) ? SG_CAL_OK : SG_CAL_BAD_VALUE;
    }
    if (status != SG_CAL_OK) {
        sg_cal_defaults(layout, values);
    }
    return status;
}

void sg_cal_encode(const sg_cal_layout_t *layout, const int32_t *values, uint8_t *image) {
    const bool big = layout->big_endian;
    uint32_t at = SG_CAL_HEADER_SIZE;
    uint32_t index = 0u;

    put(image, 4u, true, SG_CAL_MAGIC);
    put(&image[SG_CAL_VERSION_AT], 2u, big, layout->version);
    put(&image[SG_CAL_HASH_AT], 4u, big, layout->hash);
    put(&image[SG_CAL_LENGTH_AT], 4u, big, layout->image_size);
    for (uint32_t f = 0u; f < layout->field_count; f++) {
        for (uint32_t i = 0u; i < layout->fields[f].count; i++) {
            put(&image[at], layout->fields[f].size, big, (uint32_t)values[index]);
            at += layout->fields[f].size;
            index++;
        }
    }
    put(&image[at], SG_CAL_CRC_SIZE, big, sg_crc16(image, at));
}

bool sg_cal_write(const sg_cal_layout_t *layout, int32_t *values, uint32_t index, int32_t value) {
    bool accepted = false;
    uint32_t first = 0u;

    for (uint32_t f = 0u; f < layout->field_count; f++) {
        const sg_cal_field_t *field = &layout->fields[f];
        const uint32_t end = first + field->count;

        if ((index >= first) && (index < end)) {
            const bool above_previous = (index == first) || (value > values[index - 1u]);
            const bool below_next = ((index + 1u) == end) || (value < values[index + 1u]);

            accepted = in_range(field, value) && (!field->rising || (above_previous && below_next));
        }
        first = end;
    }
    if (accepted) {
        values[index] = value;
    }
    return accepted;
}
