#include "sg_cal.h"
#include "sg_crc.h"
#include "support.h"

#define VALUE_COUNT 6u
#define IMAGE_SIZE 29u

/* An int16, an axis of three uint8, a uint32 and an int32. */
static const sg_cal_field_t fields[] = {
    {1u, 2u, true, false, -500, 500},
    {3u, 1u, false, true, 0, 250},
    {1u, 4u, false, false, 0, INT32_MAX},
    {1u, 4u, true, false, -INT32_MAX, INT32_MAX},
};
static const int32_t defaults[VALUE_COUNT] = {1, 10, 20, 30, 4, 5};
static const int32_t calibrated[VALUE_COUNT] = {-2, 0, 128, 250, 0x01020304, -INT32_MAX};
static const sg_cal_layout_t big_endian_layout = {fields, defaults, 4u, VALUE_COUNT, IMAGE_SIZE, 3u, 0xA1B2C3D4u, true};
static const sg_cal_layout_t little_endian_layout = {fields,     defaults, 4u,          VALUE_COUNT,
                                                     IMAGE_SIZE, 3u,       0xA1B2C3D4u, false};

/* Loads over non-default values, because a rejection must replace them with the defaults. */
static sg_cal_status_e load_image(const sg_cal_layout_t *layout, const uint8_t *image, uint32_t length) {
    int32_t values[VALUE_COUNT] = {7, 7, 7, 7, 7, 7};
    const sg_cal_status_e status = sg_cal_load(layout, values, image, length);

    assert_memory_equal(values, (status == SG_CAL_OK) ? calibrated : defaults, sizeof(values));
    return status;
}

static sg_cal_status_e load_with_value(uint32_t index, int32_t value) {
    int32_t values[VALUE_COUNT];
    uint8_t image[IMAGE_SIZE];

    memcpy(values, calibrated, sizeof(values));
    values[index] = value;
    sg_cal_encode(&big_endian_layout, values, image);
    return load_image(&big_endian_layout, image, IMAGE_SIZE);
}

TEST(test_big_endian_image_has_no_padding) {
    uint8_t image[IMAGE_SIZE];

    sg_cal_encode(&big_endian_layout, calibrated, image);
    assert_memory_equal(image, "SGCL\x00\x03\xA1\xB2\xC3\xD4\x00\x00\x00\x1D", 14u);
    assert_memory_equal(&image[14], "\xFF\xFE\x00\x80\xFA\x01\x02\x03\x04\x80\x00\x00\x01", 13u);
    assert_equal((image[27] * 256) + image[28], sg_crc16(image, 27u));
    assert_equal(load_image(&big_endian_layout, image, IMAGE_SIZE), SG_CAL_OK);
}

TEST(test_little_endian_image_has_no_padding) {
    uint8_t image[IMAGE_SIZE];

    sg_cal_encode(&little_endian_layout, calibrated, image);
    assert_memory_equal(image, "SGCL\x03\x00\xD4\xC3\xB2\xA1\x1D\x00\x00\x00", 14u);
    assert_memory_equal(&image[14], "\xFE\xFF\x00\x80\xFA\x04\x03\x02\x01\x01\x00\x00\x80", 13u);
    assert_equal(image[27] + (image[28] * 256), sg_crc16(image, 27u));
    assert_equal(load_image(&little_endian_layout, image, IMAGE_SIZE), SG_CAL_OK);
}

static sg_cal_status_e get_expected_status(uint32_t byte) {
    if (byte < 4u) {
        return SG_CAL_MISSING;
    }
    if (byte < 6u) {
        return SG_CAL_BAD_VERSION;
    }
    return (byte < SG_CAL_HEADER_SIZE) ? SG_CAL_BAD_LAYOUT : SG_CAL_BAD_CRC;
}

TEST(test_every_bit_flip_loads_the_defaults_and_returns_its_status) {
    for (uint32_t bit = 0u; bit < (2u * 8u * IMAGE_SIZE); bit++) {
        const sg_cal_layout_t *layout = (bit < (8u * IMAGE_SIZE)) ? &big_endian_layout : &little_endian_layout;
        const uint32_t byte = (bit / 8u) % IMAGE_SIZE;
        uint8_t image[IMAGE_SIZE];

        sg_cal_encode(layout, calibrated, image);
        image[byte] ^= (uint8_t)(1u << (bit % 8u));
        assert_equal(load_image(layout, image, IMAGE_SIZE), get_expected_status(byte));
    }
}

TEST(test_truncated_image_is_not_read_beyond_its_end) {
    uint8_t image[IMAGE_SIZE];
    uint8_t buffer[IMAGE_SIZE];

    sg_cal_encode(&big_endian_layout, calibrated, image);
    for (uint32_t length = 0u; length < IMAGE_SIZE; length++) {
        const uint8_t *truncated_image = memcpy(&buffer[IMAGE_SIZE - length], image, length);

        assert_equal(load_image(&big_endian_layout, truncated_image, length),
                     (length < 14u) ? SG_CAL_MISSING : SG_CAL_BAD_LAYOUT);
    }
    assert_equal(load_image(&big_endian_layout, NULL, IMAGE_SIZE), SG_CAL_MISSING);
}

TEST(test_bytes_after_the_image_are_ignored) {
    uint8_t sector[64];

    memset(sector, 0xFF, sizeof(sector));
    assert_equal(load_image(&big_endian_layout, sector, sizeof(sector)), SG_CAL_MISSING);
    sg_cal_encode(&big_endian_layout, calibrated, sector);
    assert_equal(load_image(&big_endian_layout, sector, sizeof(sector)), SG_CAL_OK);
}

TEST(test_invalid_value_is_rejected_despite_a_valid_crc) {
    assert_equal(load_with_value(0u, -501), SG_CAL_BAD_VALUE);
    assert_equal(load_with_value(0u, 501), SG_CAL_BAD_VALUE);
    assert_equal(load_with_value(2u, 0), SG_CAL_BAD_VALUE);
    assert_equal(load_with_value(3u, 251), SG_CAL_BAD_VALUE);
    assert_equal(load_with_value(4u, -1), SG_CAL_BAD_VALUE);
    assert_equal(load_with_value(5u, INT32_MIN), SG_CAL_BAD_VALUE);
}

TEST(test_write_keeps_the_range_and_the_order_of_an_axis) {
    const struct {
        uint32_t index;
        int32_t value;
        bool is_legal;
    } writes[] = {
        {0u, -501, false},     {0u, -500, true},       {0u, 500, true},         {0u, 501, false},
        {1u, 0, true},         {1u, 19, true},         {1u, 20, false},         {2u, 10, false},
        {2u, 11, true},        {2u, 30, false},        {3u, 20, false},         {3u, 250, true},
        {5u, INT32_MAX, true}, {5u, INT32_MIN, false}, {VALUE_COUNT, 0, false}, {UINT32_MAX, 0, false},
    };

    for (size_t i = 0u; i < LENGTH(writes); i++) {
        int32_t values[VALUE_COUNT];

        sg_cal_defaults(&big_endian_layout, values);
        assert_equal(sg_cal_write(&big_endian_layout, values, writes[i].index, writes[i].value), writes[i].is_legal);
        for (uint32_t index = 0u; index < VALUE_COUNT; index++) {
            assert_equal(values[index],
                         (writes[i].is_legal && (index == writes[i].index)) ? writes[i].value : defaults[index]);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_big_endian_image_has_no_padding),
        cmocka_unit_test(test_little_endian_image_has_no_padding),
        cmocka_unit_test(test_every_bit_flip_loads_the_defaults_and_returns_its_status),
        cmocka_unit_test(test_truncated_image_is_not_read_beyond_its_end),
        cmocka_unit_test(test_bytes_after_the_image_are_ignored),
        cmocka_unit_test(test_invalid_value_is_rejected_despite_a_valid_crc),
        cmocka_unit_test(test_write_keeps_the_range_and_the_order_of_an_axis),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
