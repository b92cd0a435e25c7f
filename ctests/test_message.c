#include "sg_message.h"
#include "support.h"

/* The CRC in the last of four bytes, and the counter in the low half of the third. */
static const sg_message_t protected_message = {.length = 4u, .crc_byte = 3u, .counter_bit = 16u, .big_endian = false};
static const sg_field_t level = {.start = 0u, .bits = 16u, .is_signed = true, .low = -100, .high = 600};

static sg_frame_t make_frame(uint8_t counter, int32_t value) {
    sg_link_t sender = {.counter = counter};
    sg_frame_t frame;

    sg_message_send(&sender, &protected_message, &level, 1u, &value, &frame);
    return frame;
}

static bool receive_frame(sg_link_t *link, sg_frame_t frame) {
    int32_t value = 0;
    const bool is_accepted = sg_message_receive(link, &protected_message, &level, 1u, &frame, &value);

    assert_equal(link->arrived, frame.fresh);
    assert_equal(link->accepted, is_accepted);
    assert_equal(link->rejected, frame.fresh && !is_accepted);
    return is_accepted;
}

static void assert_layout(bool big_endian, sg_field_t field, int32_t value, const char *bytes) {
    const sg_message_t plain_message = {8u, SG_NOT_USED, SG_NOT_USED, big_endian};
    sg_link_t link = {0};
    sg_frame_t frame;
    int32_t received = 0;

    field.low = -INT32_MAX;
    field.high = INT32_MAX;
    memset(frame.data, 0xAA, sizeof(frame.data));
    sg_message_send(&link, &plain_message, &field, 1u, &value, &frame);
    assert_memory_equal(frame.data, bytes, SG_FRAME_SIZE);
    assert_true(sg_message_receive(&link, &plain_message, &field, 1u, &frame, &received));
    assert_equal(received, value);
}

TEST(test_little_endian_fields_start_at_their_lowest_bit) {
    assert_layout(false, (sg_field_t){.start = 4u, .bits = 12u}, 0xABC, "\xC0\xAB\0\0\0\0\0\0");
    assert_layout(false, (sg_field_t){.start = 63u, .bits = 1u}, 1, "\0\0\0\0\0\0\0\x80");
    assert_layout(false, (sg_field_t){.start = 6u, .bits = 4u, .is_signed = true}, -8, "\0\x02\0\0\0\0\0\0");
    assert_layout(false, (sg_field_t){.start = 32u, .bits = 32u, .is_signed = true}, -2, "\0\0\0\0\xFE\xFF\xFF\xFF");
}

TEST(test_big_endian_fields_start_at_their_top_bit) {
    assert_layout(true, (sg_field_t){.start = 3u, .bits = 12u}, 0xABC, "\x0A\xBC\0\0\0\0\0\0");
    assert_layout(true, (sg_field_t){.start = 56u, .bits = 1u}, 1, "\0\0\0\0\0\0\0\x01");
    assert_layout(true, (sg_field_t){.start = 1u, .bits = 4u, .is_signed = true}, -1, "\x03\xC0\0\0\0\0\0\0");
    assert_layout(true, (sg_field_t){.start = 39u, .bits = 32u}, 0x7F010203, "\0\0\0\0\x7F\x01\x02\x03");
}

TEST(test_crc_covers_every_byte_but_its_own) {
    /* The data is that of a test vector of CRC-8 SAE J1850. */
    const sg_message_t message = {.length = 4u, .crc_byte = 1u, .counter_bit = SG_NOT_USED};
    const sg_field_t fields[] = {{0u, 8u, false, 0, 255}, {16u, 16u, false, 0, 65535}};
    const int32_t values[] = {0xF2, 0x8301};
    sg_link_t link = {0};
    sg_frame_t frame;

    sg_message_send(&link, &message, fields, 2u, values, &frame);
    assert_memory_equal(frame.data, "\xF2\x37\x01\x83", 4u);
    assert_equal(frame.length, 4);
    assert_true(frame.fresh);
}

TEST(test_counter_wraps_after_15) {
    const int32_t value = 0;
    sg_link_t sender = {0};
    sg_link_t receiver = {0};
    sg_frame_t frame;

    for (int32_t i = 0; i < 40; i++) {
        sg_message_send(&sender, &protected_message, &level, 1u, &value, &frame);
        assert_equal(frame.data[2], i % 16);
        assert_true(receive_frame(&receiver, frame));
    }
}

TEST(test_repeated_or_skipped_counter_rejects_one_frame) {
    sg_link_t link = {0};

    assert_true(receive_frame(&link, make_frame(9u, 0)));
    assert_false(receive_frame(&link, make_frame(9u, 0)));
    assert_true(receive_frame(&link, make_frame(10u, 0)));
    assert_false(receive_frame(&link, make_frame(12u, 0)));
    assert_true(receive_frame(&link, make_frame(13u, 0)));
}

TEST(test_every_bit_flip_is_rejected_and_preserves_the_counter) {
    sg_link_t link = {0};

    assert_true(receive_frame(&link, make_frame(0u, 0)));
    for (uint32_t bit = 0u; bit < 32u; bit++) {
        sg_frame_t frame = make_frame(1u, 77);

        frame.data[bit / 8u] ^= (uint8_t)(1u << (bit % 8u));
        assert_false(receive_frame(&link, frame));
    }
    assert_true(receive_frame(&link, make_frame(1u, 77)));
}

TEST(test_any_other_length_is_rejected) {
    for (uint32_t length = 0u; length <= UINT8_MAX; length++) {
        sg_link_t link = {0};
        sg_frame_t frame = make_frame(0u, 0);

        frame.length = (uint8_t)length;
        assert_equal(receive_frame(&link, frame), length == 4u);
    }
}

TEST(test_field_out_of_range_is_rejected) {
    sg_link_t link = {0};

    assert_false(receive_frame(&link, make_frame(0u, -101)));
    assert_true(receive_frame(&link, make_frame(1u, -100)));
    assert_true(receive_frame(&link, make_frame(2u, 600)));
    assert_false(receive_frame(&link, make_frame(3u, 601)));
}

TEST(test_unsigned_field_never_reads_as_negative) {
    const sg_message_t plain_message = {4u, SG_NOT_USED, SG_NOT_USED, false};
    const sg_field_t field = {0u, 32u, false, -INT32_MAX, INT32_MAX};
    const sg_frame_t frame = {{0xFF, 0xFF, 0xFF, 0xFF}, 4u, true};
    sg_link_t link = {0};
    int32_t value = 0;

    assert_false(sg_message_receive(&link, &plain_message, &field, 1u, &frame, &value));
}

TEST(test_missing_frame_is_neither_accepted_nor_rejected) {
    sg_link_t link = {0};
    sg_frame_t frame = make_frame(0u, 0);

    frame.fresh = false;
    assert_false(receive_frame(&link, frame));
    assert_false(link.rejected);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_little_endian_fields_start_at_their_lowest_bit),
        cmocka_unit_test(test_big_endian_fields_start_at_their_top_bit),
        cmocka_unit_test(test_crc_covers_every_byte_but_its_own),
        cmocka_unit_test(test_counter_wraps_after_15),
        cmocka_unit_test(test_repeated_or_skipped_counter_rejects_one_frame),
        cmocka_unit_test(test_every_bit_flip_is_rejected_and_preserves_the_counter),
        cmocka_unit_test(test_any_other_length_is_rejected),
        cmocka_unit_test(test_field_out_of_range_is_rejected),
        cmocka_unit_test(test_unsigned_field_never_reads_as_negative),
        cmocka_unit_test(test_missing_frame_is_neither_accepted_nor_rejected),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
