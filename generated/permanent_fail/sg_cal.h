/**
 * @file sg_cal.h
 * @brief Calibration images: a header, the values without padding, and a CRC-16 over both.
 *
 * In RAM, every value is an int32_t, regardless of its size in the image.
 */
#ifndef SG_CAL_H
#define SG_CAL_H

#include "sg_base.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SG_CAL_HEADER_SIZE 14u
#define SG_CAL_CRC_SIZE 2u

/** The result of loading an image. The errors are listed in the order of the checks. */
typedef enum {
    SG_CAL_OK,
    SG_CAL_MISSING, /**< too short, wrong magic number, or empty store */
    SG_CAL_BAD_VERSION,
    SG_CAL_BAD_LAYOUT, /**< another layout hash or length */
    SG_CAL_BAD_CRC,
    SG_CAL_BAD_VALUE /**< out of range, or an axis that is not strictly increasing */
} sg_cal_status_e;

/** A scalar, an axis, or the cells of a table. */
typedef struct {
    uint32_t count;
    uint32_t size; /**< bytes of each value in the image */
    bool is_signed;
    bool rising;
    int32_t low;
    int32_t high;
} sg_cal_field_t;

typedef struct {
    const sg_cal_field_t *fields;
    const int32_t *defaults;
    uint32_t field_count;
    uint32_t value_count;
    uint32_t image_size;
    uint32_t version;
    uint32_t hash;
    bool big_endian;
} sg_cal_layout_t;

void sg_cal_defaults(const sg_cal_layout_t *layout, int32_t *values);

/** Loads `image` into `values`, or the defaults if it is invalid. Bytes after the image are ignored. */
sg_cal_status_e sg_cal_load(const sg_cal_layout_t *layout, int32_t *values, const uint8_t *image, uint32_t length);

/** Writes `layout->image_size` bytes to `image`. */
void sg_cal_encode(const sg_cal_layout_t *layout, const int32_t *values, uint8_t *image);

/** Sets `values[index]`. Returns false instead if `value` is out of range or breaks the order of its axis. */
bool sg_cal_write(const sg_cal_layout_t *layout, int32_t *values, uint32_t index, int32_t value);

#ifdef __cplusplus
}
#endif

#endif /* SG_CAL_H */
