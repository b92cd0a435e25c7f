#include "sg_table.h"
#include "support.h"

static const int32_t axis[] = {-10, 0, 30, 40};
static const int32_t values[] = {100, 200, -100, -100};

TEST(test_curve_meets_its_points) {
    for (size_t i = 0u; i < LENGTH(axis); i++) {
        assert_equal(sg_curve(axis, 4u, values, axis[i]), values[i]);
    }
}

TEST(test_curve_is_straight_between_its_points) {
    assert_equal(sg_curve(axis, 4u, values, -1), 190);
    assert_equal(sg_curve(axis, 4u, values, 1), 190);
    assert_equal(sg_curve(axis, 4u, values, 29), -90);
    assert_equal(sg_curve(axis, 4u, values, 35), -100);
}

TEST(test_curve_holds_its_ends) {
    assert_equal(sg_curve(axis, 4u, values, INT32_MIN), 100);
    assert_equal(sg_curve(axis, 3u, values, INT32_MAX), -100);
}

TEST(test_curve_rounds_towards_the_left_point) {
    const int32_t thirds[] = {0, 3, 6};
    const int32_t peak[] = {0, 10, 0};

    assert_equal(sg_curve(thirds, 3u, peak, 2), 6);
    assert_equal(sg_curve(thirds, 3u, peak, 5), 4);
}

TEST(test_curve_may_span_all_32_bits_on_both_axes) {
    const int32_t rising[] = {-INT32_MAX, INT32_MAX};
    const int32_t falling[] = {INT32_MAX, -INT32_MAX};
    const int32_t points[] = {-INT32_MAX, -1, 0, INT32_MAX - 1, INT32_MAX};

    for (size_t i = 0u; i < LENGTH(points); i++) {
        assert_equal(sg_curve(rising, 2u, rising, points[i]), points[i]);
        assert_equal(sg_curve(rising, 2u, falling, points[i]), -points[i]);
    }
}

TEST(test_map_has_a_row_for_each_point_of_y) {
    const int32_t x[] = {0, 10};
    const int32_t y[] = {0, 100, 300};
    const int32_t cells[] = {0, 10, 100, 210, 500, 410};

    assert_equal(sg_map(x, 2u, y, 3u, cells, 10, 0), 10);
    assert_equal(sg_map(x, 2u, y, 3u, cells, 0, 100), 100);
    assert_equal(sg_map(x, 2u, y, 3u, cells, 5, 50), 80);
    assert_equal(sg_map(x, 2u, y, 3u, cells, 5, 200), 305);
    assert_equal(sg_map(x, 2u, y, 3u, cells, INT32_MAX, INT32_MAX), 410);
    assert_equal(sg_map(x, 2u, y, 3u, cells, INT32_MIN, INT32_MIN), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_curve_meets_its_points),
        cmocka_unit_test(test_curve_is_straight_between_its_points),
        cmocka_unit_test(test_curve_holds_its_ends),
        cmocka_unit_test(test_curve_rounds_towards_the_left_point),
        cmocka_unit_test(test_curve_may_span_all_32_bits_on_both_axes),
        cmocka_unit_test(test_map_has_a_row_for_each_point_of_y),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
