/**
 * @file sg_store.h
 * @brief Keeps an image in two slots of byte-writable memory, so that losing power leaves the old or the new one.
 *
 * A slot is a sequence number, its complement, and the image. A save voids the spare slot's mark, writes and
 * verifies the image, sets the mark, and then voids the other slot. So outside a save only one slot counts,
 * and damage to it shows as a fault instead of bringing back older values.
 */
#ifndef SG_STORE_H
#define SG_STORE_H

#include "sg_base.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SG_STORE_MARK_SIZE 2u
#define SG_STORE_SIZE(image_size) (2u * (SG_STORE_MARK_SIZE + (image_size)))

/** The memory. Both functions return false on failure; a write is done when it returns. */
typedef struct {
    bool (*read)(void *context, uint32_t offset, uint8_t *data, uint32_t length);
    bool (*write)(void *context, uint32_t offset, const uint8_t *data, uint32_t length);
    void *context;
} sg_store_port_t;

/** Reads the newest complete image. False if there is none. */
bool sg_store_read(const sg_store_port_t *port, uint8_t *image, uint32_t size);

/** True once the image is stored and has been read back. */
bool sg_store_write(const sg_store_port_t *port, const uint8_t *image, uint32_t size);

#ifdef __cplusplus
}
#endif

#endif /* SG_STORE_H */
