/**
 * @file sg_store.h
 * @brief Stores an image in two slots of EEPROM or flash, so that a power loss leaves the old or the new image.
 *
 * A slot contains a mark (a sequence number and its complement) and the image. A save invalidates the spare slot,
 * writes and verifies the image, writes the mark, and then invalidates the other slot. So outside a save only one slot
 * is valid, and its corruption is reported as a fault instead of restoring older values.
 *
 * If a power loss can corrupt a whole write unit, marks and images never share a unit. The mark is then longer, so
 * that a corrupted unit is not mistaken for a mark.
 */
#ifndef SG_STORE_H
#define SG_STORE_H

#include "sg_base.h"

#ifdef __cplusplus
extern "C" {
#endif

#define SG_STORE_MARK_SIZE 2u
#define SG_STORE_SIZE(image_size) (2u * (SG_STORE_MARK_SIZE + (image_size)))

#define SG_STORE_LONG_MARK_SIZE 8u
#define SG_STORE_ROUND_UP(size, unit) (((((size) + (unit)) - 1u) / (unit)) * (unit))
#define SG_STORE_SLOT_SIZE(image_size, write_unit)                                                                     \
    (SG_STORE_ROUND_UP(SG_STORE_LONG_MARK_SIZE, (write_unit)) + SG_STORE_ROUND_UP((image_size), (write_unit)))

/** The memory driver. Both functions return false on failure. `write` must be complete when it returns. */
typedef struct {
    bool (*read)(void *context, uint32_t offset, uint8_t *data, uint32_t length);
    bool (*write)(void *context, uint32_t offset, const uint8_t *data, uint32_t length);
    void *context;
} sg_store_port_t;

/** The driver of raw flash. `write` is called with whole, erased write units, and `erase` with whole sectors. */
typedef struct {
    bool (*read)(void *context, uint32_t offset, uint8_t *data, uint32_t length);
    bool (*write)(void *context, uint32_t offset, const uint8_t *data, uint32_t length);
    bool (*erase)(void *context, uint32_t offset, uint32_t length);
    void *context;
} sg_flash_port_t;

/** A memory and its slot layout. Create it with sg_store_bytewise(), sg_store_in_eeprom() or sg_store_in_flash(). */
typedef struct {
    sg_store_port_t port;
    bool (*erase)(void *context, uint32_t offset, uint32_t length); /**< NULL for EEPROM */
    uint32_t image_size;
    uint32_t write_unit;
    uint32_t mark_size;
    uint32_t slot_size;
    uint32_t size; /**< the first slot starts at offset 0, and the second ends at `size` */
} sg_store_t;

typedef enum {
    SG_STORE_FOUND,
    SG_STORE_FOUND_BYTEWISE, /**< found in the bytewise layout: validate the image, then save it to migrate it */
    SG_STORE_EMPTY,
    SG_STORE_UNREADABLE /**< a read failed, so the store may contain an image */
} sg_store_result_e;

/** For memory in which a power loss corrupts only the byte being written. Occupies SG_STORE_SIZE bytes. */
sg_store_t sg_store_bytewise(const sg_store_port_t *port, uint32_t image_size);

/**
 * `size` is a multiple of `write_unit`, and at least twice SG_STORE_SLOT_SIZE. The first save goes to the second slot.
 * If that slot starts at or after SG_STORE_SIZE, a bytewise image stays intact until it has been migrated.
 */
sg_store_t sg_store_in_eeprom(const sg_store_port_t *port, uint32_t image_size, uint32_t write_unit, uint32_t size);

/** Occupies two slots, each of SG_STORE_SLOT_SIZE rounded up to whole sectors. */
sg_store_t sg_store_in_flash(const sg_flash_port_t *port, uint32_t image_size, uint32_t write_unit,
                             uint32_t erase_sector);

/** Reads the newest complete image. */
sg_store_result_e sg_store_load(const sg_store_t *store, uint8_t *image);

/** Returns true once `image` is stored and verified. `unit` is a scratch buffer of one write unit. */
bool sg_store_save(const sg_store_t *store, const uint8_t *image, uint8_t *unit);

/**
 * Moves the image from `from` to `to`, unless `to` already has one. The stores must not share a write unit or sector.
 * Returns true once `from` is empty; use `to` only then. Call it at each power-up, as a power loss can interrupt it.
 * `image` and `unit` are scratch buffers; `unit` has the size of the larger write unit.
 */
bool sg_store_move(const sg_store_t *from, const sg_store_t *to, uint8_t *image, uint8_t *unit);

/** Loads from a bytewise store. Returns false if it is empty or unreadable; sg_store_load() distinguishes the two. */
bool sg_store_read(const sg_store_port_t *port, uint8_t *image, uint32_t size);

/** Saves to a bytewise store. */
bool sg_store_write(const sg_store_port_t *port, const uint8_t *image, uint32_t size);

#ifdef __cplusplus
}
#endif

#endif /* SG_STORE_H */
