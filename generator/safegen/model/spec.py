"""The resolved spec. Values are raw integers in the step of their type; times are milliseconds."""

from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Literal, NamedTuple

from safegen.diagnostics import Diagnostic, Location
from safegen.model.blocks import BLOCKS
from safegen.model.frame_layout import (
    CLASSIC_LENGTH,
    FD_LENGTHS,
    BitField,
    Checksum,
    DbcScaling,
    FieldSlot,
    Multiplexer,
    RollingCounter,
    make_default_checksum,
    make_default_counter,
)
from safegen.model.hooks import Extension
from safegen.model.ir import INT32_MAX, INT64_MAX, Expr, Interval, StorageType, Type
from safegen.syntax.nodes import ScalarNode


class KeyLocations(NamedTuple):
    """The location of an item's name, and of the value of each of its keys."""

    name: Location
    values: Mapping[str, Location] = frozendict()

    def get_location(self, key: str) -> Location:
        return self.values.get(key, self.name)


class Constant(NamedTuple):
    name: str
    type: Type
    location: Location
    description: str = ""
    assumed: bool = False

    @property
    def raw(self) -> int:
        return self.type.low

    @property
    def formatted_value(self) -> str:
        return self.type.format_raw(self.raw)


class CalibrationField(NamedTuple):
    """A sequence of values of one type in the calibration image: a scalar, an axis or the cells of a table."""

    type: Type
    storage: StorageType
    defaults: tuple[int, ...]


class Parameter(NamedTuple):
    name: str
    values: CalibrationField  # of a map: one row for each point of y
    axes: tuple[CalibrationField, ...]  # none, x, or x and y
    key_locations: KeyLocations
    description: str = ""
    assumed: bool = False
    serves: tuple[ScalarNode, ...] = ()
    id: int | None = None
    below: ScalarNode | None = None

    @property
    def type(self) -> Type:
        return self.values.type

    @property
    def default(self) -> int:
        return self.values.defaults[0]


class StoreMemory(NamedTuple):
    """The memory that the calibration is stored in. Sizes are in bytes."""

    write_unit: int
    erase_sector: int | None = None  # of raw flash
    compact: bool = False


class Calibration(NamedTuple):
    version: int
    address: int
    byte_order: Literal["big", "little"]
    parameters: Mapping[str, Parameter]
    key_locations: KeyLocations
    dtc: int | None = None
    serves: tuple[ScalarNode, ...] = ()
    memory: StoreMemory | None = None  # None: a power loss corrupts only the byte being written


class Input(NamedTuple):
    name: str
    type: Type
    # plain: from the caller; field: from a received message; status: of a message or the calibration; plant: an input
    # of the test bench, which the logic cannot read.
    kind: Literal["plain", "field", "status", "plant"]
    nominal: int
    normal: Interval  # its range unless it is the faulty input
    period_ms: int
    key_locations: KeyLocations
    latency_ms: int = 0
    description: str = ""


class RangeAlarm(NamedTuple):
    """A signal may leave its declared range, by interval analysis. It is reported unless the solver refutes it."""

    signal: str
    is_within: Expr
    diagnostic: Diagnostic


class Signal(NamedTuple):
    name: str
    expr: Expr
    type: Type
    # field: of a sent message; internal: a block lifted out of an expression; drive: a plant's value for an input.
    role: Literal["signal", "output", "field", "internal", "drive"]
    key_locations: KeyLocations
    description: str = ""
    source: str = ""  # the expression as written
    actuation_ms: int = 0
    range_alarms: tuple[RangeAlarm, ...] = ()

    @property
    def is_block(self) -> bool:
        return self.expr.op in BLOCKS


class ValueAssignment(NamedTuple):
    """A value for an input, a driver-reported monitor or a parameter."""

    name: str
    value: Expr  # of constants and parameters only
    elements: tuple[int, ...] | None = None  # flat indices; None: all


class Stimulus(NamedTuple):
    settings: tuple[ValueAssignment, ...]
    only_while: Expr | None = None  # the stimulus is a fault only while this holds


class SourceCondition(NamedTuple):
    expr: Expr
    source: str


class Monitor(NamedTuple):
    name: str
    when: Expr | None  # None: a driver reports it. An array has a counter for each element.
    events: Expr | None  # exactly one of `events` and `duration` is set
    duration: Expr | None
    delay: Expr | None  # None: not specified, which means no delay
    debounce: str
    severity: str
    latch: str
    period_ms: int
    enabled: Expr
    stimuli: tuple[Stimulus, ...]
    key_locations: KeyLocations
    sampled_when: Expr | None = None
    description: str = ""
    source: str = ""
    dtc: int | None = None
    callback: str = ""
    clears_when: SourceCondition | None = None  # until it holds, each sample after confirmation counts as bad
    released_when: SourceCondition | None = None  # releases the latch at the end of the tick

    @property
    def is_fatal(self) -> bool:
        return self.severity == "fatal"

    @property
    def is_enabled(self) -> bool:
        return bool(self.enabled.type.low)

    @property
    def can_confirm(self) -> bool:
        return self.is_enabled and (self.when is None or bool(self.when.type.high))


class RetainedMigration(NamedTuple):
    """How the retained data of the monitors of earlier builds is migrated."""

    renamed: Mapping[str, str] = frozendict()  # from the former name to the current name
    dropped: tuple[str, ...] = ()
    earlier_builds: tuple[tuple[str, ...], ...] = ()  # the monitors of each build, in its order

    @property
    def former_names(self) -> tuple[str, ...]:
        return (*self.renamed, *self.dropped)


class Transition(NamedTuple):
    sources: tuple[str, ...]
    target: str
    when: Expr
    after: Expr | None  # minimum time in the source state
    every_ms: int  # evaluation period of the guard
    key_locations: KeyLocations
    source: str = ""


class DetectionGap(NamedTuple):
    """Either states in which the modelled firmware is slow, or a condition under which some monitors miss a fault."""

    name: str
    machine: str
    text: str
    states: tuple[str, ...] = ()
    when: SourceCondition | None = None
    monitors: tuple[ScalarNode, ...] = ()


class Machine(NamedTuple):
    name: str
    states: Mapping[str, Location]
    initial: str
    transitions: tuple[Transition, ...]
    key_locations: KeyLocations
    description: str = ""
    model_of: str = ""
    notes: tuple[ScalarNode, ...] = ()
    never_raises: tuple[ScalarNode, ...] = ()
    detection_gaps: tuple[DetectionGap, ...] = ()

    def list_outgoing_transitions(self, state: str) -> list[Transition]:
        return [transition for transition in self.transitions if state in transition.sources]


class MessageField(NamedTuple):
    name: str  # `message.field`: an Input if received, a Signal if sent
    type: Type
    layouts: tuple[BitField, ...]  # an array has one for each element on a page
    pages: tuple[int, ...]  # empty: it is in every frame
    offset: int  # the value minus the raw number
    scaling: DbcScaling
    initial: int
    key_locations: KeyLocations
    dbc_name: str
    dbc_values: Mapping[int, str] = frozendict()  # by raw number
    description: str = ""

    @property
    def encodable_type(self) -> Type:
        """The type of all values that the bits can encode, within the field's integer width. The logic checks the
        range.
        """
        (low, high), maximum = self.layouts[0].raw_range, INT64_MAX if self.type.is_wide else INT32_MAX
        return self.type._replace(low=max(low + self.offset, -maximum), high=min(high + self.offset, maximum))


class Message(NamedTuple):
    name: str
    id: int
    extended: bool
    received: bool
    length: int
    period_ms: int  # the tick, if it is sent on change
    byte_order: Literal["big", "little"]
    fields: tuple[MessageField, ...]
    checksum: Checksum | None
    counter: RollingCounter | None
    key_locations: KeyLocations
    slots: tuple[FieldSlot, ...] = ()  # of all fields, in their order
    on_change: bool = False  # it has no period
    fd: bool = False
    padded: bool = False
    multiplexer: Multiplexer | None = None
    bus: str = ""
    peer: str = ""
    dbc_name: str = ""
    description: str = ""
    assumed: bool = False
    serves: tuple[ScalarNode, ...] = ()

    @property
    def capacity(self) -> int:
        """The maximum frame length in bytes."""
        return FD_LENGTHS[-1] if self.fd else CLASSIC_LENGTH

    @property
    def pages(self) -> tuple[int, ...]:
        return self.multiplexer.pages if self.multiplexer else (0,)

    @property
    def page_cycle_ms(self) -> int:
        """The time in which each page is sent once."""
        return self.period_ms * len(self.pages)

    @property
    def crc_byte(self) -> int | None:
        return min(self.checksum.bits.positions) // 8 if self.checksum else None

    @property
    def counter_bit(self) -> int | None:
        return self.counter.bits.positions[0] if self.counter else None

    @property
    def is_simple(self) -> bool:
        """True for a periodic classic frame of 32-bit values without offsets, with at most `crc_byte` and
        `counter_bit`.

        The C processes it as one 64-bit word, which is faster and smaller than the general codec.
        """
        order, lowest_bit = self.byte_order, self.counter_bit or 0
        return (
            self.length > 0
            and not (self.on_change or self.fd or self.padded or self.multiplexer)
            and self.checksum in (None, make_default_checksum(self.crc_byte or 0, self.length, order))
            and self.counter in (None, lowest_bit % 8 <= 4 and make_default_counter(lowest_bit, order))
            and not any(field.type.shape or field.type.is_wide or field.offset for field in self.fields)
            and all(field.layouts[0].width <= 32 and field.layouts[0].order == order for field in self.fields)
        )


class SafeState(NamedTuple):
    name: str
    expr: Expr
    location: Location
    source: str


class Requirement(NamedTuple):
    name: str
    kind: str
    asil: str  # QM, A to D, or a decomposed one such as B(D); empty if not given
    text: str
    key_locations: KeyLocations
    refines: tuple[ScalarNode, ...] = ()
    detected_by: tuple[ScalarNode, ...] = ()
    safe_state: ScalarNode | None = None
    ftti_ms: Fraction | None = None
    monitor_ftti_ms: Mapping[str, Fraction] = frozendict()
    process_time_ms: Fraction | None = None
    assume: Mapping[str, Interval] = frozendict()
    verify_by: str = ""
    reason: str = ""
    derived: bool = False
    assumed: bool = False
    allocated_to: tuple[ScalarNode, ...] = ()
    faults: tuple[SourceCondition, ...] = ()  # each fault, and each element of an array, is a separate property
    only_while: SourceCondition | None = None
    retries: int = 0  # the permitted number of exits from the safe state while a fault persists
    sil: str = ""  # 1 to 4, or one of two channels such as 2(3)
    pl: str = ""  # a to e

    @property
    def level(self) -> str:
        """The integrity level, on the scale that the spec uses."""
        return self.asil or self.sil or self.pl

    @property
    def formatted_level(self) -> str:
        """The integrity level with its scale, such as `SIL 2`."""
        return self.level if self.level in ("", "QM") else f"{get_integrity_scale(self).upper()} {self.level}"

    def get_budget_ms(self, monitor: str) -> Fraction | None:
        return self.monitor_ftti_ms.get(monitor, self.ftti_ms)


class FailureMode(NamedTuple):
    name: str
    detected_by: tuple[ScalarNode, ...]
    mechanism: str
    coverage: str
    key_locations: KeyLocations


class ArchitecturalElement(NamedTuple):
    name: str
    asil: str
    text: str
    failure_modes: tuple[FailureMode, ...]
    key_locations: KeyLocations
    sil: str = ""
    pl: str = ""

    @property
    def level(self) -> str:
        return self.asil or self.sil or self.pl


def get_integrity_scale(item: Requirement | ArchitecturalElement) -> str:
    """Return the key that holds the integrity level of `item`."""
    return "sil" if item.sil else "pl" if item.pl else "asil"


class DeclaredProperty(NamedTuple):
    """An invariant, which holds after every tick, or an assertion, which holds for every valid calibration."""

    name: str
    expr: Expr
    verifies: tuple[ScalarNode, ...]
    location: Location
    source: str


class ScenarioStep(NamedTuple):
    action: str  # set, release, calibrate, receive, wait, expect, power_cycle, key_cycle or service
    location: Location
    settings: tuple[ValueAssignment, ...] = ()
    names: tuple[str, ...] = ()
    condition: Expr | None = None
    source: str = ""
    not_before: Expr | None = None
    within: Expr | None = None
    duration: Expr | None = None
    frame: bytes = b""
    is_included: bool = False  # from another scenario, by `run`


class Scenario(NamedTuple):
    name: str
    verifies: tuple[ScalarNode, ...]
    steps: tuple[ScenarioStep, ...]
    location: Location
    description: str = ""


class Plant(NamedTuple):
    """The model of the logic's environment. It exists only on the test bench."""

    signals: Mapping[str, Signal] = frozendict()  # in evaluation order; a drive has the name of its input


class Waiver(NamedTuple):
    code: str
    subject: str
    accepts: ScalarNode | None
    reason: str
    key_locations: KeyLocations


class Spec(NamedTuple):
    name: str
    tick_ms: int
    description: str
    key_locations: KeyLocations
    files: tuple[Path, ...]  # every file that was read
    constants: Mapping[str, Constant]
    calibration: Calibration | None
    inputs: Mapping[str, Input]
    messages: Mapping[str, Message]
    signals: Mapping[str, Signal]  # outputs included
    monitors: Mapping[str, Monitor]
    machines: Mapping[str, Machine]
    schedule: tuple[str, ...]  # signals, monitors, machines and `tripped`, in evaluation order
    reads: Mapping[str, list[str]]  # the dependencies of each of those, in this tick or an earlier one
    resets: Mapping[str, Expr]  # key_cycle, service, factory_restore
    retained: RetainedMigration
    safe_states: Mapping[str, SafeState]
    requirements: Mapping[str, Requirement]
    elements: Mapping[str, ArchitecturalElement]
    invariants: tuple[DeclaredProperty, ...]
    assertions: tuple[DeclaredProperty, ...]
    scenarios: tuple[Scenario, ...]
    plant: Plant
    observers: Mapping[str, Signal]  # blocks in expectations and invariants, in evaluation order
    waivers: tuple[Waiver, ...]
    extension: Extension | None  # None if the spec has none of the plugin's sections
    removed_monitors: tuple[tuple[ScalarNode, Location], ...]  # inherited name, and the null that removed it
    failed_items: frozenset[str]  # omitted after an error, so rules must not report them as missing
    incomplete_sections: frozenset[str]  # the sections, such as `requirements`, with such an item

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return self.calibration.parameters if self.calibration else {}

    @property
    def scale(self) -> str:
        """`asil`, `sil` or `pl`: the scale of the first integrity level. A valid spec uses only one."""
        items: list[Requirement | ArchitecturalElement] = [*self.requirements.values(), *self.elements.values()]
        return next((get_integrity_scale(item) for item in items if item.level), "asil")

    @property
    def releases(self) -> dict[str, Expr]:
        """The `released_when` of each monitor that has one."""
        return {name: item.released_when.expr for name, item in self.monitors.items() if item.released_when}

    @property
    def outputs(self) -> list[Signal]:
        return [signal for signal in self.signals.values() if signal.role == "output"]
