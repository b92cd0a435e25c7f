"""foxBMS and battery support, layered like the core. `plugin.py` provides it to the core as hooks."""
