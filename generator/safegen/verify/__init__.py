"""Runs checks on the compiled C, and reports measurements and results.

Every expected value is derived from the spec, and every observed value is read from the compiled C.
"""
