/* Calls the firmware so that a crash or an infinite loop is returned as an error. */
#ifndef GUARD_H
#define GUARD_H

#include <stdbool.h>
#include <stdint.h>

/** The reason why the last guarded call did not return. */
extern char guard_reason[512];

/** Installs the signal handlers of this process. On Windows, the parent process handles crashes and hangs. */
void guard_install(void);

/** Returns false if `function` did not return. The firmware must then be reloaded. */
bool guard_call(void (*function)(void));

/** Aborts the current guarded call. */
void guard_stop(const char *reason);

#endif /* GUARD_H */
