#define _XOPEN_SOURCE 700
#define _DARWIN_C_SOURCE
#include "guard.h"

#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef _WIN32
#define sigjmp_buf jmp_buf
#define sigsetjmp(jump_buffer, saves_mask) setjmp(jump_buffer)
#define siglongjmp longjmp
#else
#include <sys/time.h>
#endif

char guard_reason[512];
static sigjmp_buf jump_buffer;
static volatile sig_atomic_t is_in_call;
static volatile sig_atomic_t cpu_ticks;
static volatile sig_atomic_t wall_ticks;

bool guard_call(void (*function)(void)) {
    if (sigsetjmp(jump_buffer, 0) != 0) {
        return false;
    }
    cpu_ticks = 0;
    wall_ticks = 0;
    is_in_call = 1;
    function();
    is_in_call = 0;
    return true;
}

void guard_stop(const char *reason) {
    if (!is_in_call) {
        abort();
    }
    is_in_call = 0;
    (void)snprintf(guard_reason, sizeof(guard_reason), "%s", reason);
    siglongjmp(jump_buffer, 1);
}

#ifdef _WIN32
void guard_install(void) {
}
#else
/* A call times out after 1 s of CPU time, or after 10 s of wall time: firmware may sleep, and the host may be busy. */
enum { CPU_TICK_us = 10000, WALL_TICK_us = 100000, TIMEOUT_TICKS = 100, TIMEOUT_TICKS_AFTER_HANG = 3 };

static const struct {
    int signal_number;
    const char *reason;
} crashes[] = {
    {SIGSEGV, "crashed with SIGSEGV"}, {SIGBUS, "crashed with SIGBUS"},   {SIGFPE, "crashed with SIGFPE"},
    {SIGILL, "crashed with SIGILL"},   {SIGTRAP, "crashed with SIGTRAP"}, {SIGABRT, "called abort()"},
};

static void handle_crash(int signal_number) {
    for (size_t i = 0; is_in_call && i < sizeof(crashes) / sizeof(crashes[0]); i++) {
        if (crashes[i].signal_number == signal_number) {
            guard_stop(crashes[i].reason);
        }
    }
    (void)signal(signal_number, SIG_DFL);
    (void)raise(signal_number);
}

/* After one timeout the verification has failed, and hundreds more may follow, so later calls get a shorter timeout. */
static void handle_timer(int signal_number) {
    static int timeout_ticks = TIMEOUT_TICKS;

    if (is_in_call && (signal_number == SIGPROF ? ++cpu_ticks : ++wall_ticks) > timeout_ticks) {
        timeout_ticks = TIMEOUT_TICKS_AFTER_HANG;
        guard_stop("did not return: an endless loop, or a wait for hardware");
    }
}

void guard_install(void) {
    static char signal_stack[1 << 17];
    const stack_t stack = {.ss_sp = signal_stack, .ss_size = sizeof(signal_stack)};
    const struct itimerval cpu_timer = {.it_interval = {.tv_usec = CPU_TICK_us}, .it_value = {.tv_usec = CPU_TICK_us}};
    const struct itimerval wall_timer = {.it_interval = {.tv_usec = WALL_TICK_us},
                                         .it_value = {.tv_usec = WALL_TICK_us}};
    struct sigaction action = {.sa_flags = SA_ONSTACK | SA_NODEFER | SA_RESTART};

    (void)sigaltstack(&stack, NULL);
    action.sa_handler = handle_crash;
    for (size_t i = 0; i < sizeof(crashes) / sizeof(crashes[0]); i++) {
        (void)sigaction(crashes[i].signal_number, &action, NULL);
    }
    action.sa_handler = handle_timer;
    (void)sigaction(SIGPROF, &action, NULL);
    (void)sigaction(SIGALRM, &action, NULL);
    (void)setitimer(ITIMER_PROF, &cpu_timer, NULL);
    (void)setitimer(ITIMER_REAL, &wall_timer, NULL);
}
#endif
