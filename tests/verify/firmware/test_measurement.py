"""`verify --firmware` and `adapter`, on the hand-written example and on wrong variants of it."""

import hashlib

import pytest

from firmware_support import EXAMPLE, get_short_id, mark_slow
from generated_as_firmware import write_firmware
from support import HEATER, SHIPPED_SPECS, edit_file

ALWAYS_CHECKED = ("counter", "time", "sweep", "context", "hold")
LARGE_SPECS = ("bms", "vcu")
# Their conditions become false before the fault reaction, so their faults cannot be held.
TRANSIENT_MONITORS = frozendict(
    vcu=(
        "THROTTLE_JUMPED",
        "BMS_DISCONNECTED",
        "POST_FAILED",
        "PRECHARGE_CHECK_FAILED",
        "PRECHARGE_TIMEOUT",
        "MOTOR_NOT_READY",
    )
)
IN_CHECK_CURRENT = "    assert(overcurrent_count >= 0);\n"
WITH_STDLIB = ("#include <assert.h>", "#include <assert.h>\n#include <stdio.h>\n#include <stdlib.h>")


def build_polling_edit(period_ms, phase_ms=4):
    """Return an edit with which the machine reads the trip only every `period_ms`, which the spec does not model."""
    return (
        "    if (status.shutdown) {",
        f"    if (status.shutdown && (now_ms % {period_ms} == {phase_ms} || status.mode != MODE_CHARGE)) {{",
    )


def test_the_example_passes(verify_charger):
    results = verify_charger()
    assert results["failed"] == {}
    assert results["times"] == {"OVERVOLTAGE": (82, 90), "OVERCURRENT": (92, 100)}
    kinds = ("threshold", "counter", "delay", "recovery", "sweep", "context", "hold")
    assert {f"{kind}/{name}" for kind in kinds for name in ("OVERVOLTAGE", "OVERCURRENT")} < results["passed_checks"]
    assert {"trouble code/OVERCURRENT", "scenario/a runaway supply needs service"} < results["passed_checks"]
    assert {"behaviour/control", "behaviour/relay", "transitions/control"} < results["passed_checks"]
    assert {name.split("/")[0] for name in results["unchecked"]} == {
        "table",
        "parameter",
        "calibration",
        "interface",
        "reference",
    }
    (spec,) = results["specs"]
    assert spec["measured"] == "the user's own firmware (fw.yaml)"
    names = ("adapter.c", "board.h", "charger.c", "charger.h", "fw.yaml")
    assert spec["sha256"] == {name: hashlib.sha256((EXAMPLE / name).read_bytes()).hexdigest() for name in names}


@pytest.mark.parametrize(("period_ms", "worst_ms"), [(30, 110), mark_slow(20, 100)])
def test_a_slow_poll_fails_at_its_worst_phase(verify_charger, period_ms, worst_ms):
    results = verify_charger(build_polling_edit(period_ms), select=["time/FSR-1", "counter/OVERVOLTAGE"])
    assert results["times"]["OVERVOLTAGE"] == (82, worst_ms)
    assert f"measured {worst_ms} ms" in results["failed"]["time/FSR-1/OVERVOLTAGE"]
    assert "counter/OVERVOLTAGE" in results["passed_checks"]


@pytest.mark.slow
def test_a_poll_that_is_slower_than_the_first_onsets_reach_fails(verify_charger):
    failures = verify_charger(build_polling_edit(1500, 504), select=["time/"])["failed"]
    assert {"time/FSR-1/OVERVOLTAGE", "time/FSR-2/OVERCURRENT"} <= set(failures)


@pytest.mark.slow
def test_a_rare_stall_is_found_if_the_configuration_states_its_period(verify_charger, charger):
    stall = ("now_ms % MEASURE_ms == 4", "now_ms % MEASURE_ms == 4 && now_ms % 3000 != 2904")
    assert verify_charger(stall)["failed"] == {}
    edit_file(charger / "fw.yaml", ("include:", "longest_period: 3 s\ninclude:"))
    assert "measured 100 ms" in verify_charger(select=["time/FSR-1"])["failed"]["time/FSR-1/OVERVOLTAGE"]


@pytest.mark.parametrize(
    ("old", "new", "check", "message"),
    [
        ("VOLTAGE_SAMPLES 5", "VOLTAGE_SAMPLES 4", "counter/OVERVOLTAGE", "after 42 to 50 ms of its condition"),
        ("VOLTAGE_SAMPLES 5", "VOLTAGE_SAMPLES 6", "counter/OVERVOLTAGE", "but it did not"),
        mark_slow("CURRENT_SAMPLES 8", "CURRENT_SAMPLES 7", "counter/OVERCURRENT", "but it did after"),
        mark_slow("CURRENT_SAMPLES 8", "CURRENT_SAMPLES 9", "counter/OVERCURRENT", "but it did not"),
        mark_slow("-board_current_mA()", "board_current_mA()", "threshold/OVERCURRENT", "current = -5002 mA"),
        ("-board_current_mA()", "board_current_mA()", "time/FSR-2/OVERCURRENT", "to come and stay"),
        ("> full_mV", ">= full_mV", "threshold/OVERVOLTAGE", "= 4200 mV"),
        mark_slow("cell < CELL_COUNT", "cell < CELL_COUNT - 1", "threshold/OVERVOLTAGE", "cell_voltage[3]"),
        mark_slow("full_mV = voltage_mV", "(void)voltage_mV", "threshold/OVERVOLTAGE", "full_voltage = 4000 mV"),
        mark_slow("DELAY_ms 20", "DELAY_ms 18", "delay/OVERVOLTAGE", "`tripped` to be false"),
        mark_slow("DELAY_ms 20", "DELAY_ms 22", "delay/OVERVOLTAGE", "`tripped` to be true"),
        mark_slow("-= overcurrent_count > 0", "= 0", "counter/OVERCURRENT", "counts one down"),
        mark_slow(
            "overvoltage_count = 0",
            "overvoltage_count -= overvoltage_count > 0",
            "counter/OVERVOLTAGE",
            "counted from zero",
        ),
        mark_slow("status.overvoltage = false;", "", "recovery/OVERVOLTAGE", "to clear"),
        mark_slow(
            "status.shutdown && status.overvoltage", "status.shutdown", "recovery/OVERVOLTAGE", "`tripped` to be false"
        ),
        # The static that holds the latch must not persist over the power cycle.
        (
            "overcurrent = board_eeprom_read(EEPROM_OVERCURRENT)",
            "overcurrent |= 0",
            "recovery/OVERCURRENT",
            "until service",
        ),
        mark_slow("board_eeprom_write(EEPROM_OVERCURRENT, 0);", "", "trouble code/OVERCURRENT", "after service"),
        mark_slow("mode == MODE_CHARGE)", "mode != MODE_OFF)", "invariant/no charging in a fault", "does not hold"),
    ],
)
def test_wrong_firmware_fails(verify_charger, old, new, check, message):
    assert message in verify_charger((old, new), select=[check])["failed"][check]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("assert(charge_mA < 7000);", "failed the assertion `charge_mA < 7000` at ./charger.c:"),
        ("*(volatile int *)0 = 1;", "crashed with SIGSEGV"),
        mark_slow("check_current();", "crashed with SIGSEGV"),
        mark_slow("abort();", "called abort()"),
        ("exit(0);", "called exit(0)"),
        ("for (;;) {}", "did not return: an endless loop"),
    ],
)
def test_a_firmware_that_aborts_fails_those_checks_only(verify_charger, statement, message):
    results = verify_charger(WITH_STDLIB, (IN_CHECK_CURRENT, f"if (charge_mA == 8000) {{ {statement} }}\n"))
    for check in ("counter/OVERCURRENT", "time/FSR-2/OVERCURRENT", "adapter/every call returns"):
        assert message in results["failed"][check]
    assert "set: {current: -8000 mA}" in results["text"]
    assert {"time/FSR-1/OVERVOLTAGE", "scenario/a runaway supply needs service"} < results["passed_checks"]


@pytest.mark.slow
def test_an_exit_that_cannot_be_caught_fails_its_check(verify_charger):
    results = verify_charger(WITH_STDLIB, (IN_CHECK_CURRENT, "if (charge_mA == 8000) { _Exit(0); }\n"))
    assert "status 0" in results["failed"]["counter/OVERCURRENT"]
    assert "time/FSR-1/OVERVOLTAGE" in results["passed_checks"]


def test_a_firmware_that_always_hangs_fails_everything(verify_charger):
    results = verify_charger(("void charger_init(void) {", "void charger_init(void) { while (!board_plugged_in()) {}"))
    assert results["passed_checks"] == set()
    assert "did not return" in results["failed"]["adapter/connected"]


@pytest.mark.slow
def test_a_firmware_that_sleeps_forever_fails(verify_charger):
    results = verify_charger(
        ("void charger_init(void) {", "#include <unistd.h>\nvoid charger_init(void) { for (;;) { sleep(1); }")
    )
    assert "did not return" in results["failed"]["adapter/connected"]


def test_state_on_the_heap_is_reset_and_output_is_discarded(verify_charger):
    results = verify_charger(
        WITH_STDLIB,
        ("static int overvoltage_count;", "static int *counts;\n#define overvoltage_count counts[0]"),
        ("void charger_init(void) {", 'void charger_init(void) { counts = calloc(1, 4); puts("boot"); fflush(stdout);'),
    )
    assert results["failed"] == {}
    assert "boot" not in results["text"]


def test_a_nondeterministic_firmware_fails(verify_charger):
    results = verify_charger(WITH_STDLIB, ("status.mode == MODE_OFF", "status.mode == MODE_OFF && rand() % 2"))
    assert "behaved differently" in results["failed"]["adapter/every call returns"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("without", "unchecked", "still_passed"),
    [
        (
            "outputs, OVERVOLTAGE)",
            {"threshold/OVERVOLTAGE", "counter/OVERVOLTAGE", "delay/OVERVOLTAGE", "recovery/OVERVOLTAGE"},
            {"time/FSR-1/OVERVOLTAGE", "counter/OVERCURRENT"},
        ),
        (
            "outputs, tripped)",
            {"nominal/no trip", "delay/OVERVOLTAGE", "recovery/OVERCURRENT"},
            {"counter/OVERVOLTAGE", "time/FSR-2/OVERCURRENT"},
        ),
        (
            "outputs, control)",
            {"scenario/charges while plugged in", "invariant/no charging in a fault", "behaviour/control"},
            {"time/FSR-1/OVERVOLTAGE", "behaviour/relay"},
        ),
        (
            "inputs, current_mA)",
            {"threshold/OVERCURRENT", "time/FSR-2/OVERCURRENT", "scenario/a runaway supply needs service"},
            {"time/FSR-1/OVERVOLTAGE", "scenario/charges while plugged in"},
        ),
        mark_slow(
            "inputs, plugged_in)",
            {"time/FSR-1/OVERVOLTAGE", "scenario/charges while plugged in"},
            {"delay/OVERVOLTAGE"},
        ),
        mark_slow("OVERCURRENT__stored", {"trouble code/OVERCURRENT"}, {"recovery/OVERCURRENT"}),
    ],
)
def test_a_check_with_a_missing_capability_is_not_checked(verify_charger, without, unchecked, still_passed):
    results = verify_charger(without=[without])
    assert results["failed"] == {}
    assert all("the adapter does not" in results["unchecked"][check] for check in unchecked)
    assert still_passed <= results["passed_checks"]


def test_a_requirement_with_an_unchecked_limit_is_not_verified(verify_charger):
    results = verify_charger(without=["outputs, OVERVOLTAGE)"])
    assert "time/FSR-1/OVERVOLTAGE" in results["passed_checks"]
    assert results["specs"][0]["requirements"] == {"SG-1": "not verified", "FSR-1": "not verified", "FSR-2": "passed"}


@pytest.mark.slow
def test_a_missing_event_is_not_checked(verify_charger, charger):
    edit_file(charger / "adapter.c", ("adapter_service", "unused"))
    results = verify_charger()
    assert results["failed"] == {}
    for check in ("recovery/OVERCURRENT", "scenario/a runaway supply needs service"):
        assert results["unchecked"][check] == "the adapter does not define `adapter_service`"


@pytest.mark.slow
def test_a_key_cycle_is_needed_only_for_a_latch_that_it_releases(verify_charger, charger):
    edit_file(charger / "charger.yaml", ("latch: service", "latch: key_cycle"))
    results = verify_charger(select=["recovery/"])
    assert results["unchecked"]["recovery/OVERCURRENT"] == "the adapter does not define `adapter_key_cycle`"


@pytest.mark.slow
def test_a_key_cycle_that_is_defined_must_not_release_another_latch(verify_charger, charger):
    key_cycle = "void adapter_key_cycle(void) { charger_clear_faults(); }\n"
    edit_file(charger / "adapter.c", ("void adapter_service", key_cycle + "void adapter_service"))
    assert "until service" in verify_charger(select=["recovery/OVERCURRENT"])["failed"]["recovery/OVERCURRENT"]


def test_times_are_measured_and_can_fail_without_any_flag(verify_charger):
    results = verify_charger(
        build_polling_edit(30), select=["time/FSR-1"], without=["outputs, OVER", "outputs, tripped", "outputs, control"]
    )
    assert "measured 110 ms from control.(relay on)" in results["failed"]["time/FSR-1/OVERVOLTAGE"]


def test_nothing_is_checked_with_a_plant_that_cannot_read_the_commands(verify_charger):
    results = verify_charger(without=["outputs, relay"])
    assert results["unchecked"]["counter/OVERVOLTAGE"] == "the adapter does not give `relay`, which the plant needs"
    assert "too little" in results["failed"]["adapter/connected"]


@pytest.mark.slow
def test_an_internal_signal_is_never_supplied_by_the_bench(verify, variant, tmp_path):
    spec = variant(HEATER, ("expect: relay, within", "expect: hottest == 25 degC, within"))
    results = verify(spec, "--firmware", write_firmware(spec, tmp_path / "fw", without=["hottest", "lid_time"]))
    unchecked = {get_short_id(check): check["message"] for check in results["not_checked"]}
    assert unchecked["scenario/stays off until the request is withdrawn"] == "the adapter does not give `hottest`"
    checks = {get_short_id(check): check for check in results["checks"]}
    assert checks["threshold/OVERTEMPERATURE"]["status"] == "passed"
    assert "does not calibrate `lid_time`" in checks["time/FSR-2/LID_OPEN"]["message"]


def test_the_unfilled_adapter_builds_and_does_not_pass(safegen, verify):
    assert safegen("adapter", HEATER, "-o", "fw").status == 0
    results = verify(HEATER, "--firmware", "fw/fw.yaml")
    assert results["failed"] == {
        "adapter/connected": "the adapter gives no output or flag; fill in its SG_INPUT and SG_OUTPUT lines"
    }
    assert set(results["specs"][0]["requirements"].values()) == {"not verified"}


def test_an_adapter_that_only_reports_no_trip_does_not_pass(safegen, verify, tmp_path):
    safegen("adapter", HEATER)
    edits = (
        ("(void)inputs;", "(void)SG_INPUT(inputs, lid_closed);"),
        ("(void)outputs;", "SG_OUTPUT(outputs, tripped) = 0;"),
    )
    edit_file(tmp_path / "adapter.c", *edits)
    assert list(verify(HEATER, "--firmware", "fw.yaml")["failed"]) == ["adapter/connected"]


@pytest.mark.parametrize("name", ["adapter.c", "fw.yaml"])
def test_adapter_never_overwrites(safegen, tmp_path, name):
    (tmp_path / name).write_text("mine")
    outcome = safegen("adapter", HEATER)
    assert (outcome.status, name in outcome.err) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("charger.c", "static void control", "oops static void control", "charger.c:"),
        mark_slow("adapter.c", "bool board_plugged_in(void) {", "bool other(void) {", "board_plugged_in"),
        ("adapter.c", "void adapter_step", "void adapter_stop", "no source defines adapter_step"),
        mark_slow("adapter.c", "inputs, current_mA", "inputs, current_A", "current_A"),
    ],
)
def test_a_firmware_that_does_not_build_fails(verify_charger, charger, file, old, new, message):
    edit_file(charger / file, (old, new))
    results = verify_charger()
    assert message in results["failed"]["build/library"]
    assert results["passed_checks"] == set()


def test_the_configuration_accepts_patterns_lists_backslashes_and_a_code_page(verify_charger, charger):
    (charger / "src").mkdir()
    text = "# für Gerät 2\nsources: ['*.c', 'src\\..\\adapter.c']\ninclude:\ndefines: [CELL_COUNT=4, X]\n"
    (charger / "fw.yaml").write_text(text, encoding="cp1252")
    assert verify_charger()["failed"] == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sources: [adapter.c, gone.c]", "1:22: error[bad-value]: no file matches `gone.c`"),
        ("sources: [board.h]", "1:11: error[bad-value]: `board.h` is not a C source file"),
        ("sources: []", "1:10: error[bad-value]: no source is listed"),
        ("source: [adapter.c]", "did you mean `sources`?"),
        ("include: [.]", "needs `sources`"),
        ("sources: adapter.c\ninclude: [gone]", "2:11: error[bad-value]: `gone` is not a directory"),
        ("sources: adapter.c\ndefines: [-DX]", "2:11: error[bad-value]: `-DX` is neither NAME nor NAME=value"),
        ("sources: adapter.c\ndefines: {X: [1]}", "2:14: error[bad-value]: expected a single value"),
        ("sources: adapter.c\nlongest_period: 5 V", "2:17: error"),
        ("sources: adapter.c\nlongest_period: 1 h", "2:17: error[out-of-range]"),
        ('sources: ["src\\tasks.c"]', "write paths with `/`"),
        ("sources: adapter.c\nsources: charger.c", "2:1: error[duplicate-key]"),
        ("sources: [gone.c]\ninclude: [gone]", "`gone` is not a directory"),
    ],
)
def test_errors_in_the_configuration_have_a_location(safegen, charger, text, message):
    (charger / "fw.yaml").write_text(text)
    outcome = safegen("verify", charger / "charger.yaml", "--firmware", charger / "fw.yaml")
    assert outcome.status == 1
    assert message in outcome.err


def test_a_missing_configuration_is_a_usage_error(safegen):
    outcome = safegen("verify", HEATER, "--firmware", "gone.yaml")
    assert (outcome.status, "cannot read gone.yaml" in outcome.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("spec", SHIPPED_SPECS, ids=lambda path: path.stem)
def test_the_generated_logic_passes_as_a_black_box(
    safegen, verify, tmp_path, patch_in_workers, default_optimization, spec
):
    if spec.stem in LARGE_SPECS:
        # Each onset replays its start state from power-up. The onsets still cover every phase of the spec's periods,
        # and generated logic has no other period.
        patch_in_workers("safegen.verify.firmware.session.MIN_ONSETS", 4)
    results = verify(spec, "--firmware", write_firmware(spec, tmp_path / "fw"))
    assert results["failed"] == {}
    skipped_ids = {check["id"] for check in results["not_checked"] if check["id"].split("/")[1] in ALWAYS_CHECKED}
    assert skipped_ids == {f"{spec.stem}/hold/{name}" for name in TRANSIENT_MONITORS.get(spec.stem, ())}
    assert all(
        row["worst_ms"] == white_box_row["worst_ms"]
        for row, white_box_row in zip(results["timing"], verify(spec, "-k", "/time/")["timing"], strict=True)
    )
    safegen("adapter", spec, "-o", "starter")
    assert list(verify(spec, "--firmware", "starter/fw.yaml")["failed"]) == ["adapter/connected"]
