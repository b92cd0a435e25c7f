"""Compiles the generated files into a library and drives it: the toolchain, the test harness, and action histories."""
