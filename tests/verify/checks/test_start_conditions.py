"""Monitors whose threshold lies behind a feedback loop, or whose fault starts where a reset is active."""

import pytest

SPEC = """
safegen: 1
name: pedal
tick: 10 ms
inputs:
  run: {type: bool}
  ground_ok: {type: bool, nominal: true}
  voltage: {unit: mV, range: [0 V, 5 V], nominal: 500 mV}
signals:
  good: {unit: mV, range: [0 V, 5 V], is: previous(good) if voltage > 4500 mV else voltage}
  moved: abs(good - previous(anchor)) >= 10 mV
  anchor: {unit: mV, range: [0 V, 5 V], is: good if moved else previous(anchor)}
  is_down: median3(good) > 1 V
monitors:
  STUCK: {when: is_down and not moved, for: 100 ms, severity: warning, inject: {voltage: 2 V}}
  NO_GROUND: {when: not ground_ok, severity: fatal, latch: key_cycle}
resets: {key_cycle: not run}
outputs: {relay: not tripped}
"""


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "pedal.yaml").write_text(SPEC, encoding="utf-8")
    return tmp_path / "pedal.yaml"


def test_each_check_passes(verify, spec):
    checks = {check["id"]: check["status"] for check in verify(spec)["checks"]}
    assert checks["pedal/threshold/STUCK"] == checks["pedal/recovery/NO_GROUND"] == "passed"


def test_a_wrong_limit_behind_a_loop_and_a_wrong_latch_fail(verify_edited, spec):
    edits = ("> 1000", "> 1001"), (".latch = SG_LATCH_KEY_CYCLE", ".latch = SG_LATCH_NONE")
    failures = verify_edited(spec, "*_logic.c", *edits)["failed"]
    assert "with voltage = 1001 mV" in failures["threshold/STUCK"]
    assert "latched until key cycle" in failures["recovery/NO_GROUND"]
