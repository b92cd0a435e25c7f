
extern int32_t sg_mutant;
int32_t bench_find_difference(const bench_t *original, const bench_t *mutated, int32_t count);
int32_t bench_run_lockstep(bench_t *original, bench_t *mutated, int32_t mutant, int32_t ticks, int32_t count);
