/**
 * @file support.h
 * @brief Includes cmocka and its prerequisite headers.
 */
#ifndef CTESTS_SUPPORT_H
#define CTESTS_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

/** A test that needs no fixture. */
#define TEST(name) static void name(void **unused __attribute__((unused)))

/** assert_int_equal() for signed values, whose implicit conversion to its unsigned type fails -Wconversion. */
#define assert_equal(actual, expected) assert_int_equal((uint64_t)(int64_t)(actual), (uint64_t)(int64_t)(expected))

/** Evaluates `step` with each character of `input` as `bit`, and compares the results with `expected`, as "0011". */
#define assert_waveform(input, step, expected)                                                                         \
    do {                                                                                                               \
        char actual[sizeof(input)] = {0};                                                                              \
        for (size_t index = 0u; index < strlen(input); index++) {                                                      \
            const bool bit = (input)[index] == '1';                                                                    \
            (void)bit;                                                                                                 \
            actual[index] = (step) ? '1' : '0';                                                                        \
        }                                                                                                              \
        assert_string_equal(actual, expected);                                                                         \
    } while (0)

#endif /* CTESTS_SUPPORT_H */
