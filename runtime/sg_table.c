#include "sg_table.h"

/** Returns the index of the first point of the segment that contains `x`, or of the nearest segment. */
static uint32_t find_segment(const int32_t *axis, uint32_t points, int32_t x) {
    uint32_t first = 0u;

    while (((first + 2u) < points) && (x >= axis[first + 1u])) {
        first++;
    }
    return first;
}

/** Rounds towards `left`. `rise` and `offset` can each have 32 bits, so their product needs all 64. */
static int32_t interpolate(const int32_t *segment, int32_t left, int32_t right, int32_t x) {
    const int64_t offset = (int64_t)sg_clamp32(x, segment[0], segment[1]) - segment[0];
    const int64_t width = (int64_t)segment[1] - segment[0];
    const int64_t rise = sg_abs64((int64_t)right - left);
    const uint64_t part = ((uint64_t)rise * (uint64_t)offset) / (uint64_t)width;

    return (int32_t)((right < left) ? (left - (int64_t)part) : (left + (int64_t)part));
}

int32_t sg_curve(const int32_t *axis, uint32_t points, const int32_t *values, int32_t x) {
    const uint32_t first = find_segment(axis, points, x);

    return interpolate(&axis[first], values[first], values[first + 1u], x);
}

int32_t sg_map(const int32_t *x_axis, uint32_t x_points, const int32_t *y_axis, uint32_t y_points,
               const int32_t *values, int32_t x, int32_t y) {
    const uint32_t row = find_segment(y_axis, y_points, y);
    const int32_t lower = sg_curve(x_axis, x_points, &values[row * x_points], x);
    const int32_t upper = sg_curve(x_axis, x_points, &values[(row + 1u) * x_points], x);

    return interpolate(&y_axis[row], lower, upper, y);
}
