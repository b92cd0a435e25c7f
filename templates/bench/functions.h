
/* Calls single functions of the logic. Each table row has the values of `width` bytes of a bench, at `offsets`. */

void bench_call(const char *function, bench_t *bench);

/** Fills one bench from each row, and sets the bytes at `offsets` in the mask `compared`. */
void bench_unpack(bench_t *benches, bench_t *compared, const int32_t *offsets, int32_t width, const uint8_t *rows,
                  int32_t count);

/**
 * Each case has one row for before the call and one for after it. The other bytes cycle through `backgrounds`.
 * Returns false at the first case whose compared bytes differ, and leaves it in `before`, `expected` and `actual`.
 */
bool bench_verify(const char *function, const int32_t *offsets, int32_t width, const uint8_t *rows, int32_t count,
                  const bench_t *backgrounds, int32_t background_count, const bench_t *compared, bench_t *before,
                  bench_t *expected, bench_t *actual);
