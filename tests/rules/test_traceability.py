from itertools import combinations_with_replacement

import pytest

from support import HEATER, PACK, SPECS

BY_REVIEW = "text: It holds., verify_by: review, reason: Prose."
# ISO 26262-9, clause 5.
SCHEMES = {"D": ["A C", "B B", "QM D"], "C": ["A B", "QM C"], "B": ["A A", "QM B"], "A": ["QM A"]}
LEVELS = ["QM", "A", "B", "C", "D"]


def format_requirement_tree(goal, *children, extra_text=""):
    lines = [f"  R{index}: {{asil: {asil}, refines: G, {BY_REVIEW}}}\n" for index, asil in enumerate(children)]
    return f"requirements:\n  G: {{kind: goal, asil: {goal}, text: Safe.}}\n{''.join(lines)}{extra_text}"


@pytest.mark.parametrize("goal", SCHEMES)
def test_a_decomposition_passes_exactly_if_it_covers_a_scheme_of_the_standard(check, goal):
    schemes = [[LEVELS.index(level) for level in scheme.split()] for scheme in SCHEMES[goal]]
    for low, high in combinations_with_replacement(range(LEVELS.index(goal) + 1), 2):
        is_allowed = any(low >= minimum_low and high >= minimum_high for minimum_low, minimum_high in schemes)
        diagnostics = check(format_requirement_tree(goal, f"{LEVELS[low]}({goal})", f"{LEVELS[high]}({goal})"))
        assert diagnostics.codes == ([] if is_allowed else ["asil-decomposition"]), (low, high)


def test_decomposition_with_one_channel_is_rejected(check):
    assert "no other requirement" in check(format_requirement_tree("D", "B(D)")).assert_single(
        "asil-decomposition", "B(D)"
    )


def test_bracketed_level_must_equal_goal_level(check):
    assert "keep the goal's D" in check(format_requirement_tree("D", "B(C)", "B(C)")).assert_single(
        "asil-decomposition", "B(C)"
    )


def test_channel_can_be_inherited_or_decomposed_again(check):
    child_lines = "".join(
        f"  T{index}: {{asil: {asil}, refines: {parent}, {BY_REVIEW}}}\n"
        for index, (asil, parent) in enumerate([("B(D)", "R0"), ("A(D)", "R1"), ("A(D)", "R1")])
    )
    assert check(format_requirement_tree("D", "B(D)", "B(D)", extra_text=child_lines)) == []


def test_channels_sharing_a_monitor_are_not_independent(check):
    spec = format_requirement_tree("B", "A(B)", "A(B)").replace("refines: G", "refines: G, detected_by: M")
    assert "both depend on `M`" in check(spec + "monitors: {M: {severity: fatal}}").assert_single(
        "asil-decomposition", "A(B)"
    )


def test_level_is_inherited_through_requirement_without_level(check):
    extra_text = f"  MID: {{refines: G, text: Between.}}\n  LOW: {{asil: C, refines: MID, {BY_REVIEW}}}\n"
    check(format_requirement_tree("D", extra_text=extra_text)).assert_single("asil-inheritance", "C,")


def test_raised_goal_level_gives_one_error_in_overlay(check, overlay):
    diagnostics = check(overlay(HEATER, "requirements: {SG-2: {asil: D}, FSR-1: {refines: [SG-1, SG-2]}}"))
    assert "likewise FSR-2/SG-2" in diagnostics.assert_single("asil-inheritance", "D}")


@pytest.mark.parametrize(
    ("levels", "error_count"),
    [(["D"], 0), (["B(D)"], 1), (["B(D)", "B(D)"], 0), (["B(D)", "D"], 1), (["B", "B"], 2), (["QM(D)", "D(D)"], 0)],
)
def test_asil_allocation_is_checked(check, levels, error_count):
    names = [f"E{number}" for number in range(len(levels))]
    elements = "".join(f"  {name}: {{asil: {level}}}\n" for name, level in zip(names, levels, strict=True))
    spec = format_requirement_tree("D", "D").replace("refines: G", f"refines: G, allocated_to: [{', '.join(names)}]")
    assert check(f"{spec}elements:\n{elements}").codes == ["asil-allocation"] * error_count


@pytest.mark.parametrize(
    "text",
    [
        "requirements: {FSR-1: {allocated_to: ghost}}",
        "requirements: {FSR-1: {safe_state: ghost}}",
        "requirements: {FSR-1: {detected_by: [OVERTEMPERATURE, ghost]}}",
        "requirements: {FSR-1: {refines: [SG-1, ghost]}, FSR-2: {refines: [SG-2, ghost]}}",
        "elements: {plate: {asil: B, failure_modes: {cracked: {coverage: low, detected_by: ghost}}}}",
        "machines: {control: {never_raises: ghost}}",
        "calibration: {serves: ghost}",
        "calibration: {parameters: {fan_gain: {serves: ghost}}}",
        "calibration: {parameters: {c: {type: uint8, x: {type: uint8, points: [0, 1]}, values: [0, 1], below: ghost}}}",
        "messages: {m: {id: 1, direction: send, period: 10 ms, serves: ghost}}",
        "invariants: {i: {always: relay or not relay, verifies: ghost}}",
        "assert: {a: {that: lid_time > 0 ms, verifies: ghost}}",
        "scenarios: {s: {verifies: ghost, steps: [{expect: not relay}]}}",
    ],
)
def test_every_kind_of_reference_is_resolved(check, overlay, text):
    check(overlay(HEATER, text)).assert_single("dangling-reference", "ghost")


def test_self_refinement_is_reported(check, overlay):
    check(overlay(HEATER, "requirements: {FSR-1: {refines: [SG-1, FSR-1]}}")).assert_single("refinement-cycle", "[SG-1")


def test_refinement_cycle_does_not_cascade_into_level_errors(check, overlay):
    diagnostics = check(overlay(HEATER, "requirements: {FSR-1: {asil: D}, SG-1: {refines: FSR-1}}"))
    diagnostics.assert_single("refinement-cycle", "FSR-1}")


def test_a_scenario_does_not_verify_a_budget(check, overlay):
    diagnostics = check(overlay(HEATER, "requirements: {FSR-1: {detected_by: null}}"))
    assert sorted(diagnostics.codes) == ["untraced-monitor", "unverified-requirement"]


def test_invalid_scenario_does_not_cascade_into_unverified_requirement(check, overlay):
    text = (
        "requirements: {FSR-3: {text: Dark., refines: SG-1}}\nscenarios: {s: {verifies: FSR-3, steps: [{expect: lmp}]}}"
    )
    check(overlay(HEATER, text)).assert_single("undefined-name", "lmp")


def test_bundled_fatal_monitors_need_no_requirement(check, overlay):
    diagnostics = check(overlay(PACK, "monitors: {AFE_SPI: {events: 3}, AEROSOL_ALERT: {severity: fatal}}"))
    diagnostics.assert_single("untraced-monitor", "AEROSOL_ALERT", "warning")


def test_requirement_on_unraised_stock_monitor_is_reported(check, overlay):
    diagnostics = check(overlay(PACK, "requirements: {FSR-1: {detected_by: CURRENT_SENSOR_V2_MEASUREMENT_TIMEOUT}}"))
    assert "stock foxBMS" in diagnostics.assert_single("never-raised", "CURRENT_SENSOR_V2")


def test_error_is_located_at_switch_that_disables_monitor(check, overlay):
    diagnostics = check(
        overlay(SPECS / "bms.yaml", "pack: {ignore_interlock: true}\nwaivers: {interlock budget: null}")
    )
    assert "TSR-13" in diagnostics.assert_single("never-raised", "true")


def test_process_time_is_checked_across_2000_refinements(check):
    refinement_lines = "".join(
        f"  R{index + 1}: {{refines: R{index}, asil: B, text: More.}}\n" for index in range(2000)
    )
    spec = format_requirement_tree(
        "B", "B", extra_text=f"{refinement_lines}  LAST: {{refines: R2000, ftti: 2 s, {BY_REVIEW}}}\n"
    )
    check(spec.replace("kind: goal", "kind: goal, process_time: 1 s")).assert_single("process-time", "2 s")
