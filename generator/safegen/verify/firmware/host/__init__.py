"""Building blocks for compiling a firmware on the host."""
