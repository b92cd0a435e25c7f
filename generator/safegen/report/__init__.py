"""Formats results as text and as files for other tools."""
