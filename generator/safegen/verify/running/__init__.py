"""Runs the checks: in worker processes, or as pytest items."""
