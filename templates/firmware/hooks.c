/* Linked into the firmware: assert() and exit() end the run instead of the process. */
#include <assert.h>
#include <safegen_adapter.h>
#include <safegen_stubs.h>
#include <stdio.h>
#ifdef _WIN32
#include <windows.h>
#endif

static void (*stop_run)(const char *reason);

bool safegen_attach(void (*stop)(const char *reason)) {
    const bool is_first_attach = stop_run == NULL;

    stop_run = stop;
    return is_first_attach;
}

void safegen_stop(const char *reason) {
    /* The constructors of C++ objects run before the bench is attached. */
    if (stop_run != NULL) {
        stop_run(reason);
    }
    __builtin_trap();
}

void safegen_assertion_failed(const char *condition, const char *file, int line) {
    char reason[500];

    (void)snprintf(reason, sizeof(reason), "failed the assertion `%s` at %s:%d", condition, file, line);
    safegen_stop(reason);
}

/* C sources are compiled with this name for exit(). */
void safegen_exit(int status) {
    char reason[40];

    (void)snprintf(reason, sizeof(reason), "called exit(%d)", status);
    safegen_stop(reason);
}

#if defined(SAFEGEN_HAS_CPP) && !defined(_WIN32)
/* <cstdlib> removes a macro of this name, so C++ sources get a function. */
void exit(int status) {
    safegen_exit(status);
    __builtin_trap();
}
#endif

/* Returns NULL if the file exists. `path` is UTF-8; fopen on Windows supports neither UTF-8 nor the mode "x". */
static FILE *create_file(const char *path) {
#ifdef _WIN32
    wchar_t wide_path[sizeof(SAFEGEN_STUB_LOG_DIRECTORY) + 20];

    (void)MultiByteToWideChar(CP_UTF8, 0, path, -1, wide_path, (int)(sizeof(wide_path) / sizeof(wide_path[0])));
    return GetFileAttributesW(wide_path) == INVALID_FILE_ATTRIBUTES ? _wfopen(wide_path, L"w") : NULL;
#else
    return fopen(path, "wx");
#endif
}

/* Creates a file for each `name`, because a file persists across a crash and a reload of the firmware. */
void safegen_made_up(const char *name) {
    static const char *logged_names[256];
    static size_t count;
    unsigned long long hash = 0;
    char path[sizeof(SAFEGEN_STUB_LOG_DIRECTORY) + 20];
    FILE *file;

    for (size_t i = 0; i < count; i++) {
        if (logged_names[i] == name) {
            return;
        }
    }
    if (count < sizeof(logged_names) / sizeof(logged_names[0])) {
        logged_names[count++] = name;
    }
    for (const char *character = name; *character != '\0'; character++) {
        hash = hash * 1099511628211u + (unsigned char)*character;
    }
    (void)snprintf(path, sizeof(path), "%s/%llx", SAFEGEN_STUB_LOG_DIRECTORY, hash);
    if ((file = create_file(path)) != NULL) {
        (void)fputs(name, file);
        (void)fclose(file);
    }
}
