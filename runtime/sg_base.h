/**
 * @file sg_base.h
 * @brief The safegen runtime: version, static assertions and integer helpers.
 */
#ifndef SG_BASE_H
#define SG_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/** Generated files do not compile against another version. */
#define SG_RUNTIME_VERSION 1

/** C99 has no _Static_assert; an array type of negative size has the same effect. */
#define SG_STATIC_ASSERT(name, condition) typedef uint8_t(name)[(condition) ? 1 : -1]

SG_STATIC_ASSERT(sg_int_has_32_bits, sizeof(int) >= sizeof(int32_t));

static inline int32_t sg_min32(int32_t a, int32_t b) {
    return (a < b) ? a : b;
}

static inline int32_t sg_max32(int32_t a, int32_t b) {
    return (a > b) ? a : b;
}

/** `a` must not be INT32_MIN, which the generator's interval analysis guarantees. */
static inline int32_t sg_abs32(int32_t a) {
    return (a < 0) ? -a : a;
}

static inline int32_t sg_clamp32(int32_t a, int32_t low, int32_t high) {
    return sg_min32(sg_max32(a, low), high);
}

static inline int64_t sg_min64(int64_t a, int64_t b) {
    return (a < b) ? a : b;
}

static inline int64_t sg_max64(int64_t a, int64_t b) {
    return (a > b) ? a : b;
}

static inline int64_t sg_abs64(int64_t a) {
    return (a < 0) ? -a : a;
}

/** The maximum time in a spec. Timers saturate at this value, so adding a tick cannot overflow. */
#define SG_LONGEST_TIME_ms 0x3FFFFFFF

static inline int32_t sg_later(int32_t time_ms, int32_t tick_ms) {
    return sg_min32(time_ms + tick_ms, SG_LONGEST_TIME_ms);
}

#ifdef __cplusplus
}
#endif

#endif /* SG_BASE_H */
