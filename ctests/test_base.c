#include "sg_base.h"
#include "support.h"

TEST(test_min_and_max_are_exact_at_the_type_limits) {
    assert_equal(sg_min32(INT32_MIN, INT32_MAX), INT32_MIN);
    assert_equal(sg_min32(INT32_MAX, INT32_MIN), INT32_MIN);
    assert_equal(sg_max32(INT32_MIN, INT32_MAX), INT32_MAX);
    assert_equal(sg_max32(INT32_MAX, INT32_MIN), INT32_MAX);
    assert_equal(sg_min64(INT64_MIN, INT64_MAX), INT64_MIN);
    assert_equal(sg_min64(INT64_MAX, INT64_MIN), INT64_MIN);
    assert_equal(sg_max64(INT64_MIN, INT64_MAX), INT64_MAX);
    assert_equal(sg_max64(INT64_MAX, INT64_MIN), INT64_MAX);
}

TEST(test_abs_is_exact_at_the_type_limits) {
    assert_equal(sg_abs32(-INT32_MAX), INT32_MAX);
    assert_equal(sg_abs32(INT32_MAX), INT32_MAX);
    assert_equal(sg_abs64(-INT64_MAX), INT64_MAX);
    assert_equal(sg_abs64(1), 1);
}

TEST(test_clamp_changes_only_values_out_of_range) {
    assert_equal(sg_clamp32(INT32_MIN, -5, 7), -5);
    assert_equal(sg_clamp32(-4, -5, 7), -4);
    assert_equal(sg_clamp32(INT32_MAX, -5, 7), 7);
}

TEST(test_timer_saturates_at_the_maximum_time) {
    assert_equal(sg_later(10, 2), 12);
    assert_equal(sg_later(SG_LONGEST_TIME_ms - 1, 2), SG_LONGEST_TIME_ms);
    assert_equal(sg_later(SG_LONGEST_TIME_ms, SG_LONGEST_TIME_ms), SG_LONGEST_TIME_ms);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_min_and_max_are_exact_at_the_type_limits),
        cmocka_unit_test(test_abs_is_exact_at_the_type_limits),
        cmocka_unit_test(test_clamp_changes_only_values_out_of_range),
        cmocka_unit_test(test_timer_saturates_at_the_maximum_time),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
