"""Reads a user's DBC file, imports it as a spec, and compares a spec with it.

`emit.dbc` writes the DBC file of a spec.
"""
