#!/bin/sh
# Installs the Debian packages that the tests need, or says how to.
set -eu

missing=""
command -v gcc >/dev/null || missing="$missing gcc libc6-dev"
echo '#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <setjmp.h>
#include <cmocka.h>' | gcc -fsyntax-only -xc - 2>/dev/null || missing="$missing libcmocka-dev"
for tool in git ccache clang cppcheck chromium; do
    command -v "$tool" >/dev/null || missing="$missing $tool"
done
# The slow tests also use clang's sanitizers and coverage.
echo 'int main(void) { return 0; }' | clang -fsanitize=address -xc - -o /dev/null 2>/dev/null ||
    missing="$missing libclang-rt-dev"
command -v llvm-cov >/dev/null || missing="$missing llvm"
# tests/windows runs CPython for Windows, which Wine can do only on x86-64.
if [ "${1:-}" = --windows ] && [ "$(uname -sm)" = "Linux x86_64" ]; then
    # The preloader reserves the addresses that a Windows process needs. Without it, one may fail to start.
    command -v wine >/dev/null || missing="$missing wine wine64 wine64-preloader"
    command -v x86_64-w64-mingw32-gcc >/dev/null || missing="$missing gcc-mingw-w64-x86-64-win32"
    "${PYTHON:-python3}" "$(dirname "$0")/install_windows_python.py"
fi
[ -n "$missing" ] || exit 0

sudo=""
[ "$(id -u)" = 0 ] || sudo="sudo -n"
if command -v apt-get >/dev/null && $sudo apt-get update -qq &&
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing; then
    exit 0
fi
echo "The tests need these packages. On Debian: sudo apt-get install$missing" >&2
exit 1
