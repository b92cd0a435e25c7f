"""The back-to-back checks detect edits on which no monitor, scenario or requirement depends."""

import re
import time

import pytest

from mutant_schema import MutantSchema
from safegen.bench.c_state import CStateMapping
from safegen.compiler import check_file
from safegen.verify.checks.reference import tables
from safegen.verify.running import shard
from support import HEATER, ROOT, SHIPPED_SPECS

UNMONITORED = """
inputs:
  supply: {unit: mV, range: [0 V, 30 V], nominal: 12 V, period: 20 ms}
  load: {unit: mA, range: [-5 A, 5 A], nominal: 0 A}
signals:
  sagging: supply < 9137 mV and load > 1234 mA and lid_closed
outputs:
  buzzer: held(sagging, 70 ms)
  boost: previous(sagging or load < -2 A, false)
"""
UNMONITORED_MUTANTS = MutantSchema(HEATER, UNMONITORED)
RECEIVER_MUTANTS = MutantSchema(
    HEATER, "messages: {peer: {id: 1, direction: receive, period: 10 ms, length: 2, crc_byte: 0}}\n"
)


def mutate_logic(*replacements):
    return UNMONITORED_MUTANTS.add("logic.c", *replacements)


def mask_crc_comparison(mask):
    full_comparison = "frame->data[message->crc_byte] == compute_crc(message, frame)"
    masked_comparison = f"((frame->data[message->crc_byte] ^ compute_crc(message, frame)) & {mask}) == 0u"
    return RECEIVER_MUTANTS.add("sg_message.c", (full_comparison, masked_comparison))


WRONG_LIMIT = mutate_logic(("_mV < 9137", "_mV < 19137"))


@pytest.mark.parametrize("schema", [UNMONITORED_MUTANTS, RECEIVER_MUTANTS], ids=["signals", "receiver"])
def test_the_switched_build_passes_without_a_mutant(verify_mutant, schema):
    assert verify_mutant(schema.original)["passed"]


@pytest.mark.parametrize(
    ("mutant", "message"),
    [
        (WRONG_LIMIT, "the spec gives false, the C has true, with supply = "),
        (mutate_logic((" state->inputs.lid_closed;", " state->inputs.heat_request;")), "after compute_sagging()"),
        (mutate_logic((", 70, ", ", 7000, ")), "the spec gives true, the C has false"),
        (mutate_logic(("< (-2000)", "< 0")), "after finish_tick()"),
        (mutate_logic(("0, 30000)", "0, 30001)")), "supply (state.inputs.supply_mV) after sample_inputs_20ms()"),
        (
            mutate_logic(("state->outputs.lamp =", "state->inputs.load_mA = 7; state->outputs.lamp =")),
            "after compute_lamp()",
        ),
        (mutate_logic(("bytes[i] = 0u;", "bytes[i] = (i + 1u == sizeof(*state)) ? 1u : 0u;")), "after overlay_init()"),
    ],
)
def test_a_wrong_function_fails(verify_mutant, mutant, message):
    assert message in verify_mutant(mutant, "-k", "reference/each")["failed"]["reference/each function"]


def test_no_other_check_detects_such_an_edit(verify_mutant):
    assert {check.partition("/")[0] for check in verify_mutant(WRONG_LIMIT)["failed"]} == {"reference"}


@pytest.mark.parametrize(
    "mutant",
    [
        mutate_logic(("    compute_sagging(state);\n", "")),
        mutate_logic(
            ("    compute_sagging(state);\n", ""), ("    finish_tick(", "    compute_sagging(state);\n    finish_tick(")
        ),
        mutate_logic(("if (state->due.every_20ms)", "if (true)")),
        mutate_logic(("every_20ms, 20,", "every_20ms, 30,")),
    ],
    ids=["dropped", "too late", "too often", "wrong period"],
)
def test_a_wrong_call_fails(verify_mutant, mutant):
    assert list(verify_mutant(mutant)["failed"]) == ["reference/whole ticks"]


def test_a_renamed_member_fails(safegen, verify, overlay, tmp_path):
    safegen("generate", spec := overlay(HEATER, UNMONITORED))
    for path in tmp_path.glob("generated/*/*logic.[ch]"):
        path.write_text(re.sub(r"(?<!_)sagging\b", "other", path.read_text()))
    assert (
        "no member state.signals.sagging" in verify(spec, "--generated", "generated")["failed"]["reference/whole ticks"]
    )


@pytest.mark.parametrize("spec", SHIPPED_SPECS, ids=lambda spec: spec.stem)
def test_each_function_of_the_step_has_a_guarded_update(spec):
    code = (ROOT / "generated" / spec.stem / f"{spec.stem}_logic.c").read_text(encoding="utf-8")
    step = code.partition(f"void {spec.stem}_step(")[2].partition("\n}")[0]
    update_names = {
        name
        for name in CStateMapping(check_file(spec).spec).build_function_updates()
        if not name.startswith(f"{spec.stem}_")
    }
    assert set(re.findall(r"^ +(\w+)\(state", step, re.MULTILINE)) == update_names


@pytest.mark.parametrize("mutant", [mask_crc_comparison("0x7Fu"), mask_crc_comparison("0xEFu")])
def test_a_receiver_that_compares_part_of_the_crc_fails(verify_mutant, mutant):
    failures = verify_mutant(mutant, "-k", "reference/each")["failed"]
    assert "after receive_peer()" in failures["reference/each function"]


@pytest.mark.slow
def test_a_long_search_is_no_hang(verify, monkeypatch, patch_in_workers, tmp_path):
    def build_state_slowly(spec):
        time.sleep(3)
        return CStateMapping(spec)

    monkeypatch.setenv("SAFEGEN_CACHE", str(tmp_path / "cache"))
    patch_in_workers(f"{tables.__name__}.{CStateMapping.__name__}", build_state_slowly)
    monkeypatch.setattr(shard, "CALL_TIMEOUT_SECONDS", 1.5)
    assert verify(HEATER)["passed"]
