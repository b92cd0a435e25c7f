"""The interface checks fail on faulty C for retained data.

All faults are compiled into one library, and the C variable `selected_fault` selects one of them at run time.
"""

import re

import pytest

from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.verify.system_under_test import SystemUnderTest
from support import apply_edits

pytestmark = pytest.mark.xdist_group("retained_c_faults")

SPEC = """\
safegen: 1
name: pack
tick: 10 ms
outputs: {on: not tripped}
monitors:
  A: {severity: fatal, latch: service, dtc: 0xA}
  B: {severity: fatal, latch: service, dtc: 0xB}
  C: {severity: warning, dtc: 0xC}
retained: {renamed: {OLD_B: B}, dropped: [X, Y], earlier: [[X, OLD_B, Y, C, A]]}
"""
POSITIONAL, KEYED, LOST = "positional retained data", "retained data", "lost retained data"
COUNT_FITS, CHECKSUM_MATCHES = "(count <= 5u)", "(calculate_checksum(retained, count) == (header & 0x3FFFu))"
# The C text, with the expression to replace between « and »; its replacement; the check that fails; and its message.
FAULTS = [
    ("_B, retained->bytes[«1»]", "0", POSITIONAL, "[X, OLD_B, Y, C, A]"),
    ("(«code <= 1u»)", "true", POSITIONAL, "with a damaged flag"),
    ("(«latched == latches»)", "latched != latches", KEYED, "the retained data"),
    ("key == get_key(«i»)", "0u", KEYED, "in another order"),
    ("accepted = «!latched» &&", "true", KEYED, "the latch of `no such monitor`"),
    ("«PACK_MONITOR_B», latched", "PACK_MONITOR_A", KEYED, "of `OLD_B`"),
    (f"«{COUNT_FITS} && {CHECKSUM_MATCHES}»", COUNT_FITS, KEYED, "with a wrong bit"),
    (f"«{COUNT_FITS} && {CHECKSUM_MATCHES}»", f"(count > 5u) || {CHECKSUM_MATCHES}", KEYED, "truncated"),
    ("i, «rule.enabled» &&", "i > 0u", LOST, "A is confirmed after pack_assume"),
]


def insert_faults(source):
    """Return `source` with each of `FAULTS` as a conditional expression. Fault IDs start at 1."""
    for fault_id, (pattern, replacement, _, _) in enumerate(FAULTS, start=1):
        prefix, expression, suffix = re.split("[«»]", pattern)
        conditional = f"(selected_fault == {fault_id} ? ({replacement}) : ({expression}))"
        source = apply_edits(source, (prefix + expression + suffix, prefix + conditional + suffix))
    return f"{source}int selected_fault;\n"


@pytest.fixture(scope="module")
def failure_collector(tmp_path_factory):
    """A function that runs the interface checks with one fault selected, and returns the failure messages by name."""
    path = tmp_path_factory.mktemp("spec") / "pack.yaml"
    path.write_text(SPEC, encoding="utf-8")
    system = SystemUnderTest(check_file(path), find_compiler())
    system.files = system.generated_files | {
        "pack_logic.c": insert_faults(system.generated_files["pack_logic.c"].decode()).encode(),
        "pack_logic.h": system.generated_files["pack_logic.h"] + b"extern int selected_fault;\n",
    }
    checks = [check for check in system.plan_checks() if check.id.startswith("pack/interface/")]

    def run_checks(fault_id):
        session = system.open_session()
        session.bench.c.selected_fault = fault_id
        results = [session.run_check(check) for check in checks]
        assert {result.status for result in results} <= {"passed", "failed"}
        return {result.id.rpartition("/")[2]: result.message for result in results if result.status == "failed"}

    return run_checks


def test_checks_pass_if_no_fault_is_selected(failure_collector):
    assert failure_collector(0) == {}


@pytest.mark.parametrize("fault_id", range(1, len(FAULTS) + 1))
def test_fault_fails_exactly_its_check(failure_collector, fault_id):
    _, _, check_name, expected_message = FAULTS[fault_id - 1]
    failures = failure_collector(fault_id)
    assert list(failures) == [check_name]
    assert expected_message in failures[check_name]
