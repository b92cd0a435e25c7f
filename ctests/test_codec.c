#include "sg_codec.h"
#include "support.h"

static void assert_layout(sg_bits_t bits, int64_t number, const char *bytes) {
    uint8_t data[10] = {0};

    sg_codec_write(data, &bits, number);
    assert_memory_equal(data, bytes, sizeof(data));
    assert_true(sg_codec_read(data, &bits) == number);
}

/* Returns the checksum of "123456789", the input for which CRC catalogues list their check values. */
static int64_t compute_check_value(sg_checksum_t checksum, uint8_t width) {
    checksum.bits = (sg_bits_t){.start = 72u, .width = width};
    checksum.end = 9u;
    return sg_codec_checksum((const uint8_t *)"123456789", &checksum, NULL);
}

TEST(test_values_use_the_dbc_bit_layout) {
    assert_layout((sg_bits_t){4u, 12u, false, false}, 0xABC, "\xC0\xAB\0\0\0\0\0\0\0\0");
    assert_layout((sg_bits_t){3u, 12u, true, false}, 0xABC, "\x0A\xBC\0\0\0\0\0\0\0\0");
    assert_layout((sg_bits_t){76u, 4u, false, true}, -8, "\0\0\0\0\0\0\0\0\0\x80");
    assert_layout((sg_bits_t){4u, 64u, false, true}, -2, "\xE0\xFF\xFF\xFF\xFF\xFF\xFF\xFF\x0F\0");
    assert_layout((sg_bits_t){7u, 64u, true, true}, INT64_MIN, "\x80\0\0\0\0\0\0\0\0\0");
}

TEST(test_writing_preserves_the_other_bits) {
    const sg_bits_t bits = {6u, 4u, false, false};
    uint8_t data[2] = {0xFFu, 0xFFu};

    sg_codec_write(data, &bits, 0);
    assert_memory_equal(data, "\x3F\xFC", 2u);
}

TEST(test_unsigned_number_beyond_63_bits_is_in_no_range) {
    const sg_bits_t bits = {0u, 64u, false, false};

    assert_true(sg_codec_within((const uint8_t *)"\xFF\xFF\xFF\xFF\xFF\xFF\xFF\x7F", &bits, 0, INT64_MAX));
    assert_false(sg_codec_within((const uint8_t *)"\0\0\0\0\0\0\0\x80", &bits, 0, INT64_MAX));
}

TEST(test_checksums_match_their_check_values) {
    assert_equal(compute_check_value((sg_checksum_t){.polynomial = 0x2Fu, .initial = 0xFFu, .final_xor = 0xFFu}, 8u),
                 0xDF);
    assert_equal(compute_check_value((sg_checksum_t){.polynomial = 0x31u, .reflected = true}, 8u), 0xA1);
    assert_equal(compute_check_value((sg_checksum_t){.polynomial = 0x1021u, .initial = 0xFFFFu}, 16u), 0x29B1);
    assert_equal(compute_check_value((sg_checksum_t){.polynomial = 0x8005u, .reflected = true}, 16u), 0xBB3D);
    assert_equal(compute_check_value((sg_checksum_t){.kind = SG_CHECKSUM_SUM}, 8u), 0xDD);
    assert_equal(compute_check_value((sg_checksum_t){.kind = SG_CHECKSUM_SUM}, 16u), 0x1DD);
    assert_equal(compute_check_value((sg_checksum_t){.kind = SG_CHECKSUM_XOR}, 8u), 0x31);
}

TEST(test_data_id_is_prepended_or_appended) {
    sg_checksum_t crc = {.bits = {.start = 56u, .width = 16u}, .end = 7u, .polynomial = 0x1021u, .initial = 0xFFFFu};

    crc.data_id_length = 2u;
    assert_equal(sg_codec_checksum((const uint8_t *)"1234567", &crc, (const uint8_t *)"89"), 0x29B1);
    crc.data_id_first = true;
    assert_equal(sg_codec_checksum((const uint8_t *)"3456789", &crc, (const uint8_t *)"12"), 0x29B1);
}

TEST(test_counter_wraps_after_its_last_value) {
    assert_equal(sg_codec_next(13u, 14u), 14u);
    assert_equal(sg_codec_next(14u, 14u), 0u);
}

TEST(test_counter_may_jump_across_its_wrap) {
    sg_receiver_t receiver = {0};

    assert_true(sg_codec_follows(&receiver, 14u, 14u, 2u));
    assert_false(sg_codec_follows(&receiver, 15u, 14u, 2u));
    assert_true(sg_codec_follows(&receiver, 1u, 14u, 2u));
    assert_false(sg_codec_follows(&receiver, 1u, 14u, 2u));
    assert_false(sg_codec_follows(&receiver, 4u, 14u, 2u));
    assert_true(sg_codec_follows(&receiver, 5u, 14u, 2u));
    assert_true(sg_codec_next(UINT32_MAX, UINT32_MAX) == 0u);
}

TEST(test_change_makes_each_page_due_once) {
    sg_sender_t sender = {0};
    const bool changes[] = {false, false, false, true, true, false, false};
    const bool due[] = {true, true, false, true, true, true, false};

    for (size_t tick = 0u; tick < sizeof(due); tick++) {
        assert_equal(sg_codec_is_due(&sender, changes[tick], 2u), due[tick]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_values_use_the_dbc_bit_layout),
        cmocka_unit_test(test_writing_preserves_the_other_bits),
        cmocka_unit_test(test_unsigned_number_beyond_63_bits_is_in_no_range),
        cmocka_unit_test(test_checksums_match_their_check_values),
        cmocka_unit_test(test_data_id_is_prepended_or_appended),
        cmocka_unit_test(test_counter_wraps_after_its_last_value),
        cmocka_unit_test(test_counter_may_jump_across_its_wrap),
        cmocka_unit_test(test_change_makes_each_page_due_once),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
