"""Generates the firmware's configuration files, and the C through which the logic reads them."""
