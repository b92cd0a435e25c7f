"""Sharding the checks of a spec over several processes changes no result."""

import os
import time

import pytest

from safegen import workers
from safegen.verify.running import runner, shard
from support import HEATER, edit_file

# Only the checks of this monitor run until it confirms; no scenario, timing check or random run does.
SLOW_LID = """\
monitors: {SLOW: {when: not lid_closed, events: 20000, severity: info, inject: {lid_closed: false}}}
invariants: {never slow: not SLOW}
"""
LAMP = """\
safegen: 1
name: spawned
tick: 10 ms
inputs: {level: {range: [0, 99], nominal: 0}}
outputs: {lit: {is: level > 41}}
"""


@pytest.fixture
def verify_with_and_without_shards(verify, monkeypatch):
    """A function that returns the results of one shard, and asserts that two give the same with 1 or 8 workers."""

    def verify_and_compare(*args):
        unsharded_results = verify(*args)
        monkeypatch.setattr(runner, "MIN_CHECKS_TO_SPLIT", 1)
        for worker_count in (1, 8):
            monkeypatch.setattr(os, "process_cpu_count", lambda worker_count=worker_count: worker_count)
            assert verify(*args) == unsharded_results
        return unsharded_results

    return verify_and_compare


@pytest.fixture
def edited_heater(safegen, tmp_path):
    def generate_and_edit(old, new):
        assert safegen("generate", HEATER).status == 0
        edit_file(tmp_path / "generated/heater/heater_logic.c", (old, new))
        return HEATER, "--generated", "generated"

    return generate_and_edit


def test_a_valid_spec_passes_with_any_sharding(verify_with_and_without_shards):
    assert verify_with_and_without_shards(HEATER)["passed"]


def test_an_invariant_that_only_an_earlier_check_breaks_fails(verify_with_and_without_shards, overlay):
    assert "SLOW = true" in verify_with_and_without_shards(overlay(HEATER, SLOW_LID))["failed"]["invariant/never slow"]


def test_each_check_that_crashes_fails(verify_with_and_without_shards, edited_heater):
    arguments = edited_heater("state->outputs.lamp =", "*(volatile int *)0 = 0; state->outputs.lamp =")
    results = verify_with_and_without_shards(*arguments, "-k", "nominal/ or time/")
    assert "SIGSEGV" in results["failed"]["nominal/no trip"]
    assert "SIGSEGV" in results["failed"]["time/FSR-2/LID_OPEN"]


def test_c_that_does_not_build_fails_once(verify_with_and_without_shards, edited_heater):
    results = verify_with_and_without_shards(*edited_heater("state->outputs.lamp =", "state->lamp ="))
    assert list(results["failed"]) == ["build/library"]


def test_a_hang_before_the_first_check_fails(verify, monkeypatch, patch_in_workers):
    monkeypatch.setattr(shard, "START_TIMEOUT_SECONDS", 0)
    patch_in_workers("safegen.verify.system_under_test.SystemUnderTest.open_session", lambda _: time.sleep(3600))
    assert "did not build and load" in verify(HEATER)["failed"]["build/library"]


def test_workers_that_are_spawned_as_on_windows_give_the_same_results(verify, monkeypatch):
    default_results = verify(HEATER)
    monkeypatch.setattr(workers, "select_start_method", lambda: "spawn")
    assert verify(HEATER) == default_results


@pytest.fixture
def spawned_lamp(monkeypatch, tmp_path):
    """A spec whose logic no other test has, so that the cache contains no proof of it."""
    monkeypatch.setattr(workers, "select_start_method", lambda: "spawn")
    monkeypatch.setattr(os, "process_cpu_count", lambda: 1)  # each spawned worker imports safegen again
    (tmp_path / "lamp.yaml").write_text(LAMP)
    return tmp_path / "lamp.yaml"


def test_spawned_workers_prove_and_refute(prove, spawned_lamp):
    spawned_lamp.write_text(LAMP + "invariants: {dark: not lit}\n")
    results = prove(spawned_lamp, "--report", "lamp.html")
    assert results["proof"]["invariant/dark"]["status"] == "refuted"
    assert "functions proved" in results["text"]


@pytest.mark.slow
def test_spawned_workers_run_coverage_sanitizers_and_mutation(prove, spawned_lamp):
    results = prove(spawned_lamp, "--coverage", "--sanitize", "--mutate", "--mutate-spec")
    assert results["passed"]
    assert {"coverage", "sanitize", "mutation", "spec_mutation"} <= set(results["specs"][0])
