"""Parses bytes into nodes with a file, line and column. This package does not interpret keys."""
