/**
 * @file database.h
 * @brief Stub for building without foxBMS: a database that counts its writes.
 */
#ifndef FOX_HOST_DATABASE_H
#define FOX_HOST_DATABASE_H

#include "database_cfg.h"

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

bool DATA_WRITE_DATA(FOX_TABLE_s *first, FOX_TABLE_s *second, FOX_TABLE_s *third, FOX_TABLE_s *fourth);

#ifdef __cplusplus
}
#endif

#endif /* FOX_HOST_DATABASE_H */
