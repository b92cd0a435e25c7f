"""Candidate lemmas: cubes that the structure of a spec suggests to be unreachable.

The engine uses a candidate only after Houdini has shown it to be inductive, and drops it otherwise.
"""
