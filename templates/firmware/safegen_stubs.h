/* For stubs and bindings. It includes no other header, so that it cannot conflict with the firmware's types. */
#ifndef SAFEGEN_STUBS_H
#define SAFEGEN_STUBS_H

#ifdef __cplusplus
extern "C" {
#endif

/** Marks a stub that returns an arbitrary value. If the firmware calls the stub, the results list `name`. */
void safegen_made_up(const char *name);

/** Marks a placeholder for an unknown value. The results list `name`. */
#define SG_GUESSED(name, ...) __VA_ARGS__

/* The clock needs a `bind` section in fw.yaml. */

/** Returns the time since power-up in ms. */
unsigned long safegen_millis(void);

/** Suspends the caller for `time_ms`, rounded up to whole ticks. Only for code that is bound as `main`. */
void safegen_wait_ms(unsigned long time_ms);

/** Ends a loop iteration: waits for the next tick, unless this iteration has already waited. Only for `main`. */
void safegen_end_pass(void);

/** Ends the run, and fails its check. `why` completes the sentence "the firmware ...". */
__attribute__((noreturn)) void safegen_stop(const char *why);

#ifdef __cplusplus
}
#endif

#endif /* SAFEGEN_STUBS_H */
