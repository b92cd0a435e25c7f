"""The store in each kind of memory: its layout, and the checks on the generated C."""

import pytest

from calibration_support import PUMP
from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.emit.store import compute_store_layout
from safegen.model.spec import StoreMemory
from safegen.verify.system_under_test import SystemUnderTest

PAGED = "{write_unit: 64}"
GROUPED = "{write_unit: 4}"
COMPACT = "{write_unit: 4, compact: true}"
FLASH = "{write_unit: 8, erase_sector: 2048}"
LARGE_SECTORS = "{write_unit: 32, erase_sector: 131072}"
POWER_LOSS = "power loss"


def mark_slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.fixture
def pump_with_memory(variant):
    return lambda memory: variant(PUMP, ("calibration:\n", f"calibration:\n  memory: {memory}\n")) if memory else PUMP


def run_store_checks(spec):
    subject = SystemUnderTest(check_file(spec), find_compiler())
    session = subject.open_session()
    checks = {check.id.partition("/calibration/")[2]: check for check in subject.plan_checks()}
    return {name: session.run_check(checks[name]) for name in ("store at start", POWER_LOSS, "flipped bits", "macros")}


@pytest.mark.parametrize(
    ("memory", "expected_message"),
    [
        (GROUPED, "on EEPROM with 4-byte write units; "),
        (FLASH, "on flash with 8-byte write units and 2048-byte erase sectors"),
        (COMPACT, "a loss of power meanwhile can lose it"),
        mark_slow(PAGED, "more while a bytewise store is moved"),
        mark_slow(None, "damages only the byte being written"),
        mark_slow("{write_unit: 1}", "1-byte write units"),
        mark_slow("{write_unit: 264}", "264-byte write units"),
        mark_slow("{write_unit: 2, erase_sector: 16}", "16-byte erase sectors"),
        mark_slow("{write_unit: 512, erase_sector: 512}", "512-byte erase sectors"),
        mark_slow(LARGE_SECTORS, "131072-byte erase sectors"),
    ],
)
def test_the_store_passes_and_names_the_memory_model(memory, expected_message, pump_with_memory, request):
    if memory == LARGE_SECTORS:
        request.getfixturevalue("default_optimization")
    results = run_store_checks(pump_with_memory(memory))
    assert {name: result.message for name, result in results.items() if result.status != "passed"} == {}
    assert expected_message in results[POWER_LOSS].message


@pytest.mark.parametrize(
    ("memory", "second_slot", "size"),
    [
        (None, 102, 204),
        (StoreMemory(4), 204, 312),
        (StoreMemory(4, compact=True), 108, 216),
        (StoreMemory(64), 256, 448),
        (StoreMemory(256), 512, 1024),
        (StoreMemory(8, 2048), 2048, 4096),
    ],
)
def test_the_layout_for_an_image_of_100_bytes(memory, second_slot, size):
    layout = compute_store_layout(100, memory)
    assert (layout.second_slot_offset, layout.size) == (second_slot, size)


def test_the_marks_never_change():
    assert compute_store_layout(100, None).encode_mark(1).hex() == "01fe"
    assert compute_store_layout(100, StoreMemory(4)).encode_mark(1).hex() == "01fe36c96b94a05f"


@pytest.mark.parametrize(
    ("memory", "expected_message"),
    [
        ("{erase_sector: 2048}", "this memory needs `write_unit`"),
        ("{write_unit: 0}", "0 lies outside 1 to 4096"),
        ("{write_unit: 8, erase_sector: 100}", "a sector of 100 bytes is not a whole number of write units of 8 bytes"),
        ("64", "expected `key: value` pairs"),
    ],
)
def test_an_invalid_memory_is_rejected(memory, expected_message, pump_with_memory):
    (error,) = [item for item in check_file(pump_with_memory(memory)).diagnostics if item.severity == "error"]
    assert expected_message in error.message
