"""The calibration checks fail on faulty C.

All faults for one kind of memory are compiled into one library, and a variable selects one of them at run time.
"""

import re
from functools import cache
from typing import NamedTuple

import pytest

from calibration_support import PUMP
from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.verify.system_under_test import SystemUnderTest
from support import apply_edits

pytestmark = pytest.mark.xdist_group("calibration_c_faults")

PAGED, GROUPED, FLASH = "{write_unit: 64}", "{write_unit: 4}", "{write_unit: 8, erase_sector: 2048}"
START, POWER_LOSS, FLIPPED_BITS = "calibration/store at start", "calibration/power loss", "calibration/flipped bits"
VALUE_COUNT = 27
IMAGE_VERSION = "read_word(&image[SG_CAL_VERSION_OFFSET], 2u, big_endian)"


class CFault(NamedTuple):
    """Replaces the expression between « and » in the first occurrence of `pattern`, or else all of `pattern`."""

    file: str
    pattern: str
    replacement: str
    check_name: str
    expected_message: str
    memory: str | None = None

    def find_span(self, source):
        prefix, expression, suffix = re.split("[«»]", self.pattern) if "«" in self.pattern else ("", self.pattern, "")
        start = source.index(prefix + expression + suffix) + len(prefix)
        return start, start + len(expression)


QUICK_FAULTS = [
    CFault("sg_store.c", "slots.spare.offset", "slots.active.offset", START, "power-up"),
    CFault("sg_store.c", "success && slots.active.is_marked", "false", FLIPPED_BITS, "neither the saved set"),
    CFault("sg_store.c", "«&slots.spare», unit", "&slots.active", POWER_LOSS, "neither"),
    CFault("sg_table.c", "row * x_points", "row + y_points", "parameter/flow", "flow at"),
    # The loader accepts newer or older versions.
    *(
        CFault(
            "sg_cal.c",
            f"{IMAGE_VERSION} != layout->version",
            f"{IMAGE_VERSION} {relation} layout->version",
            "calibration/bad images",
            "an image of version",
        )
        for relation in "<>"
    ),
    # An unreadable store is treated as empty.
    CFault("pump_cal.c", "= «result == SG_STORE_UNREADABLE»", "false", START, "of a start keeps failing"),
    # The slot layout is that of another memory.
    CFault(
        "sg_store.c",
        "store->size - store->slot_size",
        "store->slot_size",
        POWER_LOSS,
        "the move of a bytewise",
        GROUPED,
    ),
    # A save erases a sector twice.
    CFault("sg_store.c", "slots.active.sequence + 1u", "slots.active.sequence + 2u", POWER_LOSS, "erases bytes", FLASH),
]
SLOW_FAULTS = [
    CFault("sg_store.c", "stored == data[i]", "true", START, "stored wrongly"),
    CFault("sg_cal.c", "status = SG_CAL_BAD_CRC", "status", FLIPPED_BITS, "flipped bit"),
    CFault("pump_cal.c", "(void)pump_cal_save(cal, port)", "(void)0", START, "after a start"),
    CFault("sg_table.c", "left - (int64_t)part", "left - (int64_t)part + 1", "parameter/most", "most at"),
    # A failed or disturbed read leads to a save.
    CFault("pump_cal.c", "if («!cal->unreadable») {", "true", START, "and a save overwrite the stored set"),
    CFault(
        "pump_cal.c",
        "had_dtc;\n        «cal_load_stored(cal, port)»",
        "(void)(cal->dtc_stored = true)",
        START,
        "overwritten",
    ),
    CFault(
        "sg_store.c",
        "= «find_slots_twice(store, &slots)»",
        "find_slots(store, &slots)",
        START,
        "of a save gives a wrong byte",
    ),
    # The slot layout is that of another memory.
    CFault("pump_cal.c", "«64u», PUMP", "32u", POWER_LOSS, "only a part of a unit", PAGED),
    CFault("pump_cal.c", "2048u", "1024u", POWER_LOSS, "only a part of a unit", FLASH),
    CFault("sg_store.c", "store->size - store->slot_size", "store->slot_size - 64u", POWER_LOSS, "neither", PAGED),
    # Flash is written without an erase.
    CFault("sg_store.c", "store->erase != NULL", "slot->is_marked", POWER_LOSS, "had not just erased", FLASH),
    # A bytewise store is loaded, but not moved.
    CFault("pump_cal.c", " || («result == SG_STORE_FOUND_BYTEWISE»)", "false", POWER_LOSS, "and save it", GROUPED),
]
FAULT_IDS = frozendict({fault: fault_id for fault_id, fault in enumerate(QUICK_FAULTS + SLOW_FAULTS, start=1)})


def insert_faults(source, faults):
    """Return `source` with each of `faults` as a conditional expression on the C variable `selected_fault`."""
    expressions = {}
    for fault in faults:
        start, end = span = fault.find_span(source)
        fallback = expressions.get(span, source[start:end])
        expressions[span] = f"(selected_fault == {FAULT_IDS[fault]} ? ({fault.replacement}) : ({fallback}))"
    for (start, end), expression in sorted(expressions.items(), reverse=True):
        source = source[:start] + expression + source[end:]
    return f"extern int selected_fault;\n{source}"


@pytest.fixture(scope="module")
def switched_subject(tmp_path_factory):
    """A function that returns the subject for a memory, with its faults compiled in and its defaults writable."""

    @cache
    def create_subject(memory):
        path = tmp_path_factory.mktemp("spec") / "pump.yaml"
        edits = [("calibration:\n", f"calibration:\n  memory: {memory}\n")] if memory else []
        path.write_text(apply_edits(PUMP.read_text(encoding="utf-8"), *edits), encoding="utf-8")
        subject = SystemUnderTest(check_file(path), find_compiler())
        sources = {name: subject.generated_files[name].decode() for name in ("pump_cal.c", "pump_cal.h")}
        faults = [fault for fault in FAULT_IDS if fault.memory == memory]
        for name in {fault.file for fault in faults}:
            sources[name] = insert_faults(
                subject.generated_files[name].decode(), [item for item in faults if item.file == name]
            )
        sources["pump_cal.c"] = apply_edits(
            sources["pump_cal.c"], ("static const int32_t cal_defaults[", "int selected_fault;\nint32_t cal_defaults[")
        )
        declarations = f"extern int selected_fault;\nextern int32_t cal_defaults[{VALUE_COUNT}];\n"
        include = '#include "sg_cal.h"\n'
        sources["pump_cal.h"] = apply_edits(sources["pump_cal.h"], (include, include + declarations))
        subject.files = subject.generated_files | {name: source.encode() for name, source in sources.items()}
        return subject

    return create_subject


def open_session(subject, fault_id=0):
    """Open a session with the fault `fault_id` selected. All sessions of `subject` share the library's variables."""
    session = subject.open_session()
    session.bench.c.selected_fault = fault_id
    return session


def collect_failures(subject, session, check_prefixes):
    """Run the checks whose name starts with one of `check_prefixes`, and return the failure messages by name."""
    checks = {check.id.partition("/")[2]: check for check in subject.plan_checks()}
    results = {name: session.run_check(check) for name, check in checks.items() if name.startswith(check_prefixes)}
    assert results
    assert {result.status for result in results.values()} <= {"passed", "failed"}
    return {name: result.message for name, result in results.items() if result.status == "failed"}


def test_the_checks_pass_if_no_fault_is_selected(switched_subject):
    subject = switched_subject(None)
    assert collect_failures(subject, open_session(subject), ("parameter/", "calibration/", "table/")) == {}


@pytest.mark.parametrize(
    "fault",
    [*QUICK_FAULTS, *(pytest.param(fault, marks=pytest.mark.slow) for fault in SLOW_FAULTS)],
    ids=lambda fault: f"{FAULT_IDS[fault]}-{fault.file}-{fault.expected_message}",
)
def test_a_fault_in_the_c_is_detected(switched_subject, fault):
    subject = switched_subject(fault.memory)
    failures = collect_failures(subject, open_session(subject, FAULT_IDS[fault]), fault.check_name)
    assert fault.expected_message in failures[fault.check_name]


@pytest.mark.parametrize(
    "changed_indexes",
    [range(0, VALUE_COUNT, 2), *(pytest.param([index], marks=pytest.mark.slow) for index in range(VALUE_COUNT))],
)
def test_a_changed_default_in_the_c_is_detected(switched_subject, changed_indexes):
    subject = switched_subject(None)
    session = open_session(subject)
    labels = [
        slot.format_element_name(index)
        for slot in session.bench.layout.slots
        for index in range(len(slot.field.defaults))
    ]
    assert len(labels) == VALUE_COUNT
    defaults = session.bench.c.cal_defaults
    original_defaults = list(defaults)
    try:
        for index in changed_indexes:
            defaults[index] += 1
        failures = collect_failures(subject, session, ("parameter/", "calibration/image and CRC"))
    finally:
        defaults[0:VALUE_COUNT] = original_defaults
    assert "calibration/image and CRC" in failures
    reported_labels = re.findall(r"the default of (\S+):", "\n".join(failures.values()))
    assert reported_labels == [labels[index] for index in changed_indexes]
