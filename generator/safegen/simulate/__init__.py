"""Runs scenarios and logs on the compiled C, and records traces."""
