"""`check` bounds the time to the safe state, and `verify` finds the worst case on the C."""

import pytest

from support import apply_edits, edit_file

OVEN = """\
safegen: 1
name: oven
tick: 10 ms
inputs:
  temperature: {unit: degC, range: [0 degC, 300 degC], nominal: 20 degC%(input)s}
  on_switch: {type: bool}
  door_open: {type: bool}
signals: {reading: %(reading)s}
monitors:
  HOT: {when: reading > 200 degC, events: 5, delay: 100 ms, severity: fatal, inject: {temperature: 250 degC}%(monitor)s}
%(monitors)s
machines:
  control:
    initial: IDLE
    states: {IDLE: {}, WARMING: {heat: true}, BAKING: {heat: true}, COOLING: {heat: true}, ERROR: {}}
    transitions:
%(transitions)s
      - {from: IDLE, to: WARMING, when: on_switch and not tripped}
      - {from: WARMING, to: BAKING, after: 1 s}
outputs:
  heat: {type: bool, default: false, actuation: 20 ms}
%(outputs)s
safe_states: {cold: %(safe)s}
requirements:
  R-1: {text: Stop heating., detected_by: HOT, safe_state: cold, ftti: 10 s}
"""
IMMEDIATE_REACTION = ["{from: any, to: ERROR, when: tripped}", "{from: BAKING, to: COOLING, when: door_open}"]
BASE_MS = 5 * 10 + 100 + 20


@pytest.fixture
def oven(tmp_path):
    def write(transitions=IMMEDIATE_REACTION, **parts):
        defaults = {
            "input": "",
            "reading": "temperature",
            "monitor": "",
            "monitors": "",
            "outputs": "",
            "safe": "not heat",
        }
        path = tmp_path / "oven.yaml"
        path.write_text(
            OVEN % (defaults | parts | {"transitions": "\n".join(f"      - {line}" for line in transitions)})
        )
        return path

    return write


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parts", "extra_ms"),
    [
        ({}, 0),
        ({"input": ", latency: 7 ms"}, 7),
        ({"input": ", period: 50 ms"}, 40),
        ({"monitor": ", period: 20 ms"}, 50),
        ({"input": ", period: 30 ms", "monitor": ", period: 20 ms"}, 50 + 20),
        ({"reading": "median3(temperature)"}, 10),
        ({"reading": '"delayed(temperature, 70 ms)"'}, 70),
        ({"outputs": "  fan: stretched(heat, 300 ms)", "safe": "not heat and not fan"}, 300),
        ({"input": ", latency: 7 ms", "reading": "echo", "outputs": "  echo: previous(temperature)"}, 17),
        ({"transitions": ["{from: any, to: ERROR, when: tripped, every: 30 ms}", *IMMEDIATE_REACTION[1:]]}, 20),
        (
            {
                "transitions": [
                    "{from: [WARMING, BAKING], to: COOLING, when: tripped}",
                    "{from: COOLING, to: ERROR, after: 200 ms}",
                ]
            },
            200,
        ),
    ],
    ids=str,
)
def test_check_and_verify_give_the_exact_worst_case(oven, verify, parts, extra_ms):
    results = verify(oven(**parts))
    (row,) = results["timing"]
    assert (row["computed_ms"], row["worst_ms"]) == (BASE_MS + extra_ms,) * 2
    assert results["passed"]


def test_best_and_worst_phase_are_both_reported(oven, verify):
    (row,) = verify(oven(input=", period: 50 ms"))["timing"]
    assert (row["best_ms"], row["worst_ms"]) == (BASE_MS, BASE_MS + 40)
    assert row["starts"] == ["control.COOLING", "control.BAKING", "control.WARMING"]


def test_a_state_that_ignores_the_trip_for_some_time_is_the_worst_start(oven, verify):
    (row,) = verify(oven(["{from: [IDLE, BAKING, COOLING], to: ERROR, when: tripped}", *IMMEDIATE_REACTION[1:]]))[
        "timing"
    ]
    assert (row["worst_ms"], row["worst_start"]) == (1000 + 10 + 20, "control.WARMING")
    assert row["computed_ms"] >= row["worst_ms"]


def test_a_trip_on_entry_to_a_state_that_ignores_it_is_the_worst_case(oven, verify):
    transitions = [
        "{from: BAKING, to: COOLING, after: 2 s}",
        "{from: [IDLE, WARMING, BAKING], to: ERROR, when: tripped}",
        "{from: COOLING, to: IDLE, after: 500 ms}",
    ]
    (row,) = verify(oven(transitions))["timing"]
    assert row["worst_ms"] == row["computed_ms"] == BASE_MS + 500


def test_a_monitor_that_is_inhibited_in_one_state_fails(oven, verify):
    spec = oven()
    edit_file(spec, ("when: reading > 200 degC", "when: reading > 200 degC and not previous(control.WARMING)"))
    assert "from control.WARMING, but the spec gives at most 170 ms" in verify(spec)["failed"]["time/R-1/HOT"]


def test_a_safe_state_that_is_not_retained_is_an_error(oven, safegen):
    spec = oven(["{from: [WARMING, BAKING, COOLING], to: IDLE, when: tripped}", "{from: ERROR, to: COOLING}"])
    edit_file(spec, ("on_switch and not tripped", "on_switch"))
    outcome = safegen("check", spec)
    assert (outcome.status, "error[safe-state-unreachable]" in outcome.out) == (1, True)


def test_a_time_that_another_monitor_always_masks_does_not_count(oven, verify):
    results = verify(oven(monitors="  WARM: {when: reading > 100 degC, severity: fatal}"))
    (row,) = results["timing"]
    assert (row["worst_ms"], row["masked_by"], row["masked_ms"]) == (None, ["WARM"], 30)
    assert "WARM always trips sooner" in results["text"]
    assert [check["id"] for check in results["not_checked"]] == ["oven/delay/HOT"]


def test_a_pending_slower_fault_must_not_delay_the_trip(oven, safegen, verify, tmp_path):
    spec = oven(monitors="  SLOW: {severity: fatal, delay: 5 s}")
    safegen("generate", spec)
    edit_file(tmp_path / "generated/oven/sg_monitor.c", ("delay_ms < trip->earliest_ms", "false"))
    (check,) = (check for check in verify(spec, "--generated", "generated")["checks"] if "/time/" in check["id"])
    assert check["status"] == "failed"
    assert "- set: {SLOW: true}" in check["steps"]


def test_unreached_states_and_transitions_are_reported(oven, verify):
    spec = oven(["{from: any, to: ERROR, when: tripped}", "{from: BAKING, to: COOLING, when: 'held(door_open, 10 h)'}"])
    unreached = verify(spec)["specs"][0]["unreached"]
    assert "control.COOLING" in unreached
    assert "control: BAKING -> COOLING (transition 2)" in unreached
    assert "control.BAKING" not in unreached


@pytest.mark.parametrize(("accepts", "status"), [("170 ms", 0), ("0.2 s", 0), ("169 ms", 1), ("170 mV", 1)])
def test_a_waiver_applies_up_to_its_value_in_check_and_verify(oven, safegen, accepts, status):
    spec = oven()
    edit_file(
        spec,
        (
            "ftti: 10 s}",
            f"ftti: 100 ms}}\nwaivers: [{{code: ftti-exceeded, subject: R-1, accepts: {accepts}, reason: Agreed.}}]",
        ),
    )
    assert safegen("check", spec).status == status
    outcome = safegen("verify", spec)
    assert (outcome.status, "waived: oven/time/R-1/HOT" in outcome.out) == (status, not status)


PUMP = """\
safegen: 1
name: pump
tick: 10 ms
inputs:
  pressure: {unit: mbar, range: [0 bar, 100 bar], nominal: 10 bar}
  start: {type: bool}
monitors:
  HIGH: {when: pressure > 50 bar, events: 3, severity: fatal, latch: power_cycle}
outputs:
  run: not tripped
safe_states: {stopped: not run}
requirements:
  R-1: {text: Stop., detected_by: HIGH, safe_state: stopped, ftti: 100 ms}
"""
BOOT = "machines: {boot: {initial: DOWN, states: {DOWN: {}, UP: {}}, transitions: [{from: DOWN, to: UP, %s}]}}\n"
SUM = """signals:
  sum: {is: 'clamp(previous(sum) + pressure - 50 bar, 0 bar, 999 bar)', unit: mbar, range: [0 bar, 999 bar]}
"""


@pytest.fixture
def pump(tmp_path):
    def write(condition, extra_text="", ftti="100 ms"):
        text = apply_edits(PUMP, ("pressure > 50 bar", condition), ("100 ms", ftti))
        (tmp_path / "pump.yaml").write_text(text + extra_text, encoding="utf-8")
        return tmp_path / "pump.yaml"

    return write


def list_diagnostic_codes(results):
    return [item["code"] for item in results["diagnostics"]]


@pytest.mark.parametrize(
    ("guard", "message"), [("after: 2 s", "measured 2010 ms from boot.DOWN"), ("when: start", "`HIGH` never confirmed")]
)
def test_a_state_that_blanks_a_monitor_counts(verify, pump, guard, message):
    results = verify(pump("pressure > 50 bar and boot.UP", BOOT % guard))
    assert message in results["failed"]["time/R-1/HIGH"]
    assert "time-not-computed" in list_diagnostic_codes(results)


@pytest.mark.parametrize(
    ("condition", "extra_text", "worst_ms"),
    [
        ("pressure > 50 bar and boot.UP", BOOT % "after: 2 s", 2010),
        ("sum > 500 bar, inject: {pressure: 100 bar}", SUM, 130),
    ],
    ids=["blanking", "sum"],
)
def test_a_time_beyond_the_computed_needs_a_waiver_and_must_meet_its_budget(
    verify, pump, condition, extra_text, worst_ms
):
    def verify_with_waiver(accepted_ms, budget_ms):
        waiver = f"waivers: [{{code: time-not-computed, subject: HIGH, accepts: {accepted_ms} ms, reason: Known.}}]\n"
        return verify(pump(condition, extra_text + waiver, ftti=f"{budget_ms} ms"))

    results = verify_with_waiver(worst_ms, worst_ms)
    assert results["passed"]
    assert [(item["worst_ms"], item["computed_ms"]) for item in results["timing"]] == [(worst_ms, 30)]
    assert f"accepts: {worst_ms} ms" in verify_with_waiver(worst_ms - 10, worst_ms)["failed"]["time/R-1/HIGH"]
    assert "over the budget" in verify_with_waiver(worst_ms, worst_ms - 10)["failed"]["time/R-1/HIGH"]


def test_a_low_pass_may_need_to_settle_to_its_last_step(verify, pump):
    results = verify(pump("'lowpass(pressure, 50 ms) > 50 bar'", ftti="1 s"))
    assert results["passed"]
    assert 7 * 50 < results["timing"][0]["worst_ms"] <= results["timing"][0]["computed_ms"]


@pytest.mark.parametrize(
    ("condition", "extra_text"),
    [
        ("previous(pressure) > 50 bar", ""),
        ("'latch(pressure > 50 bar, pressure < 40 bar)'", ""),
        ("not peer.accepted", "messages: {peer: {id: 1, direction: receive, period: 10 ms, length: 1}}\n"),
    ],
)
def test_a_fault_is_found_behind_a_stateful_block(verify, pump, condition, extra_text):
    results = verify(pump(condition, extra_text))
    assert results["passed"]
    assert results["timing"][0]["worst_ms"] == results["timing"][0]["computed_ms"]


def test_a_safe_state_on_a_sent_field_waits_for_the_frame(safegen, pump):
    sent_message = (
        "messages: {cmd: {id: 1, direction: send, period: 1 s, fields: {on: {start: 0, type: bool, is: run}}}}\n"
    )
    edit_file(spec := pump("pressure > 50 bar", sent_message), ("stopped: not run", "stopped: not cmd.on"))
    assert "30 ms detection + 990 ms actuation" in safegen("check", spec).out


@pytest.mark.parametrize(
    ("samples", "is_sound"),
    [("every(10 ms) or start", True), ("every(500 ms) or start", False), ("start", False)],
)
def test_the_spacing_of_samples_is_verified(safegen, pump, samples, is_sound):
    results = safegen("check", pump(f"pressure > 50 bar, sampled_when: {samples}"), "--format", "json").json
    assert ("sample-spacing" not in list_diagnostic_codes(results)) == is_sound


@pytest.mark.parametrize(
    ("condition", "parameter", "setting"),
    [
        ("limit and pressure > 50 bar", "{type: bool, default: true}", "`limit` at false"),
        (
            "'pressure > lookup(limit, 0)'",
            "{type: uint8, unit: bar, range: [0 bar, 200 bar], "
            "x: {type: int8, points: [0, 1]}, values: [50 bar, 40 bar]}",
            "all of `limit` at 200 bar",
        ),
    ],
)
def test_a_calibration_that_switches_a_fatal_monitor_off_is_reported(safegen, pump, condition, parameter, setting):
    outcome = safegen("check", pump(condition, f"calibration: {{parameters: {{limit: {parameter}}}}}\n"))
    assert f"warning[limit-unreachable]: a legal calibration switches `HIGH` off: {setting}" in outcome.out


@pytest.fixture
def pump_overlay(pump, overlay):
    return lambda text: overlay(pump("pressure > 50 bar"), text)


GOAL = "requirements:\n  G-1: {kind: goal, text: Be safe., ftti: 100 ms, safe_state: %s}\n  R-1: {refines: G-1%s}\n"
VALVE = """machines:
  flow:
    initial: OPEN
    states: {OPEN: {valve: true}, SHUT: {valve: false}}
    transitions: [{from: OPEN, to: SHUT, when: tripped}]
outputs: {valve: {type: bool, actuation: 500 ms}}
"""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("safe_states: {idle: not run and not start}\n" + GOAL % ("idle", ""), "lead to `idle`, as G-1 requires"),
        (
            "outputs: {run: not tripped or start}\n" + GOAL % ("stopped", ", assume: {start: [false, false]}"),
            "lead to `stopped`, as G-1 requires",
        ),
        (VALVE + "safe_states: {stopped: flow.SHUT and not run}\n", "needs 530 ms"),
        (
            "signals: {enable: not tripped}\noutputs: {run: {is: enable, actuation: 500 ms}}\n"
            "safe_states: {stopped: not enable}\n",
            "needs 530 ms",
        ),
    ],
    ids=["the goal's own state", "a child's assumption", "an output of a named state", "an output of a named signal"],
)
def test_no_formulation_of_the_spec_removes_a_part_of_the_time(safegen, pump_overlay, text, message):
    outcome = safegen("check", pump_overlay(text))
    assert outcome.status == 1
    assert message in outcome.out


def test_a_time_lists_its_assumptions(verify, pump_overlay, tmp_path):
    results = verify(pump_overlay("requirements: {R-1: {assume: {pressure: [0 bar, 60 bar]}}}\n"), "--report", "r.html")
    assert results["timing"][0]["assumes"] == ["pressure within 0 mbar to 60000 mbar"]
    assert "</code> stays between 0 mbar and 60000 mbar" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_safe_state_that_masks_the_fault_must_be_retained(verify, pump_overlay):
    overlay_template = """\
plant: {inputs: {blocked: {type: bool}}, drives: {pressure: 60 bar if blocked and run else 10 bar}}
outputs: {run: 'not stretched(tripped, 200 ms)'}
monitors: {HIGH: {inject: {blocked: true}, latch: %s}}
"""
    assert "the fault is still there" in verify(pump_overlay(overlay_template % "none"))["failed"]["time/R-1/HIGH"]
    assert verify(pump_overlay(overlay_template % "power_cycle"))["passed"]


def test_a_waived_bound_is_reported_as_waived_although_no_run_reaches_it(verify, pump_overlay):
    text = """outputs: {run: 'not (tripped and not start or held(tripped, 2 s))'}
waivers: [{code: ftti-exceeded, subject: R-1, accepts: 2030 ms, reason: Known.}]
"""
    results = verify(pump_overlay(text))
    assert results["timing"][0]["worst_ms"] == 30
    assert results["specs"][0]["requirements"] == {"R-1": "waived"}


def test_an_output_that_decays_reaches_its_safe_state(verify, pump_overlay):
    text = """outputs: {torque: {is: 'lowpass(0 Nm if tripped else 100 Nm, 20 ms)', unit: Nm}}
safe_states: {stopped: torque < 5 Nm}
requirements: {R-1: {ftti: 1 s}}
"""
    (time,) = verify(pump_overlay(text))["timing"]
    assert 30 < time["worst_ms"] <= time["computed_ms"]
