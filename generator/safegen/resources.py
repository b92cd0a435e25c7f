"""Finds the files that ship with safegen, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_CHECKOUT = _PACKAGE.parent.parent
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _CHECKOUT

TEMPLATES = _ROOT / "templates"
RUNTIME = _ROOT / "runtime"
BUNDLED_SPECS = _ROOT / "specs" / "lib"
