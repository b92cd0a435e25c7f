import itertools
from random import Random

import pytest

from safegen.compare.comparison import compare_specs
from safegen.compiler import CompilationResult
from safegen.model.evaluate import CalibrationValues
from safegen.model.readers.build import read_spec
from safegen.verify.stimuli.steady_state import SteadyStateEvaluator
from support import HEATER, PACK, SPECS

WHEN = "when: hottest > max_temperature"


@pytest.fixture
def diff(safegen, variant):
    def run_diff(*replacements, base=HEATER, extra_text=""):
        return safegen("diff", base, variant(base, *replacements, extra_text=extra_text), "--format", "json").json[
            "specs"
        ][0]

    return run_diff


def summarize_changes(result):
    return [
        (item["name"], item["key"], *(item[side] and item[side]["text"] for side in ("old", "new")), item["effect"])
        for item in result["changes"]
    ]


def get_requirement_links(result):
    return {item["id"]: item["link"] for item in result["requirements"]}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("default: 80 degC", "default: 855 ddegC", ("max_temperature", "default", "80 degC", "85.5 degC", "looser")),
        ("default: 100 ms", "default: 0.05 s", ("lid_time", "default", "100 ms", "50 ms", "stricter")),
        ("default: 52.8", "default: 52.825", ("fan_gain", "default", "52.8", "52.825", "unknown")),
        ("90 degC]", "95 degC]", ("max_temperature", "range to", "90 degC", "95 degC", "looser")),
        ("[60 degC", "[50 degC", ("max_temperature", "range from", "60 degC", "50 degC", "neither")),
        ("events: 50", "events: 40", ("OVERTEMPERATURE", "events", "50", "40", "stricter")),
        ("    delay: 200 ms\n", "", ("OVERTEMPERATURE", "delay", "200 ms", "0 ms", "stricter")),
        ("consecutive", "updown", ("OVERTEMPERATURE", "debounce", "consecutive", "updown", "stricter")),
        ("severity: fatal", "severity: info", ("OVERTEMPERATURE", "severity", "fatal", "info", "looser")),
        ("events: 50", "events: 50\n    enabled: no", ("OVERTEMPERATURE", "enabled", "true", "false", "looser")),
        ("events: 50", "events: 50\n    latch: service", ("OVERTEMPERATURE", "latch", "none", "service", "stricter")),
        ("actuation: 50 ms", "actuation: 60 ms", ("relay", "actuation", "50 ms", "60 ms", "looser")),
        ("ftti: 300 ms", "ftti: 0.4 s", ("FSR-2", "ftti", "300 ms", "400 ms", "looser")),
        ("asil: A\n", "asil: C\n", ("FSR-2", "asil", "A", "C", "stricter")),
        (
            "Never overheat",
            "Do not overheat",
            ("SG-1", "text", "Never overheat the plate.", "Do not overheat the plate.", "neither"),
        ),
        ("off: not relay", "off: not relay or lamp", ("heater_off", "", "not relay", "not relay or lamp", "looser")),
        (
            "HEATING: {relay: true}",
            "HEATING: {relay: lid_closed}",
            ("relay", "in control.HEATING", "true", "lid_closed", "unknown"),
        ),
        (
            "for: 690 ms",
            "for: 0.6 s",
            (
                "stays off until the request is withdrawn",
                "steps",
                "expect relay for 690 ms",
                "expect relay for 600 ms",
                "unknown",
            ),
        ),
    ],
)
def test_change_is_reported_in_physical_units(diff, old, new, expected):
    assert summarize_changes(diff((old, new))) == [expected]


@pytest.mark.parametrize(
    ("when", "expected_text", "effect"),
    [
        ("hottest >= max_temperature", None, "stricter"),
        ("hottest > max_temperature and heat_request", None, "looser"),
        ("hottest > max_temperature or not lid_closed", None, "stricter"),
        ("hottest < max_temperature", None, "unknown"),
        ("hottest/2>max_temperature*0.4-0.05degC", "hottest / 2 > max_temperature * 0.4 - 0.05 degC", "unknown"),
        (
            "held(-(hottest - 1 degC) < -(max_temperature), 0.1 s)",
            "held(-(hottest - 1 degC) < -max_temperature, 100 ms)",
            "unknown",
        ),
        ("hottest - (max_temperature - hottest) > (1 degC if lid_closed else 2 degC)", None, "unknown"),
    ],
)
def test_changed_condition_is_classified(diff, when, expected_text, effect):
    expected = "OVERTEMPERATURE", "when", WHEN.removeprefix("when: "), expected_text or when, effect
    assert summarize_changes(diff((WHEN, f"when: {when}"))) == [expected]


@pytest.mark.parametrize(
    ("when", "effect"),
    [
        ("hottest < k", "stricter"),
        ("not held(hottest < k, 1 s)", "looser"),
        ("hottest * -2 < 90 degC - k", "looser"),
        ("hottest > 80 degC * 5 degC / k", "stricter"),
        ("abs(hottest - k) > 5 degC", "unknown"),
        ("hottest == k", "unknown"),
        ("hottest > k and hottest < k + 5 degC", "unknown"),
        ("rose(hottest > k)", "unknown"),
        ("hottest > k and not LID_OPEN and not previous(control.ERROR)", "looser"),
    ],
)
def test_increased_constant_is_classified_by_its_use(diff, variant, when, effect):
    base = variant(HEATER, (WHEN, f"when: {when}"), extra_text="constants: {k: 50 degC}\n", name="base.yaml")
    assert summarize_changes(diff(("k: 50 degC", "k: 60 degC"), base=base)) == [("k", "", "50 degC", "60 degC", effect)]


def test_opposite_effects_on_two_monitors_are_mixed(diff, variant):
    base = variant(HEATER, ("when: not lid_closed", "when: hottest < max_temperature - 99 degC"), name="base.yaml")
    (change,) = diff(("default: 80 degC", "default: 81 degC"), base=base)["changes"]
    assert change["effect"] == "mixed"
    assert change["why"] == (
        "LID_OPEN can respond sooner or in more cases; OVERTEMPERATURE can respond later or in fewer cases"
    )
    assert change["new"] == {"text": "81 degC", "value": 81, "unit": "degC"}


def test_effect_on_random_condition_matches_enumeration(tmp_path):
    random = Random(8)

    def generate_number(depth):
        if not depth:
            return random.choice(["k", "k", "a", "b", "2", "-3"])
        form = random.choice(["({} + {})", "({} - {})", "({} * {})", "min({}, {})", "max({}, {})", "abs({})", "-({})"])
        return form.format(generate_number(depth - 1), generate_number(random.randrange(depth)))

    def find_violating_samples(k, when):
        path = tmp_path / "spec.yaml"
        path.write_text(
            f"safegen: 1\nname: s\ntick: 1 ms\nconstants: {{k: {k}}}\n"
            "inputs: {a: {range: [-3, 3]}, b: {range: [0, 4]}}\n"
            f"monitors: {{M: {{when: '{when}', severity: info}}}}\n"
        )
        spec = read_spec(path, [])
        evaluator, grid = SteadyStateEvaluator(spec, spec.monitors["M"]), itertools.product(range(-3, 4), range(5))
        violating_samples = {
            (a, b) for a, b in grid if evaluator.is_violated({"a": (a,), "b": (b,)}, {}, CalibrationValues(spec))
        }
        return CompilationResult(path, spec, [], []), violating_samples

    decided_count = 0
    for _ in range(100):
        left_side = random.choice(["", "not "]) + generate_number(2)
        when = f"{left_side} {random.choice(['<', '<=', '>', '>='])} {generate_number(1)}"
        (old, old_samples), (new, new_samples) = (
            find_violating_samples(k, when) for k in random.sample(range(-3, 4), 2)
        )
        effect = compare_specs(old, new, "old", "new").changes[0].classification.effect
        assert {"stricter": new_samples >= old_samples, "looser": new_samples <= old_samples, "unknown": True}[
            effect
        ], when
        decided_count += effect != "unknown" and new_samples != old_samples
    assert decided_count > 15


def test_cell_limits_propagate_through_firmware_predicates(safegen, overlay):
    text = "cell: {voltage: {min: {msl: 2450 mV}}, current: {charge: {msl: 99 A}}}\npack: {max_string_current: 45 A}"
    result = safegen("diff", overlay(PACK, name="a.yaml"), overlay(PACK, text), "--format", "json").json["specs"][0]
    effects = {name: effect for name, *_, effect in summarize_changes(result)}
    assert effects["cell.voltage.min.msl"] == effects["cell.current.charge.msl"] == "looser"
    assert effects["pack.max_string_current"] == "stricter"


def test_added_items_are_classified(diff):
    extra_text = (
        "waivers: [{code: ftti-exceeded, subject: FSR-1, accepts: 1 s, reason: Slow.}]\nassert: [lid_time > 1 ms]\n"
    )
    result = diff(("monitors:\n", "monitors:\n  FAN: {severity: warning}\n"), extra_text=extra_text)
    assert [(name, old, effect) for name, _, old, _, effect in summarize_changes(result)] == [
        ("FAN", None, "stricter"),
        ("lid_time > 1 ms", None, "stricter"),
        ("ftti-exceeded FSR-1", None, "looser"),
    ]
    assert get_requirement_links(result) == {"FSR-1": "cited", "SG-1": "refinement"}


def test_a_cell_of_a_map_is_named_by_its_point(diff, variant):
    axes = "x: {type: uint8, unit: V, points: [1 V, 5 V, 9 V]}, y: {type: uint8, unit: A, points: [2 A, 6 A]}"
    parameter = f"    map: {{type: int8, {axes}, values: [[1, 2, 3], [4, 5, 6]]}}\n"
    base = variant(HEATER, ("    fan_gain:", f"{parameter}    fan_gain:"), name="base.yaml")
    result = diff(("[4, 5, 6]]", "[4, 5, 7]]"), base=base)
    assert [row[:4] for row in summarize_changes(result)] == [("map", "values at 9 V, 6 A", "6", "7")]


def test_order_is_compared_only_where_significant(diff):
    trip = "      - {from: [OFF, HEATING], to: ERROR, when: tripped}\n"
    start = "      - {from: OFF, to: HEATING, when: heat_request}\n"
    leave = "      - {from: ERROR, to: OFF, when: not tripped and not heat_request}\n"
    assert summarize_changes(diff((leave, ""), (trip, leave + trip.replace("[OFF, HEATING]", "any")))) == []
    assert {row[1] for row in summarize_changes(diff((trip + start, start + trip)))} == {"transitions"}
    lid = "    lid_time: {type: uint16, unit: ms, default: 100 ms, range: [50 ms, 200 ms]}\n"
    result = diff((lid, ""), ("  parameters:\n", f"  parameters:\n{lid}"))
    assert ([row[1] for row in summarize_changes(result)], result["images"]["loads"]) == (["order"], "none")


def test_explicit_default_is_no_change(diff):
    assert (
        summarize_changes(diff(("for: lid_time", "for: lid_time\n    delay: 0 s\n    latch: NONE\n    period: 10 ms")))
        == []
    )


def test_margins_are_reported_if_budget_is_exceeded(safegen, variant):
    outcome = safegen("diff", HEATER, variant(HEATER, ("events: 50", "events: 60")), "--format", "json")
    (result,) = outcome.json["specs"]
    assert (outcome.status, outcome.json["differs"], result["errors"]) == (1, True, 1)
    margins = [(row["requirement"], row["old"]["margin_ms"], row["new"]["margin_ms"]) for row in result["timing"]]
    assert margins == [("FSR-1", 0, -100), ("FSR-2", 140, 140)]
    assert result["timing"][1]["new"]["worst_calibration_margin_ms"] == 40
    assert [diagnostic["code"] for diagnostic in result["new_findings"]] == ["ftti-exceeded"]
    reverse_outcome = safegen("diff", "spec.yaml", HEATER)
    assert reverse_outcome.status == 0
    assert "Resolved findings:\n  error[ftti-exceeded]" in reverse_outcome.out


def test_a_safe_state_that_is_no_longer_reached_has_no_margin(safegen, variant):
    output = safegen("diff", HEATER, variant(HEATER, ("ERROR: {relay: false}", "ERROR: {relay: true}"))).out
    assert "750 ms -> unbounded" in output
    assert "error[safe-state-unreachable]" in output


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("max(plate", "min(plate", {"FSR-1": "detection", "SG-1": "refinement"}),
        ("default: 100 ms", "default: 90 ms", {"FSR-2": "detection", "SG-2": "refinement"}),
        ("default: 52.8", "default: 50", {}),
        ("Highest plate", "Top plate", {}),
        ("is: control.ERROR", "is: tripped", {}),
        ("for: 690 ms", "for: 600 ms", {"FSR-1": "evidence", "SG-1": "refinement"}),
        ("process_time: 1 s", "process_time: 2 s", {"SG-2": "changed", "FSR-2": "refinement"}),
        (
            "actuation: 50",
            "actuation: 40",
            {"FSR-1": "reaction", "FSR-2": "reaction", "SG-1": "refinement", "SG-2": "refinement"},
        ),
    ],
)
def test_impacted_requirements_are_listed(diff, old, new, expected):
    assert get_requirement_links(diff((old, new))) == expected


def test_requirement_without_monitors_is_impacted_through_its_tests(diff):
    result = diff(("safe_voltage: 60 V", "safe_voltage: 50 V"), base=SPECS / "tsal.yaml")
    assert get_requirement_links(result) == {
        "EV4.10.14": "detection",
        **dict.fromkeys(("EV4.10.5", "EV4.10.13"), "reaction"),
        "SG-1": "refinement",
        **dict.fromkeys(("EV4.10.3", "EV4.10.11", "EV4.10.14-latch"), "observed"),
    }


@pytest.mark.parametrize(
    ("old", "new", "loads"),
    [
        ("default: 80 degC", "default: 70 degC", "all"),
        ("[60 degC", "[50 degC", "all"),
        ("[60 degC", "[70 degC", "some"),
        ("version: 1", "version: 2", "none"),
        ("lid_time: {type: uint16", "lid_time: {type: uint8", "none"),
        ("    fan_gain:", "    more: {type: bool, default: true}\n    fan_gain:", "none"),
    ],
)
def test_image_compatibility_is_reported(diff, old, new, loads):
    images = diff((old, new))["images"]
    assert (images["loads"], bool(images["reasons"])) == (loads, loads != "all")


def test_renumbered_diagnoses_are_a_change(safegen, overlay):
    first, second = "  FIRST: {severity: warning}\n", "  SECOND: {severity: warning}\n"
    old, new = (
        overlay(PACK, f"monitors:\n{rows}", f"{name}/pack.yaml")
        for name, rows in (("old", first + second), ("new", second + first))
    )
    assert summarize_changes(safegen("diff", old, new, "--format", "json").json["specs"][0]) == [
        ("", "ID numbers", "FIRST = 85, SECOND = 86", "FIRST = 86, SECOND = 85", "unknown")
    ]


def test_a_longer_array_changes_no_fault_that_sets_all_of_it(diff):
    assert [row for row in summarize_changes(diff(("count: 4", "count: 5"))) if row[2] == row[3]] == []


def test_worsened_diagnostic_is_not_resolved(safegen, variant):
    old, new = (variant(HEATER, ("delay: 200 ms", f"delay: {delay} ms"), name=f"{delay}.yaml") for delay in (300, 400))
    result = safegen("diff", old, new, "--format", "json").json["specs"][0]
    assert [item["code"] for item in result["new_findings"]] == ["ftti-exceeded"]
    assert result["resolved_findings"] == []


def test_removed_bound_is_looser(diff):
    assert summarize_changes(diff((", process_time: 5 s", ""))) == [("SG-1", "process_time", "5000 ms", None, "looser")]


def test_moving_an_output_whose_range_needs_the_solver_is_no_change(diff, tmp_path):
    base = tmp_path / "base.yaml"
    base.write_text(
        "safegen: 1\nname: limiter\ntick: 10 ms\ninputs: {x: {range: [0, 100]}}\n"
        "outputs: {y: {is: x if x < 10 else 0, range: [0, 10]}}\n"
    )
    assert diff(("outputs:", "# A comment.\noutputs:"), base=base)["changes"] == []
