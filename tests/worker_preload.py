"""Imported once by the fork server of the tests, so that no worker repeats this start-up work.

pytest-xdist runs tests in processes with several threads, so their workers come from a fork server.
"""

import gc
import pkgutil
from importlib import import_module

import safegen
from safegen.cache import get_versioned_entry

# These import numpy, which starts threads. A fork server must have none.
EXCLUDED_MODULES = ("safegen.simulate", "safegen.dbc")
LIBRARIES = ("bincopy", "cffi.cparser", "cffi.recompiler", "cloudpickle", "jinja2", "pycparser", "z3")

for module in pkgutil.walk_packages(safegen.__path__, "safegen."):
    if not module.name.startswith(("safegen.__main__", *EXCLUDED_MODULES)):
        import_module(module.name)
for library in LIBRARIES:
    import_module(library)
get_versioned_entry("preload", b"")  # hashes safegen's source code
gc.freeze()
gc.set_threshold(2_000_000)
