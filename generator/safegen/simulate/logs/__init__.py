"""Replays a log of values, from CSV or MDF, on the compiled C."""
