"""Reads the bundled spec of a foxBMS version, as the reference for comparisons."""

from functools import cache

from safegen.foxbms.model.battery import get_bundled_spec_path
from safegen.model.readers.build import read_spec
from safegen.model.spec import Spec


@cache
def read_stock_spec(version: str) -> Spec:
    spec = read_spec(get_bundled_spec_path(version), [])
    assert spec is not None
    return spec
