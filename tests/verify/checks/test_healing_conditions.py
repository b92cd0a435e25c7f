"""`clears_when` and `released_when`, in generated logic and in hand-written firmware."""

import pytest

from firmware_support import mark_slow
from mutant_schema import MutantSchema
from support import ROOT, apply_edits

SOCKET = ROOT / "tests" / "specs" / "socket.yaml"
FIRMWARE = """
#include <safegen_adapter.h>

static int hot_count[2], leak_count, phase, temperature[2], leak, plug;
static bool hot, leak_latched, leaking, reset, was_reset;

void adapter_reset(void) {}

void adapter_set_inputs(adapter_inputs_t *inputs) {
    temperature[0] = SG_INPUT(inputs, temperature_degC)[0];
    temperature[1] = SG_INPUT(inputs, temperature_degC)[1];
    leak = SG_INPUT(inputs, leak_mA);
    plug = SG_INPUT(inputs, plug);
    reset = SG_INPUT(inputs, reset);
}

void adapter_step(void) {
    for (int i = 0; i < 2; i++) {
        hot_count[i] = temperature[i] <= 80 ? 0 : hot_count[i] + (hot_count[i] < 3);
        hot = hot || hot_count[i] == 3;
    }
    if (temperature[0] < 60 && temperature[1] < 60) { hot = false; }
    if (phase++ % 2 == 0) {
        leak_count = leak <= 30 ? 0 : leak_count + (leak_count < 2);
        leak_latched = leak_latched || leak_count == 2;
        leaking = leak_latched;
    }
    if (reset && !was_reset && plug != 2) { leak_latched = false; }
    was_reset = reset;
}

void adapter_read_outputs(adapter_outputs_t *outputs) {
    SG_OUTPUT(outputs, HOT) = hot;
    SG_OUTPUT(outputs, LEAK) = leaking;
    SG_OUTPUT(outputs, tripped) = hot || leaking;
}
"""
SOCKET_MUTANTS = MutantSchema(SOCKET)
HEALING_CHECKS = {"recovery/HOT", "recovery/LEAK", "clearing/HOT", "release/LEAK"}


def mutate_socket(old, new):
    return SOCKET_MUTANTS.add("logic.c", (old, new))


def get_passed_checks(results):
    return {check["id"].partition("/")[2] for check in results["checks"] if check["status"] == "passed"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "edits",
    [
        [],
        [("< 60 degC\n", "< 60 degC and reset\n    latch: key_cycle\n    debounce: updown\n")],
        [("max(temperature) < 60 degC", "held(max(temperature) < 60 degC, 1 s)")],
        [("max(temperature) < 60 degC", "rose(reset)")],
        [("rose(reset) and plug != LOCKED", "leak < 5 mA\n    latch: service")],
        [("rose(reset) and plug != LOCKED", "plug == OUT and tripped\n    clears_when: leak < 5 mA")],
    ],
    ids=["unchanged", "latched", "timed", "pulse", "released by recovery", "both"],
)
def test_correct_logic_passes(verify, tmp_path, edits):
    path = tmp_path / "socket.yaml"
    path.write_text(apply_edits(SOCKET.read_text().partition("scenarios:")[0], *edits))
    results = verify(path)
    assert results["failed"] == {}
    assert get_passed_checks(results) >= HEALING_CHECKS, results["not_checked"]


@pytest.mark.parametrize(
    ("mutant", "check", "message"),
    [
        (mutate_socket("max_1 < 60;", "max_1 <= 60;"), "clearing/HOT", "until `max(temperature) < 60 degC` holds"),
        mark_slow(
            mutate_socket("max_1 < 60;", "max_1 < 59;"),
            "clearing/HOT",
            "to be false, as `max(temperature) < 60 degC` holds",
        ),
        mark_slow(
            mutate_socket("plug != SOCKET_PLUG_LOCKED", "plug != SOCKET_PLUG_IN"),
            "release/LEAK",
            "has released its latch",
        ),
        mark_slow(
            mutate_socket(" && (state->inputs.plug != SOCKET_PLUG_LOCKED)", ""),
            "reference/each function",
            "finish_tick",
        ),
        (mutate_socket("LEAK__rose__1 && (", "LEAK__rose__1 || ("), "release/LEAK", "it is latched until"),
        mark_slow(mutate_socket("SG_LATCH_POWER_CYCLE", "SG_LATCH_KEY_CYCLE"), "recovery/LEAK", "to be true"),
        mark_slow(mutate_socket("SOCKET_PLUG_OUT, 3)", "SOCKET_PLUG_OUT, 2)"), "reference/each function", "counter"),
    ],
)
def test_wrong_logic_fails(verify_mutant, mutant, check, message):
    assert message in verify_mutant(mutant, "-k", check)["failed"][check]


def test_the_switched_build_passes_without_a_mutant(verify_mutant):
    assert verify_mutant(SOCKET_MUTANTS.original)["passed"]


@pytest.mark.slow
def test_a_release_that_no_input_triggers_is_not_checked(verify, variant):
    results = verify(variant(SOCKET, ("rose(reset) and plug != LOCKED", "reset and not LEAK")))
    (check,) = (item for item in results["not_checked"] if item["id"] == "socket/release/LEAK")
    assert "make `reset and not LEAK` true" in check["message"]


@pytest.fixture
def verify_socket_firmware(verify, tmp_path):
    def run(*edits, options=()):
        (tmp_path / "adapter.c").write_text(apply_edits(FIRMWARE, *edits))
        (tmp_path / "fw.yaml").write_text("sources: [adapter.c]\n")
        return verify(SOCKET, "--firmware", tmp_path / "fw.yaml", *options)

    return run


def test_correct_firmware_passes(verify_socket_firmware):
    results = verify_socket_firmware()
    assert results["failed"] == {}
    assert get_passed_checks(results) >= HEALING_CHECKS


@pytest.mark.parametrize(
    ("old", "new", "check"),
    [
        ("[0] < 60 && temperature[1] < 60", "[0] <= 80 && temperature[1] <= 80", "clearing/HOT"),
        mark_slow("[0] < 60 && temperature[1] < 60", "[0] < 50 && temperature[1] < 50", "clearing/HOT"),
        mark_slow("reset && !was_reset && plug != 2", "plug == 0", "release/LEAK"),
        ("reset && !was_reset && plug != 2", "reset && !was_reset", "release/LEAK"),
        mark_slow("reset && !was_reset && plug != 2", "false", "release/LEAK"),
    ],
)
def test_wrong_firmware_fails(verify_socket_firmware, old, new, check):
    assert check in verify_socket_firmware((old, new), options=["-k", check])["failed"]
