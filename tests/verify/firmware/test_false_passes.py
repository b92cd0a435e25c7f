"""Wrong firmware that could pass: a reaction of another monitor, a skipped wait, a flag whose counter wraps around."""

import pytest

SPEC = """safegen: 1
name: pump
tick: 10 ms
inputs:
  run: {type: bool}
monitors:
  HOT: &row {events: 5, debounce: updown, severity: fatal, delay: 100 ms}
  DRY: *row
machines:
  control:
    initial: IDLE
    states: {IDLE: {motor: false}, RUNNING: {motor: true}, FLUSHING: {motor: true}}
    transitions:
      - {from: IDLE, to: RUNNING, when: run and not tripped}
      - {from: RUNNING, to: FLUSHING, when: tripped}
      - {from: RUNNING, to: IDLE, when: not run}
      - {from: FLUSHING, to: IDLE, after: 300 ms}
outputs:
  motor: {type: bool}
safe_states:
  stopped: not motor
requirements:
  SG: {kind: goal, asil: QM, text: Stay whole., process_time: 10 s}
  FSR-1: {asil: QM, text: Stop if hot., refines: SG, detected_by: HOT, safe_state: stopped, ftti: 1 s}
  FSR-2: {asil: QM, text: Stop if dry., refines: SG, detected_by: DRY, safe_state: stopped, ftti: 1 s}
"""
FIRMWARE = """#include <safegen_adapter.h>
enum { HOT, DRY };
enum { IDLE, RUNNING, FLUSHING };
static bool run, bad[2], flag[2], tripped;
static int count[2], due, mode, flushed, now;
void adapter_reset(void) {}
void adapter_set_inputs(adapter_inputs_t *in) {
    run = SG_INPUT(in, run);
    bad[HOT] = SG_INPUT(in, HOT);
    bad[DRY] = SG_INPUT(in, DRY);
}
void adapter_step(void) {
    now++;
    for (int id = 0; id < 2; id++) {
        count[id] += bad[id] ? count[id] < 5 : -(count[id] > 0);
        flag[id] = count[id] == 5 || (flag[id] && count[id] > 0);
    }
    const bool any = flag[HOT] || flag[DRY];
    if (any && !due) due = now + 10;
    if (due && now >= due) {
        if (tripped && !any) due = 0;
        tripped = due != 0;
    }
    if (mode == IDLE && run && !tripped) mode = RUNNING;
    else if (mode == RUNNING && tripped) mode = FLUSHING, flushed = now + 30;
    else if (mode == RUNNING && !run) mode = IDLE;
    else if (mode == FLUSHING && now >= flushed) mode = IDLE;
}
void adapter_read_outputs(adapter_outputs_t *out) {
    SG_OUTPUT(out, motor) = mode != IDLE;
    SG_OUTPUT(out, HOT) = flag[HOT];
    SG_OUTPUT(out, DRY) = flag[DRY];
    SG_OUTPUT(out, tripped) = tripped;
}
"""
WITHOUT_TRIPPED = ("    SG_OUTPUT(out, tripped) = tripped;\n", "")
NEVER_STOPS = ("mode == RUNNING && !run", "false")
IGNORES_DRY = ("flag[HOT] || flag[DRY]", "flag[HOT]")


@pytest.fixture
def verify_pump(tmp_path, verify):
    def run(selection, *edits, extra_config=""):
        source = FIRMWARE
        for old, new in edits:
            assert old in source
            source = source.replace(old, new)
        for name, text in {
            "pump.yaml": SPEC,
            "pump.c": source,
            "fw.yaml": f"sources: [pump.c]\n{extra_config}",
        }.items():
            (tmp_path / name).write_text(text)
        results = verify("pump.yaml", "--firmware", "fw.yaml", "-k", selection)
        return results | {"requirements": results["specs"][0]["requirements"]}

    return run


def test_correct_firmware_passes_and_its_reports_are_held(verify_pump):
    results = verify_pump("pump/")
    assert results["failed"] == {}
    assert set(results["requirements"].values()) == {"passed"}
    assert {check["message"] for check in results["checks"] if "/hold/" in check["id"]} == {"held for 65538 samples"}


def test_a_reported_flag_that_drops_after_256_samples_fails(verify_pump):
    wraparound = (
        "now++; static unsigned char run_length; if (bad[HOT] && ++run_length == 0) count[HOT] = flag[HOT] = 0;"
    )
    assert list(verify_pump("hold", ("now++;", wraparound))["failed"]) == ["hold/HOT"]


@pytest.mark.parametrize("extra_edits", [(), (WITHOUT_TRIPPED,)])
def test_a_time_is_not_attributed_to_a_monitor_whose_flag_was_never_set(verify_pump, extra_edits):
    results = verify_pump("time/", ("bad[DRY] = SG_INPUT(in, DRY)", "bad[HOT] |= SG_INPUT(in, DRY)"), *extra_edits)
    assert list(results["failed"]) == ["time/FSR-2/DRY"]
    assert "the flag of `DRY` never rose" in results["failed"]["time/FSR-2/DRY"]
    assert [(row["worst_ms"], row["masked_by"]) for row in results["timing"]] == [(450, []), (None, ["HOT"])]


def test_a_shortened_wait_fails_and_both_times_share_the_cause(verify_pump):
    results = verify_pump("time/", ("now + 30", "now + 29"))
    assert "too soon: 440 ms after the fault of `HOT`, where the spec waits at least 450 ms" in results["text"]
    assert "failed likewise:\n      pump/time/FSR-2/DRY" in results["text"]


def test_a_difference_of_behaviour_masks_no_other_and_fails_only_its_own_requirement(verify_pump):
    results = verify_pump("pump/", NEVER_STOPS, IGNORES_DRY)
    assert "`set: {run: false}` in control.RUNNING" in results["failed"]["behaviour/motor"]
    assert "`set: {DRY: true}` in control.RUNNING" in results["failed"]["behaviour/motor"]
    assert (results["requirements"]["FSR-1"], results["requirements"]["FSR-2"]) == ("passed", "failed")
    assert results["text"].index("failed: pump/time/") < results["text"].index("failed: pump/delay/")


def test_checks_that_are_not_selected_leave_their_requirements_unverified(verify_pump):
    results = verify_pump("COUNTER and not dry or time/FSR-2")
    assert [check["id"] for check in results["checks"]] == ["pump/counter/HOT", "pump/time/FSR-2/DRY"]
    assert set(results["requirements"].values()) == {"not verified"}
    assert "checks not selected by -k" in results["text"]


def test_an_empty_selection_is_an_error(verify_pump, safegen):
    verify_pump("counter/HOT")
    for options in ([], ["--no-proof"], ["--firmware", "fw.yaml"]):
        outcome = safegen("verify", "pump.yaml", "-k", "no such check", *options)
        assert (outcome.status, "selects no check" in outcome.err) == (2, True)
    assert safegen("verify", "pump.yaml", "-k", "proof/time/FSR-2").status == 0
    assert safegen("verify", "pump.yaml", "-k", "proof/time/FSR-2", "--no-proof").status == 2


def test_a_long_run_shows_its_progress(verify_pump, safegen, monkeypatch):
    verify_pump("counter/HOT", ("count[id] == 5", "count[id] == 4"))
    monkeypatch.setattr("safegen.report.progress._SECONDS_BETWEEN_LINES", 0)
    outcome = safegen("verify", "pump.yaml", "--firmware", "fw.yaml", "-k", "counter")
    assert "1 of 2 checks done, 1 failed; running pump/counter/DRY" in outcome.err.splitlines()


def test_a_polled_trip_needs_a_stated_tolerance_and_must_meet_it(verify_pump):
    polling_edit = "if (any && !due)", "if (any && !due && now % 3 == 0)"
    assert (
        "set `tolerance` in the firmware configuration" in verify_pump("delay/HOT", polling_edit)["failed"]["delay/HOT"]
    )
    assert (
        "tolerance of 10 ms"
        in verify_pump("delay/HOT", polling_edit, extra_config="tolerance: 10 ms")["failed"]["delay/HOT"]
    )
    (check,) = verify_pump("delay/HOT", polling_edit, extra_config="tolerance: 20 ms")["checks"]
    assert (check["status"], check["message"]) == ("passed", "with a tolerance of 20 ms")


def test_a_tolerance_does_not_allow_an_early_trip(verify_pump):
    failures = verify_pump("delay/HOT", ("now + 10", "now + 9"), extra_config="tolerance: 20 ms")["failed"]
    assert "`tripped` to be false" in failures["delay/HOT"]
