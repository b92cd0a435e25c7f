/**
 * @file sg_table.h
 * @brief Linear interpolation in curves and maps. An input outside an axis is clamped to the axis.
 */
#ifndef SG_TABLE_H
#define SG_TABLE_H

#include "sg_base.h"

#ifdef __cplusplus
extern "C" {
#endif

/** `axis` must be strictly increasing and have at least two points. */
int32_t sg_curve(const int32_t *axis, uint32_t points, const int32_t *values, int32_t x);

/** `values` has one row for each point of `y_axis`. */
int32_t sg_map(const int32_t *x_axis, uint32_t x_points, const int32_t *y_axis, uint32_t y_points,
               const int32_t *values, int32_t x, int32_t y);

#ifdef __cplusplus
}
#endif

#endif /* SG_TABLE_H */
