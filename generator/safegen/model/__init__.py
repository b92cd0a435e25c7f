"""Builds an immutable, typed and resolved Spec from nodes. This package is independent of C and of file formats."""
