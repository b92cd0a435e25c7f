"""safegen checks a YAML safety spec, generates embedded C from it, and measures that C."""

__version__ = "0.1.0"
