"""Generates file contents from a spec, and defines C names and types. The output is deterministic on all platforms."""
