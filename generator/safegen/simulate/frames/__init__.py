"""Replays a log of CAN frames on the compiled C."""
