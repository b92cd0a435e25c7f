/* Stands in for gcc.exe. Debian's MinGW is a Linux program, and a Windows program cannot wait for one under Wine.
 * So this one leaves its command line in the directory GCC_BRIDGE, where the test answers it. */
#include <direct.h>
#include <fcntl.h>
#include <io.h>
#include <stdio.h>
#include <stdlib.h>
#include <windows.h>

static void put(const wchar_t *word, FILE *file) {
    fwrite(word, sizeof(wchar_t), wcslen(word) + 1, file);
}

static void pass_on(const wchar_t *name, FILE *stream) {
    FILE *file = _wfopen(name, L"rb");

    _setmode(_fileno(stream), _O_TEXT); /* a Windows compiler ends its lines with CRLF */
    for (int byte; (byte = getc(file)) != EOF;) {
        putc(byte, stream);
    }
    fclose(file);
}

int wmain(int count, wchar_t **words) {
    wchar_t *start = _wgetcwd(NULL, 0), own[40];
    FILE *request;

    swprintf(own, 40, L"%lu-%lu", GetCurrentProcessId(), GetTickCount());
    if (_wchdir(_wgetenv(L"GCC_BRIDGE")) != 0 || _wmkdir(own) != 0 || _wchdir(own) != 0) {
        return 2;
    }
    request = _wfopen(L"partial", L"wb");
    put(start, request);
    for (int i = 1; i < count; i++) {
        put(words[i], request);
    }
    fclose(request);
    _wrename(L"partial", L"request");
    while (_waccess(L"passed", 0) != 0 && _waccess(L"failed", 0) != 0) {
        Sleep(20);
    }
    pass_on(L"out", stdout);
    pass_on(L"err", stderr);
    return _waccess(L"passed", 0) != 0;
}
