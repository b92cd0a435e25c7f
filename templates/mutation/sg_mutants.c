/* Selects the active mutant. Not part of the shipped C. */
#include "bench.h"

int32_t sg_mutant;

static void (**fills)(void);
static size_t fill_count;

void sg_add_table(void (*fill)(void)) {
    fills = realloc(fills, (fill_count + 1u) * sizeof(*fills));
    fills[fill_count++] = fill;
}

void bench_select_mutant(int32_t mutant) {
    sg_mutant = mutant;
    for (size_t i = 0u; i < fill_count; i++) {
        fills[i]();
    }
}
