"""The benchmarks are not timed here. These tests only keep them runnable."""

import runpy

import pytest

from support import ROOT

BENCHMARKS = ROOT / "benchmarks"


@pytest.fixture
def load_benchmark(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return lambda name: runpy.run_path(str(BENCHMARKS / name))


@pytest.mark.parametrize("name", sorted(path.name for path in BENCHMARKS.glob("*.py")))
def test_the_imports_of_a_benchmark_resolve(load_benchmark, name):
    assert load_benchmark(name)["__doc__"]


@pytest.mark.slow
def test_the_largest_benchmark_spec_is_accepted(load_benchmark, safegen):
    benchmark = load_benchmark("compare.py")
    assert safegen("check", benchmark["write_monitors_spec"](benchmark["MONITOR_COUNT"])).status == 0
