/**
 * @file general.h
 * @brief Stub for building without foxBMS: the one limit that the configuration needs.
 */
#ifndef FOX_HOST_GENERAL_H
#define FOX_HOST_GENERAL_H

#include "fassert.h"

#ifdef __cplusplus
extern "C" {
#endif

#define GEN_REPEAT_MAXIMUM_REPETITIONS (99u)

#ifdef __cplusplus
}
#endif

#endif /* FOX_HOST_GENERAL_H */
