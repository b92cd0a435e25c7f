/**
 * @file database_cfg.h
 * @brief Stub for building without foxBMS: flag tables with a block ID and no flags.
 */
#ifndef FOX_HOST_DATABASE_CFG_H
#define FOX_HOST_DATABASE_CFG_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    DATA_BLOCK_ID_ERROR_STATE,
    DATA_BLOCK_ID_MOL_FLAG,
    DATA_BLOCK_ID_RSL_FLAG,
    DATA_BLOCK_ID_MSL_FLAG
} DATA_BLOCK_ID_e;

typedef struct {
    DATA_BLOCK_ID_e uniqueId;
} DATA_BLOCK_HEADER_s;

typedef struct {
    DATA_BLOCK_HEADER_s header;
    uint32_t lastCallback;
    uint32_t timesWritten;
} FOX_TABLE_s;

typedef FOX_TABLE_s DATA_BLOCK_ERROR_STATE_s;
typedef FOX_TABLE_s DATA_BLOCK_MOL_FLAG_s;
typedef FOX_TABLE_s DATA_BLOCK_RSL_FLAG_s;
typedef FOX_TABLE_s DATA_BLOCK_MSL_FLAG_s;

#ifdef __cplusplus
}
#endif

#endif /* FOX_HOST_DATABASE_CFG_H */
