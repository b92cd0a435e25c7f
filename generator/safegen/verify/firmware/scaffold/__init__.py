"""Generates the firmware configuration, stub headers and stubs with which a firmware's sources build on the host."""
