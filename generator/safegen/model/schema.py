"""All keys of the language. Validation, the JSON Schema and the reference page are derived from these tables."""

from collections.abc import Mapping
from typing import Protocol, cast

from safegen.model.hooks import get_plugin
from safegen.model.schema_types import AnyOf, EnumOf, KeySchema, ListOf, MapOf, RecordSchema, allow_list, make_enum

FORMAT_VERSION = 1
ASILS = ("QM", "A", "B", "C", "D")
SILS = ("1", "2", "3", "4")
PLS = ("a", "b", "c", "d", "e")
SCALES = frozendict(asil=ASILS, sil=SILS, pl=PLS)  # integrity levels by key, each in ascending order
LATCHES = ("none", "key_cycle", "power_cycle", "service")
INTEGER_TYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32")


_NAMES = allow_list("name")
_RANGE = ListOf("value")
_SETTINGS = MapOf(AnyOf(("value", ListOf("value"), ListOf(ListOf("value")))))
_ASIL = make_enum(
    *ASILS, *(f"{part_asil}({asil})" for index, asil in enumerate(ASILS) if index for part_asil in ASILS[: index + 1])
)
_LEVELS = frozendict(
    asil=KeySchema(_ASIL, "The integrity level after ISO 26262; `B(D)` is a decomposed one."),
    sil=KeySchema(make_enum(*SILS, "1(2)", "2(3)", "3(4)"), "Instead: after IEC 61508; `2(3)` is one of two channels."),
    pl=KeySchema(EnumOf(PLS), "Instead: the performance level after ISO 13849."),
)
_BYTE_ORDER = make_enum("big", "little")
_DESCRIPTION = frozendict(description=KeySchema("text", "Free text, carried into the generated files."))
_ASSUMED = frozendict(assumed=KeySchema("flag", "Marks figures that no source document gives."))
_SERVES = frozendict(serves=KeySchema(_NAMES, "The requirements that state this item."))
_VERIFIES = frozendict(verifies=KeySchema(_NAMES, "The requirements that this is evidence for."))
_SCALING = frozendict(
    unit=KeySchema("unit", "The physical value of one count, such as `mV` or `0.1 %`."),
    resolution=KeySchema("value", "A factor on `unit`, or the step itself."),
    range=KeySchema(_RANGE, "The lowest and the highest value."),
)
_VALUE_NAMES = frozendict(
    names=KeySchema(AnyOf((ListOf("name"), MapOf("value"))), "Names for its values. A list counts from zero.")
)
_TYPE_KEYS = frozendict(
    type=KeySchema(make_enum("bool", *INTEGER_TYPES), "`bool`, or an integer type that bounds the range."), **_SCALING
)
_STORAGE_KEYS = frozendict(
    type=KeySchema(make_enum("bool", *INTEGER_TYPES), "The type in the image.", required=True), **_SCALING
)
_COUNT = frozendict(count=KeySchema(allow_list("value"), "Makes an array: its length, or rows and columns."))

CONSTANT = RecordSchema(
    "constant",
    {"is": KeySchema("value", "The value.", required=True), "unit": _SCALING["unit"], **_DESCRIPTION, **_ASSUMED},
)
INPUT = RecordSchema(
    "input",
    {
        **_TYPE_KEYS,
        **_VALUE_NAMES,
        **_COUNT,
        "nominal": KeySchema("value", "The fault-free value that verification starts from. Default: nearest to zero."),
        "normal": KeySchema(_RANGE, "Where the input stays unless a fault takes it further. Default: its range."),
        "period": KeySchema("value", "How often the logic samples the value. Default: the tick."),
        "latency": KeySchema("value", "Time from the physical event to the input. Declared, not measured."),
        **_DESCRIPTION,
    },
)
SIGNAL = RecordSchema(
    "signal", {"is": KeySchema("expression", "The value.", required=True), **_TYPE_KEYS, **_VALUE_NAMES, **_DESCRIPTION}
)
OUTPUT = RecordSchema(
    "output",
    {
        "is": KeySchema("expression", "The value, unless the states of a machine set it."),
        "default": KeySchema("expression", "The value in states that do not set it."),
        **_TYPE_KEYS,
        **_VALUE_NAMES,
        "actuation": KeySchema("value", "Time from the command to its effect. Declared, not measured."),
        **_DESCRIPTION,
    },
)
STIMULUS = RecordSchema(
    "stimulus",
    {
        "set": KeySchema(_SETTINGS, "The inputs to change.", required=True),
        "while": KeySchema("expression", "The stimulus is a fault only while this holds."),
    },
)
MONITOR = RecordSchema(
    "monitor",
    {
        "when": KeySchema("expression", "True for a bad sample. Without it, a driver reports the monitor."),
        "clears_when": KeySchema(
            "expression", "Once the monitor has confirmed, a sample is good only if this holds too."
        ),
        "events": KeySchema("expression", "Bad samples that confirm. Default: 1."),
        "for": KeySchema("expression", "Instead of `events`: the time that consecutive bad samples must span."),
        "debounce": KeySchema(
            make_enum("consecutive", "updown"), "A good sample resets the count, or lowers it by one."
        ),
        "period": KeySchema("value", "Time between samples. Default: the tick."),
        "sampled_when": KeySchema(
            "expression", "Samples in these ticks instead; `period` is then their longest spacing."
        ),
        "severity": KeySchema(make_enum("fatal", "warning", "info"), "A fatal monitor sets `tripped`.", required=True),
        "delay": KeySchema("expression", "Time from confirmation to `tripped`."),
        "latch": KeySchema(EnumOf(LATCHES), "Stays confirmed until this event."),
        "released_when": KeySchema("expression", "Also releases the latch. `latch` then defaults to `power_cycle`."),
        "enabled": KeySchema("value", "A disabled monitor never confirms."),
        "inject": KeySchema(AnyOf((_SETTINGS, ListOf(STIMULUS))), "The fault that verification applies, or several."),
        "dtc": KeySchema("integer", "The trouble code that is stored on confirmation, until service."),
        "callback": KeySchema("name", "The foxBMS callback of the row. Default: `DIAG_DummyCallback`."),
        **_DESCRIPTION,
    },
)
TRANSITION = RecordSchema(
    "transition",
    {
        "from": KeySchema(_NAMES, "The source states, or `any` for all but the target.", required=True),
        "to": KeySchema("name", "The target state.", required=True),
        "when": KeySchema("expression", "The guard. Default: true."),
        "after": KeySchema("expression", "The minimum time in the source state."),
        "every": KeySchema("value", "How often the guard is evaluated. Default: the tick."),
    },
)
DETECTION_GAP = RecordSchema(
    "blind spot",
    {
        "states": KeySchema(
            _NAMES, "The firmware is slower in these. A time leaves them out unless its `while` names them."
        ),
        "while": KeySchema("expression", "Instead of `states`: the condition under which `monitors` can miss a fault."),
        "monitors": KeySchema(_NAMES, "With `while`: the monitors that are blind."),
        "text": KeySchema("text", "Says when, such as `in PRECHARGE`; `{name}` is a constant.", required=True),
    },
)
MACHINE = RecordSchema(
    "machine",
    {
        "initial": KeySchema("name", "The state at power-up.", required=True),
        "states": KeySchema(MapOf(MapOf("expression")), "Each state, with the outputs that it sets.", required=True),
        "transitions": KeySchema(ListOf(TRANSITION), "The first whose guard holds is taken, at most one a tick."),
        "model_of": KeySchema("text", "Names the firmware or circuit that this machine only models."),
        "notes": KeySchema(
            ListOf("text"), "What the model leaves out. Shown with every result; `{name}` is a constant."
        ),
        "never_raises": KeySchema(_NAMES, "Monitors that the modelled firmware never reports."),
        "blind_spots": KeySchema(
            MapOf(DETECTION_GAP), "Where the modelled firmware is slow or blind. Requirements are warned."
        ),
        **_DESCRIPTION,
    },
)
AXIS = RecordSchema(
    "axis", {**_STORAGE_KEYS, "points": KeySchema(ListOf("value"), "Rising break points, unless `csv` gives them.")}
)
PARAMETER = RecordSchema(
    "parameter",
    {
        **_STORAGE_KEYS,
        **_VALUE_NAMES,
        "default": KeySchema("value", "The value of a scalar."),
        "x": KeySchema(AXIS, "The axis of a curve, or the columns of a map."),
        "y": KeySchema(AXIS, "The rows of a map."),
        "values": KeySchema(AnyOf((ListOf("value"), ListOf(ListOf("value")))), "A value for each x; a row for each y."),
        "formula": KeySchema("expression", "Computes the values from `x` and `y`; `^` is a power. Rounds to nearest."),
        "csv": KeySchema("text", "A file with the points and the values."),
        "below": KeySchema("name", "Another curve or map that this one must never exceed."),
        "id": KeySchema("integer", "A number by which other tools know the parameter."),
        **_SERVES,
        **_DESCRIPTION,
        **_ASSUMED,
    },
)
MEMORY = RecordSchema(
    "memory",
    {
        "write_unit": KeySchema(
            "integer", "Bytes that are written together, so a power cut can damage all.", required=True
        ),
        "erase_sector": KeySchema("integer", "Raw flash only: bytes that are erased together."),
        "compact": KeySchema("flag", "Leaves no room to move a bytewise store safely. Flash is always compact."),
    },
)
CALIBRATION = RecordSchema(
    "calibration",
    {
        "version": KeySchema("integer", "The layout version in the image header. Default: 1."),
        "address": KeySchema("integer", "Where the image lies, for HEX, S-record and A2L. Default: 0."),
        "byte_order": KeySchema(_BYTE_ORDER, "Of the header, the values and the CRC. Default: little."),
        "dtc": KeySchema("integer", "The trouble code for an image that was refused."),
        "memory": KeySchema(MEMORY, "The store's memory. Default: memory that is written byte by byte, such as FRAM."),
        "serves": KeySchema(_NAMES, "The requirements on the image, its loader and its store."),
        "parameters": KeySchema(MapOf(PARAMETER), "Scalars, curves and maps, in image order.", required=True),
    },
)
_START = "The start bit, as DBC files count it."
_FIELD_ORDER = frozendict(byte_order=KeySchema(_BYTE_ORDER, "Default: that of the message."))
_DBC_NAME = frozendict(dbc_name=KeySchema("text", "The name in the DBC file, if that is another."))
_DBC_VALUES = frozendict(
    dbc_values=KeySchema(MapOf("text"), "Texts for raw numbers in the DBC file that are not identifiers.")
)
_MAX_JUMP = frozendict(
    max_jump=KeySchema("integer", "How far the counter may be ahead of the last frame's. Default: 1.")
)
MESSAGE_FIELD = RecordSchema(
    "message field",
    {
        "start": KeySchema(
            allow_list("integer"), f"{_START} An array has one for each element on a page.", required=True
        ),
        "bits": KeySchema("integer", "The width, 1 to 64. Default: 1."),
        "signed": KeySchema("flag", "Two's complement."),
        **_FIELD_ORDER,
        "page": KeySchema(
            allow_list("integer"), "The pages that carry it; of an array, the first will do. Default: all."
        ),
        "count": KeySchema("value", "Makes an array of this length."),
        "type": KeySchema(make_enum("bool"), "Makes a one-bit field a Boolean."),
        **_SCALING,
        "offset": KeySchema("value", "The value of the raw number 0."),
        "negated": KeySchema("flag", "The value falls as the raw number rises."),
        "label": KeySchema("text", "For the DBC file, a unit that the language lacks. The value is a plain number."),
        **_VALUE_NAMES,
        "is": KeySchema("expression", "Sent messages: the value."),
        "nominal": KeySchema("value", "Received messages: the fault-free value that verification sends."),
        "initial": KeySchema(
            "value", "Received messages: the value until a frame is accepted. Default: nearest to zero."
        ),
        **_DBC_NAME,
        **_DBC_VALUES,
        **_DESCRIPTION,
    },
)
MULTIPLEXER = RecordSchema(
    "multiplexer",
    {
        "start": KeySchema("integer", _START, required=True),
        "bits": KeySchema("integer", "The width, 1 to 31.", required=True),
        **_FIELD_ORDER,
        "pages": KeySchema(
            ListOf("integer"), "All pages, in the order of sending. Default: those of the fields, rising."
        ),
        **_VALUE_NAMES,
        **_DBC_NAME,
        **_DBC_VALUES,
        **_DESCRIPTION,
    },
)
COUNTER = RecordSchema(
    "counter",
    {
        "start": KeySchema("integer", _START, required=True),
        "bits": KeySchema("integer", "The width, 1 to 32. Default: 4."),
        **_FIELD_ORDER,
        "last": KeySchema("integer", "The value after which it starts again at 0. Default: the maximum of its bits."),
        **_MAX_JUMP,
    },
)
CHECKSUM = RecordSchema(
    "checksum",
    {
        "kind": KeySchema(make_enum("crc8", "crc16", "sum8", "sum16", "xor8"), "A sum adds up bytes.", required=True),
        "byte": KeySchema("integer", "The first byte that holds it.", required=True),
        **_FIELD_ORDER,
        "covers": KeySchema(
            ListOf("integer"), "The first and the last byte that it covers, less its own. Default: all."
        ),
        "polynomial": KeySchema("integer", "Of a CRC: not reflected, and without its top bit, such as 0x1D."),
        "initial": KeySchema("integer", "The value before the first byte. Default: 0."),
        "final_xor": KeySchema("integer", "Is XORed with the result. Default: 0."),
        "reflected": KeySchema("flag", "Of a CRC: each byte, and the result, are taken lowest bit first."),
        "data_id": KeySchema(allow_list("integer"), "Up to four bytes that are covered, but not sent."),
        "data_ids": KeySchema(ListOf("integer"), "Instead of `data_id`: one such byte for each value of the counter."),
        "data_id_at": KeySchema(make_enum("start", "end"), "Before or after the bytes of the frame. Default: end."),
    },
)
E2E = RecordSchema(
    "E2E profile",
    {
        "profile": KeySchema(make_enum("1", "2", "5", "11"), "The number of the AUTOSAR profile.", required=True),
        "data_id": KeySchema("integer", "Profiles 1, 5 and 11: the data ID."),
        "data_id_mode": KeySchema(
            make_enum("both", "alternating", "low", "nibble"), "Profiles 1 and 11. Default: both."
        ),
        "data_ids": KeySchema(ListOf("integer"), "Profile 2: the list of 16 data IDs."),
        "byte": KeySchema("integer", "Profiles 1, 5 and 11: the first byte of the header. Default: 0."),
        **_MAX_JUMP,
    },
)
MESSAGE = RecordSchema(
    "message",
    {
        "id": KeySchema("integer", "The CAN identifier.", required=True),
        "extended": KeySchema("flag", "A 29-bit identifier."),
        "direction": KeySchema(make_enum("receive", "send"), "As the generated logic sees it.", required=True),
        "bus": KeySchema("name", "The bus that carries it."),
        "peer": KeySchema("name", "The node at the other end."),
        "length": KeySchema("integer", "Bytes, 0 to 64. Default: 8."),
        "fd": KeySchema("flag", "A CAN FD frame. Default: true above 8 bytes."),
        "padded": KeySchema(
            "flag", "Received messages: a longer frame is accepted too, and its further bytes are ignored."
        ),
        "period": KeySchema("value", "Time between frames. Without it, the message is sent when a field changes."),
        "byte_order": KeySchema(_BYTE_ORDER, "Default: little."),
        "multiplexer": KeySchema(MULTIPLEXER, "The number that says which page of fields a frame carries."),
        "crc_byte": KeySchema("integer", "The byte that holds CRC-8 SAE J1850 over all other bytes."),
        "counter_bit": KeySchema("integer", "The lowest bit of a 4-bit rolling counter."),
        "checksum": KeySchema(CHECKSUM, "Instead of `crc_byte`: any CRC, sum or XOR."),
        "counter": KeySchema(COUNTER, "Instead of `counter_bit`: any rolling counter."),
        "e2e": KeySchema(E2E, "Instead of a checksum and a counter: an AUTOSAR E2E profile."),
        "fields": KeySchema(MapOf(MESSAGE_FIELD), "The values in the frame."),
        **_DBC_NAME,
        **_SERVES,
        **_DESCRIPTION,
        **_ASSUMED,
    },
)
RESETS = RecordSchema(
    "resets",
    {
        "key_cycle": KeySchema("expression", "Releases key-cycle latches at the end of the tick."),
        "service": KeySchema("expression", "Releases all latches and erases the trouble codes."),
        "factory_restore": KeySchema("expression", "Restores the default calibration."),
    },
)
RETAINED = RecordSchema(
    "retained",
    {
        "renamed": KeySchema(
            MapOf("name"), "Former names of monitors, each with the monitor that takes its data over."
        ),
        "dropped": KeySchema(
            _NAMES, "Removed monitors. An update releases their latches and erases their trouble codes."
        ),
        "earlier": KeySchema(
            ListOf(ListOf("name")), "All monitors of each earlier build, in order, for positional data."
        ),
    },
)
REQUIREMENT = RecordSchema(
    "requirement",
    {
        "kind": KeySchema(make_enum("goal", "requirement"), "Default: requirement."),
        **_LEVELS,
        "text": KeySchema("text", "What is required.", required=True),
        "refines": KeySchema(_NAMES, "The parent goals or requirements."),
        "derived": KeySchema("flag", "Intentionally has no parent."),
        "process_time": KeySchema("value", "Time from the fault to the hazard."),
        "fault": KeySchema(
            allow_list("value"), "The fault, as a condition on inputs and the plant; or a list of faults."
        ),
        "while": KeySchema("value", "Limits the claim to these states or conditions."),
        "retries": KeySchema("value", "How often the safe state may be left again while the fault lasts. Default: 0."),
        "detected_by": KeySchema(_NAMES, "The monitors that detect the fault."),
        "safe_state": KeySchema("name", "What must be reached."),
        "ftti": KeySchema("value", "The budget from the fault to the safe state."),
        "ftti_for": KeySchema(MapOf("value"), "Tighter budgets for single monitors."),
        "assume": KeySchema(MapOf(_RANGE), "Ranges of inputs that the time is claimed for."),
        "allocated_to": KeySchema(_NAMES, "The elements that carry it out."),
        "verify_by": KeySchema(make_enum("hil", "review", "analysis", "hardware"), "For what a host cannot test."),
        "reason": KeySchema("text", "Why it is verified that way."),
        **_ASSUMED,
    },
)
FAILURE_MODE = RecordSchema(
    "failure mode",
    {
        "detected_by": KeySchema(_NAMES, "The monitors that detect it."),
        "mechanism": KeySchema("text", "A mechanism outside the spec that detects it."),
        "coverage": KeySchema(
            make_enum("none", "low", "medium", "high"), "The claimed diagnostic coverage.", required=True
        ),
    },
)
ELEMENT = RecordSchema(
    "element",
    {
        **_LEVELS,
        "asil": KeySchema(_ASIL, "The level that the element is developed to. It needs this, `sil` or `pl`."),
        "text": KeySchema("text", "What it does."),
        "failure_modes": KeySchema(MapOf(FAILURE_MODE), "How each failure mode is detected."),
    },
)
INVARIANT = RecordSchema(
    "invariant", {"always": KeySchema("expression", "True after every tick.", required=True), **_VERIFIES}
)
ASSERTION = RecordSchema(
    "assertion",
    {"that": KeySchema("expression", "True of the constants and every legal calibration.", required=True), **_VERIFIES},
)
_SINGLE_STEP = RecordSchema(
    "step",
    {
        "set": KeySchema(_SETTINGS, "Changes inputs just after a tick, overriding the plant. `x[0]` is one element."),
        "release": KeySchema(_NAMES, "Returns inputs to the plant, or to their nominal value."),
        "calibrate": KeySchema(_SETTINGS, "Writes scalar parameters."),
        "receive": KeySchema(MapOf("text"), "Delivers a frame, as hexadecimal bytes, in the next tick."),
        "wait": KeySchema("expression", "Lets this time pass."),
        "do": KeySchema(make_enum("power_cycle", "key_cycle", "service"), "Applies a reset."),
        "run": KeySchema("name", "Runs the steps of another scenario."),
        "expect": KeySchema("expression", "Must hold: now, unless one of the next three keys is given."),
        "not_before": KeySchema("expression", "It is false at every tick before this time."),
        "within": KeySchema("expression", "It is true at some tick up to this time."),
        "for": KeySchema("expression", "It is true at every tick for this time, after `within` if both are given."),
    },
)
STEP = RecordSchema(
    _SINGLE_STEP.title,
    {
        **_SINGLE_STEP.keys,
        "repeat": KeySchema("value", "Runs `steps` this many times."),
        "steps": KeySchema(
            ListOf(_SINGLE_STEP), "What `repeat` repeats. They cannot `repeat`, but may `run` steps that do."
        ),
    },
)
SCENARIO = RecordSchema(
    "scenario",
    {
        **_VERIFIES,
        "for_each": KeySchema(
            MapOf(ListOf(AnyOf(("text", MapOf("text"))))),
            "Runs for every combination. `$name` stands for the value, and `$name.key` for a part of a mapping.",
        ),
        "steps": KeySchema(ListOf(STEP), "What happens, and what is expected.", required=True),
        **_DESCRIPTION,
    },
)
PLANT = RecordSchema(
    "plant",
    {
        "inputs": KeySchema(MapOf(INPUT), "Switches and values that scenarios set, such as faults."),
        "signals": KeySchema(MapOf(AnyOf(("expression", SIGNAL))), "Computed before each tick, from the last outputs."),
        "drives": KeySchema(MapOf("expression"), "Values for inputs of the logic, limited to their ranges."),
    },
)
WAIVER = RecordSchema(
    "waiver",
    {
        "code": KeySchema("name", "The diagnostic code.", required=True),
        "subject": KeySchema("text", "The subject of the diagnostic, as its message names it.", required=True),
        "accepts": KeySchema("text", "The worst value that is accepted."),
        "reason": KeySchema("text", "Why that is acceptable.", required=True),
    },
)
_CORE_ROOT = RecordSchema(
    "spec",
    {
        "safegen": KeySchema("integer", "The format version: 1. It may be inherited through `extends`.", required=True),
        "name": KeySchema("name", "Names the output directory, and prefixes everything in C.", required=True),
        "extends": KeySchema(allow_list("text"), "Bundled names or relative paths, merged in order beneath this file."),
        "tick": KeySchema("value", "The period of the step function, in whole milliseconds.", required=True),
        **_DESCRIPTION,
        "constants": KeySchema(MapOf(AnyOf(("value", CONSTANT))), "Values fixed at generation."),
        "calibration": KeySchema(CALIBRATION, "Values that can change without a new build."),
        "inputs": KeySchema(MapOf(INPUT), "What the caller supplies each tick."),
        "messages": KeySchema(MapOf(MESSAGE), "CAN frames, received and sent."),
        "signals": KeySchema(MapOf(AnyOf(("expression", SIGNAL))), "Named intermediate values."),
        "monitors": KeySchema(MapOf(MONITOR), "Debounced fault conditions."),
        "machines": KeySchema(MapOf(MACHINE), "State machines."),
        "outputs": KeySchema(MapOf(AnyOf(("expression", OUTPUT))), "What the caller applies each tick."),
        "resets": KeySchema(RESETS, "Conditions that act like the reset functions of the C interface."),
        "retained": KeySchema(RETAINED, "How the latches and trouble codes that earlier builds stored are read."),
        "safe_states": KeySchema(MapOf("expression"), "Named conditions on the outputs."),
        "requirements": KeySchema(MapOf(REQUIREMENT), "Goals and requirements, by ID."),
        "elements": KeySchema(MapOf(ELEMENT), "Parts of the system that requirements are allocated to."),
        "invariants": KeySchema(MapOf(AnyOf(("expression", INVARIANT))), "Checked at every tick of every run."),
        "assert": KeySchema(
            AnyOf((MapOf(AnyOf(("expression", ASSERTION))), ListOf("expression"))), "Relations between values."
        ),
        "plant": KeySchema(PLANT, "The environment of the logic, for closed-loop tests. Never part of the shipped C."),
        "scenarios": KeySchema(MapOf(SCENARIO), "Test runs."),
        "waivers": KeySchema(AnyOf((MapOf(WAIVER), ListOf(WAIVER))), "Accepted diagnostics. They are still reported."),
    },
)


class SectionKeysProvider(Protocol):
    def get_section_keys(self) -> Mapping[str, KeySchema]: ...


def build_root_table() -> RecordSchema:
    """Return the top-level keys, with only the names of the plugin's sections, so that their schema is not imported."""
    return _insert_sections({name: KeySchema("section", "") for name in get_plugin().section_names})


def build_full_schema() -> RecordSchema:
    """Return the top-level keys, with the full schema of the plugin's sections."""
    return _insert_sections(cast(SectionKeysProvider, get_plugin()).get_section_keys())


def _insert_sections(sections: Mapping[str, KeySchema]) -> RecordSchema:
    keys = list(_CORE_ROOT.keys.items())
    index = list(_CORE_ROOT.keys).index("constants") + 1
    return RecordSchema(_CORE_ROOT.title, dict([*keys[:index], *sections.items(), *keys[index:]]))
