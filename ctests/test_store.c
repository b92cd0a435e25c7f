#include "memory.h"

#define SIZE 5u
#define NO_IMAGE (-1)
/* One invalidation, the image, one mark and another invalidation. */
#define MAX_BYTES_PER_SAVE ((int32_t)(1u + SIZE + SG_STORE_MARK_SIZE + 1u))
/* Both marks twice, and each written byte except the first invalidation. */
#define READS_PER_SAVE (4 + (MAX_BYTES_PER_SAVE - 1))

static memory_t memory;
static sg_store_port_t port;

static bool save_bytewise(int32_t generation) {
    uint8_t image[SIZE];

    for (uint32_t i = 0u; i < SIZE; i++) {
        image[i] = (uint8_t)((uint32_t)generation + i);
    }
    return sg_store_write(&port, image, SIZE);
}

/* Returns the generation in the store, modulo 256. A mix of two generations fails the test. */
static int32_t load_bytewise(void) {
    uint8_t image[SIZE];

    if (!sg_store_read(&port, image, SIZE)) {
        return NO_IMAGE;
    }
    for (uint32_t i = 0u; i < SIZE; i++) {
        assert_equal(image[i], (uint8_t)(image[0] + i));
    }
    return image[0];
}

static void init_bytewise(uint8_t blank, int32_t saves) {
    port = memory_open_port(&memory, SG_STORE_SIZE(SIZE), blank);
    for (int32_t generation = 0; generation < saves; generation++) {
        assert_true(save_bytewise(generation));
    }
}

/* Returns what the store holds after the next power-up: the old or the new image. */
static int32_t save_and_lose_power(int32_t generation, int32_t bytes, int32_t torn_value) {
    const int32_t old = load_bytewise();

    memory.bytes_until_power_loss = bytes;
    memory.torn_value = torn_value;
    const bool saved = save_bytewise(generation);

    assert_equal(saved, !memory.is_off);
    memory_repair(&memory);
    const int32_t actual = load_bytewise();

    assert_true((actual == generation) || (!saved && (actual == old)));
    return actual;
}

TEST(test_blank_memory_has_no_image) {
    init_bytewise(0xFFu, 0);
    assert_equal(load_bytewise(), NO_IMAGE);
    init_bytewise(0x00u, 0);
    assert_equal(load_bytewise(), NO_IMAGE);
}

TEST(test_newest_image_is_loaded_across_a_sequence_wrap) {
    init_bytewise(0xFFu, 0);
    for (int32_t generation = 0; generation < 600; generation++) {
        assert_true(save_bytewise(generation));
        assert_equal(load_bytewise(), generation % 256);
    }
}

TEST(test_power_loss_at_any_byte_with_any_value_leaves_the_old_or_new_image) {
    const int32_t earlier_saves[] = {0, 1, 2, 255, 256, 257};

    for (size_t i = 0u; i < (2u * LENGTH(earlier_saves)); i++) {
        init_bytewise(((i % 2u) == 0u) ? 0xFFu : 0x00u, earlier_saves[i / 2u]);
        const memory_t initial_memory = memory;
        int32_t outcomes[2] = {0, 0};

        for (int32_t bytes = 0; bytes <= MAX_BYTES_PER_SAVE; bytes++) {
            for (int32_t torn = NEVER; torn <= UINT8_MAX; torn++) {
                memory = initial_memory;
                outcomes[save_and_lose_power(100, bytes, torn) == 100]++;
                assert_true(save_bytewise(200));
                assert_equal(load_bytewise(), 200);
            }
        }
        assert_true((outcomes[0] > 0) && (outcomes[1] > 0));
    }
}

TEST(test_power_loss_in_consecutive_saves_leaves_no_mixed_or_older_image) {
    for (int32_t saves = 1; saves <= 2; saves++) {
        for (int32_t first = 0; first <= MAX_BYTES_PER_SAVE; first++) {
            init_bytewise(0xFFu, saves);
            (void)save_and_lose_power(100, first, NEVER);
            const memory_t interrupted_memory = memory;

            for (int32_t second = 0; second <= MAX_BYTES_PER_SAVE; second++) {
                for (int32_t torn = NEVER; torn <= UINT8_MAX; torn++) {
                    memory = interrupted_memory;
                    (void)save_and_lose_power(200, second, torn);
                }
            }
        }
    }
}

TEST(test_no_bit_flip_restores_an_older_image) {
    for (uint32_t bit = 0u; bit < (8u * SG_STORE_SIZE(SIZE)); bit++) {
        uint8_t image[SIZE];

        init_bytewise(0xFFu, 0);
        assert_true(save_bytewise(0x10) && save_bytewise(0xE0));
        memory.bytes[bit / 8u] ^= (uint8_t)(1u << (bit % 8u));
        if (sg_store_read(&port, image, SIZE)) {
            /* The image's CRC detects corruption of the image itself. */
            assert_true((image[0] == 0xE0u) || (image[1] == 0xE1u));
        }
    }
}

TEST(test_stuck_cell_fails_the_save_and_preserves_the_old_image) {
    for (int32_t offset = 0; offset < (int32_t)(SG_STORE_MARK_SIZE + SIZE); offset++) {
        init_bytewise(0xFFu, 1);
        memory.stuck_offset = offset;
        assert_false(save_bytewise(100));
        assert_equal(load_bytewise(), 0);
    }
}

TEST(test_failed_read_is_never_reported_as_success) {
    for (int32_t reads = 0; reads < 3; reads++) {
        init_bytewise(0xFFu, 1);
        memory.reads_until_failure = reads;
        assert_equal(load_bytewise(), NO_IMAGE);
    }
    for (int32_t reads = 0; reads < READS_PER_SAVE; reads++) {
        init_bytewise(0xFFu, 1);
        memory.reads_until_failure = reads;
        assert_false(save_bytewise(100));
        assert_true((load_bytewise() == 0) || (load_bytewise() == 100));
    }
}

/* The following tests run on each kind of memory. */
#define LONG_SIZE 21u
#define UNREADABLE (-2)

typedef struct {
    uint32_t write_unit; /**< 0 for the bytewise layout */
    uint32_t erase_sector;
} memory_kind_t;

static const memory_kind_t kinds[] = {{0u, 0u},  {1u, 0u},  {4u, 0u},  {7u, 0u},
                                      {64u, 0u}, {2u, 16u}, {8u, 64u}, {32u, 32u}};
static sg_store_t store;

static void fill_image(uint8_t image[LONG_SIZE], int32_t generation) {
    for (uint32_t i = 0u; i < LONG_SIZE; i++) {
        image[i] = (uint8_t)((uint32_t)generation + i);
    }
}

static bool save_to_store(int32_t generation) {
    uint8_t image[LONG_SIZE];
    uint8_t unit[store.write_unit];

    fill_image(image, generation);
    return sg_store_save(&store, image, unit);
}

static int32_t load_from_store(void) {
    uint8_t image[LONG_SIZE];
    uint8_t expected[LONG_SIZE];
    const sg_store_result_e result = sg_store_load(&store, image);

    if ((result == SG_STORE_EMPTY) || (result == SG_STORE_UNREADABLE)) {
        return (result == SG_STORE_EMPTY) ? NO_IMAGE : UNREADABLE;
    }
    fill_image(expected, image[0]);
    assert_memory_equal(image, expected, LONG_SIZE);
    return image[0];
}

static void init_store(memory_kind_t kind, int32_t saves) {
    const sg_flash_port_t flash = {memory_read, memory_write, memory_erase, &memory};
    const uint32_t unit = kind.write_unit;

    port = memory_open_port(&memory, 0u, 0xFFu);
    if (kind.erase_sector != 0u) {
        store = sg_store_in_flash(&flash, LONG_SIZE, unit, kind.erase_sector);
    } else if (unit != 0u) {
        const uint32_t slot = SG_STORE_SLOT_SIZE(LONG_SIZE, unit);
        const uint32_t bytewise = SG_STORE_ROUND_UP(SG_STORE_SIZE(LONG_SIZE), unit);

        store = sg_store_in_eeprom(&port, LONG_SIZE, unit, slot + ((slot > bytewise) ? slot : bytewise));
    } else {
        store = sg_store_bytewise(&port, LONG_SIZE);
    }
    memory.size = store.size;
    memory.write_unit = store.write_unit;
    memory.erase_sector = kind.erase_sector;
    for (int32_t generation = 0; generation < saves; generation++) {
        assert_true(save_to_store(generation));
    }
}

/* Returns true if the save completed before the power loss. */
static bool interrupt_save(int32_t generation, int32_t bytes, int32_t torn_value) {
    const int32_t old = load_from_store();

    memory.bytes_until_power_loss = bytes;
    memory.torn_value = torn_value;
    const bool saved = save_to_store(generation);

    memory_repair(&memory);
    assert_true((load_from_store() == generation) || (!saved && (load_from_store() == old)));
    return saved;
}

TEST(test_power_loss_in_consecutive_saves_is_atomic_in_each_memory) {
    const int32_t torn_values[] = {NEVER, 0x00, 0xFF, 0x5A};

    for (size_t i = 0u; i < (2u * LENGTH(kinds)); i++) {
        const int32_t step = (kinds[i / 2u].write_unit > 4u) ? 7 : 1;
        bool saved = false;

        for (int32_t first = 0; !saved; first += step) {
            init_store(kinds[i / 2u], 1 + (int32_t)(i % 2u));
            saved = interrupt_save(100, first, torn_values[(size_t)first % LENGTH(torn_values)]);
            const memory_t interrupted_memory = memory;

            for (size_t torn = 0u; torn < LENGTH(torn_values); torn++) {
                for (int32_t second = 0; !interrupt_save(200, second, torn_values[torn]); second += step) {
                    memory = interrupted_memory;
                }
                memory = interrupted_memory;
            }
        }
    }
}

TEST(test_bytewise_layout_loses_both_slots_in_one_page) {
    init_store(kinds[0], 1);
    memory.write_unit = 64u;
    memory.bytes_until_power_loss = 0;
    memory.torn_value = 0xFF;
    assert_false(save_to_store(100));
    memory_repair(&memory);
    assert_equal(load_from_store(), NO_IMAGE);
}

TEST(test_unreadable_is_not_empty) {
    for (size_t i = 0u; i < (3u * LENGTH(kinds)); i++) {
        const int32_t saves = (int32_t)(i % 3u);
        int32_t reads = 0;

        init_store(kinds[i / 3u], saves);
        for (memory.reads_until_failure = 0; load_from_store() == UNREADABLE; memory.reads_until_failure = reads) {
            reads++;
        }
        /* The first load that succeeds is one that ended before the failure. */
        assert_true((reads >= 2) && (memory.reads_until_failure == 0));
        memory_repair(&memory);
        assert_equal(load_from_store(), saves - 1);
    }
}

TEST(test_no_failed_or_corrupt_read_in_a_save_restores_an_older_image) {
    for (size_t i = 0u; i < (6u * LENGTH(kinds)); i++) {
        int32_t *const fault = ((i % 2u) == 0u) ? &memory.reads_until_failure : &memory.reads_until_disturbance;
        const int32_t saves = (int32_t)((i / 2u) % 3u);
        bool is_fault_reached = true;

        for (int32_t reads = 0; is_fault_reached; reads++) {
            init_store(kinds[i / 6u], saves);
            *fault = reads;
            const bool saved = save_to_store(100);

            is_fault_reached = *fault < 0;
            assert_false(saved && is_fault_reached && (fault == &memory.reads_until_failure));
            memory_repair(&memory);
            assert_true((load_from_store() == 100) || (!saved && (load_from_store() == (saves - 1))));
            assert_true(save_to_store(200));
            assert_equal(load_from_store(), 200);
        }
    }
}

TEST(test_erase_that_does_nothing_fails_the_save) {
    init_store((memory_kind_t){8u, 64u}, 1);
    memory.ignores_erase = true;
    assert_false(save_to_store(100));
}

TEST(test_bytewise_image_survives_power_loss_during_migration) {
    for (size_t i = 0u; i < (2u * LENGTH(kinds)); i++) {
        const memory_kind_t kind = kinds[i / 2u];
        bool saved = (kind.write_unit == 0u) || (kind.erase_sector != 0u);
        uint8_t image[LONG_SIZE];

        for (int32_t bytes = 0; !saved; bytes++) {
            init_store(kind, 0);
            for (size_t saves = 0u; saves <= (i % 2u); saves++) {
                fill_image(image, 50);
                assert_true(sg_store_write(&port, image, LONG_SIZE));
            }
            assert_equal(sg_store_load(&store, image), SG_STORE_FOUND_BYTEWISE);
            saved = interrupt_save(50, bytes, 0x5A);
            assert_true(saved || save_to_store(50));
            assert_equal(sg_store_load(&store, image), SG_STORE_FOUND);
        }
    }
}

static memory_t old_memory;

/* Returns the current store as the old one, and creates an empty store of `kind`. */
static sg_store_t change_memory(memory_kind_t kind) {
    sg_store_t old = store;

    old_memory = memory;
    old.port.context = &old_memory;
    init_store(kind, 0);
    return old;
}

TEST(test_move_to_another_memory_tolerates_each_power_loss_and_read_fault) {
    const memory_kind_t moves[][2] = {{{0u, 0u}, {8u, 64u}}, {{4u, 0u}, {64u, 0u}}, {{8u, 64u}, {2u, 16u}}};
    int32_t *const faults[] = {
        &memory.bytes_until_power_loss,     &memory.reads_until_failure,     &memory.reads_until_disturbance,
        &old_memory.bytes_until_power_loss, &old_memory.reads_until_failure, &old_memory.reads_until_disturbance,
    };
    uint8_t image[LONG_SIZE];
    uint8_t unit[64];

    for (size_t i = 0u; i < (LENGTH(moves) * LENGTH(faults)); i++) {
        const memory_kind_t *move = moves[i / LENGTH(faults)];
        int32_t *const fault = faults[i % LENGTH(faults)];
        bool is_fault_reached = true;

        for (int32_t count = 0; is_fault_reached; count++) {
            init_store(move[0], 2);
            const sg_store_t old = change_memory(move[1]);

            *fault = count;
            const bool moved = sg_store_move(&old, &store, image, unit);

            is_fault_reached = *fault < 0;
            memory_repair(&memory);
            memory_repair(&old_memory);
            assert_true(moved || (is_fault_reached && sg_store_move(&old, &store, image, unit)));
            assert_equal(load_from_store(), 1);
            assert_equal(sg_store_load(&old, image), SG_STORE_EMPTY);
            assert_true(save_to_store(200) && sg_store_move(&old, &store, image, unit));
            assert_equal(load_from_store(), 200);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_blank_memory_has_no_image),
        cmocka_unit_test(test_newest_image_is_loaded_across_a_sequence_wrap),
        cmocka_unit_test(test_power_loss_at_any_byte_with_any_value_leaves_the_old_or_new_image),
        cmocka_unit_test(test_power_loss_in_consecutive_saves_leaves_no_mixed_or_older_image),
        cmocka_unit_test(test_no_bit_flip_restores_an_older_image),
        cmocka_unit_test(test_stuck_cell_fails_the_save_and_preserves_the_old_image),
        cmocka_unit_test(test_failed_read_is_never_reported_as_success),
        cmocka_unit_test(test_power_loss_in_consecutive_saves_is_atomic_in_each_memory),
        cmocka_unit_test(test_bytewise_layout_loses_both_slots_in_one_page),
        cmocka_unit_test(test_unreadable_is_not_empty),
        cmocka_unit_test(test_no_failed_or_corrupt_read_in_a_save_restores_an_older_image),
        cmocka_unit_test(test_erase_that_does_nothing_fails_the_save),
        cmocka_unit_test(test_bytewise_image_survives_power_loss_during_migration),
        cmocka_unit_test(test_move_to_another_memory_tolerates_each_power_loss_and_read_fault),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
