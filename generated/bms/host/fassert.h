/**
 * @file fassert.h
 * @brief Stub for building without foxBMS: static assertions in C99.
 */
#ifndef FOX_HOST_FASSERT_H
#define FOX_HOST_FASSERT_H

#ifdef __cplusplus
extern "C" {
#endif

#define FAS_STATIC_ASSERT(condition, message) typedef unsigned char FAS_STATIC_ASSERTION_t[(condition) ? 1 : -1]

#ifdef __cplusplus
}
#endif

#endif /* FOX_HOST_FASSERT_H */
