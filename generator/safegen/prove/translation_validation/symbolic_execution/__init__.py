"""Symbolic execution of C with state merging. It is independent of the spec, and shares no code with the emitter.

source        preprocesses files with the compiler, and splits them into definitions
c_types       the types and their layout
program       symbol tables of the translation units, and linking
arithmetic    the integer operators of C, and the conditions under which they are defined
memory        the memory model: objects, pointers and path conditions
expressions   evaluates expressions
interpreter   executes statements and calls
"""
