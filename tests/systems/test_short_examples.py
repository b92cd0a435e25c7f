"""The charging station and the Formula Student car: every property is proved, and faulty designs are refuted."""

import pytest

from safegen.compiler import check_file
from support import ROOT

STATION, CAR = (ROOT / "examples" / f"{name}.yaml" for name in ("charging_station", "formula_student"))
parametrize_by_example = pytest.mark.parametrize("path", [STATION, CAR], ids=lambda path: path.stem)


@parametrize_by_example
def test_example_is_short_and_states_each_timed_fault(path):
    compilation = check_file(path)
    assert [item for item in compilation.diagnostics if item.severity != "note"] == []
    assert len(path.read_text(encoding="utf-8").splitlines()) < 150
    timed_requirements = [item for item in compilation.spec.requirements.values() if item.ftti_ms]
    assert timed_requirements
    assert all(item.faults for item in timed_requirements)


@pytest.mark.slow
@parametrize_by_example
def test_every_property_is_proved(prove, path):
    results = prove(path, "--strict")
    assert results["passed"]
    assert {proof["status"] for proof in results["proofs"]} == {"proved"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "old", "new", "property_id"),
    [
        (STATION, " and site == OUTDOORS)", ")", "invariant/no charging indoors"),
        (STATION, "when: not (asks and authorised)", "when: not authorised", "invariant/live only"),
        (STATION, "when: residual_current >= 30 mA", "when: 30 mA <= residual_current < 400 mA", "time/SR-1"),
        (CAR, "when: insulation != GOOD", "when: insulation == LOW", "time/SR-4/insulation == UNKNOWN"),
        (CAR, "rose(selector.START) and braking", "rose(selector.START)", "invariant/the start needs the brake"),
    ],
    ids=["ventilation", "no request", "residual current", "unknown insulation", "brake"],
)
def test_faulty_design_is_refuted(prove, variant, path, old, new, property_id):
    proofs = prove(variant(path, (old, new)), "-k", f"proof/{property_id}")["proofs"]
    assert any(property_id in proof["id"] and proof["status"] == "refuted" for proof in proofs), proofs
