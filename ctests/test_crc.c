#include "sg_crc.h"
#include "support.h"

static const struct {
    uint8_t data[9];
    uint32_t length;
    uint16_t crc16;
    uint8_t crc8;
} vectors[] = {
    {{'1', '2', '3', '4', '5', '6', '7', '8', '9'}, 9u, 0x29B1u, 0x4Bu},
    {{0x00, 0x00, 0x00, 0x00}, 4u, 0x84C0u, 0x59u},
    {{0xF2, 0x01, 0x83}, 3u, 0xD374u, 0x37u},
    {{0x0F, 0xAA, 0x00, 0x55}, 4u, 0x2023u, 0x79u},
    {{0x33, 0x22, 0x55, 0xAA, 0xBB, 0xCC, 0xDD, 0xEE, 0xFF}, 9u, 0xF53Fu, 0xCBu},
    {{0}, 0u, 0xFFFFu, 0x00u},
};

TEST(test_crc16_is_ccitt_false) {
    for (size_t i = 0u; i < LENGTH(vectors); i++) {
        assert_equal(sg_crc16(vectors[i].data, vectors[i].length), vectors[i].crc16);
    }
}

TEST(test_crc8_is_sae_j1850) {
    for (size_t i = 0u; i < LENGTH(vectors); i++) {
        assert_equal(sg_crc8(vectors[i].data, vectors[i].length), vectors[i].crc8);
    }
}

/* The 256 values of one byte cover every register value that a step can start from. */
TEST(test_crc8_equals_bitwise_division) {
    for (uint32_t value = 0u; value < 256u; value++) {
        const uint8_t byte = (uint8_t)value;
        uint32_t crc = 0xFFu ^ value;

        for (uint32_t bit = 0u; bit < 8u; bit++) {
            crc = ((crc & 0x80u) != 0u) ? ((crc << 1u) ^ 0x11Du) : (crc << 1u);
        }
        assert_equal(sg_crc8(&byte, 1u), crc ^ 0xFFu);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_crc16_is_ccitt_false),
        cmocka_unit_test(test_crc8_is_sae_j1850),
        cmocka_unit_test(test_crc8_equals_bitwise_division),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
