"""The state variables of the transition system, and the guarded updates that assign them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from safegen.model.ir import BOOL, Interval, Type
from safegen.smt.operators import UNBOUNDED
from safegen.smt.simplifier import CONSTANT_FOLDING
from safegen.smt.terms import Operand, Term, TermManager, Variable, iterate_postorder, to_term

type VariableKind = Literal[
    # Inputs of the transition system, which are unconstrained in each tick.
    "choice",
    # What the bench passes to the logic: a plain input or a plant's switch, and a received frame.
    "applied",
    "frame",
    # A signal, or the last sampled or received value of an input; and the state of a block.
    "value",
    "memory",
    # The counter of a message's sender on the bench.
    "sender",
    # The rest of the logic's state.
    "clock",
    "monitor",
    "counter",
    "trip",
    "machine",
    "parameter",
    "calibration",
    "link",
    "sent",
]


class StateKey(NamedTuple):
    kind: VariableKind
    name: str = ""  # of the item in the spec
    field: str = ""
    element: int | None = None  # the row-major index in an array

    def __str__(self) -> str:
        element = "" if self.element is None else f"[{self.element}]"
        return f"{self.kind} {self.name}{element}{'.' if self.name and self.field else ''}{self.field}"


class StateVariable(Variable):
    """An integer variable of the transition system."""

    __slots__ = ("format_value", "initial_value", "key", "label", "relevant_bounds")

    def __init__(
        self,
        manager: TermManager,
        key: StateKey,
        label: str,
        bounds: Interval,
        format_value: Callable[[int], str],
        initial_value: int,
    ) -> None:
        super().__init__(manager, bounds)
        self.key = key
        self.label = label
        self.format_value = format_value
        self.initial_value = initial_value  # at power-up; for an input, its nominal value
        self.relevant_bounds = bounds  # all values beyond an end behave alike: out of range, or past every timeout


class StateVariableTable:
    """Creates each state variable on first use, and returns the same object for the same key afterwards."""

    def __init__(self, tick_ms: int) -> None:
        self.tick_ms = tick_ms
        self.manager = TermManager(CONSTANT_FOLDING)
        self.variables: dict[StateKey, StateVariable] = {}

    def declare_integer(
        self,
        key: StateKey,
        label: str,
        bounds: Interval,
        format_value: Callable[[int], str] = str,
        initial_value: int = 0,
    ) -> StateVariable:
        if key not in self.variables:
            self.variables[key] = StateVariable(self.manager, key, label, bounds, format_value, initial_value)
        return self.variables[key]

    def declare_typed(self, key: StateKey, label: str, type_: Type, initial_value: int = 0) -> StateVariable:
        return self.declare_integer(key, label, type_.interval, type_.format_raw, initial_value)

    def declare_array(self, key: StateKey, label: str, type_: Type, initial_value: int = 0) -> list[StateVariable]:
        return [
            self.declare_typed(
                key._replace(element=element), label + format_subscripts(type_, element), type_, initial_value
            )
            for element in list_elements(type_)
        ]

    def declare_flag(self, key: StateKey, label: str, initial_value: int = 0) -> StateVariable:
        return self.declare_typed(key, label, BOOL, initial_value)

    def declare_timer(self, key: StateKey, label: str, max_time_ms: int) -> StateVariable:
        """Return an unbounded tick counter, which is compared only with times up to `max_time_ms`."""
        ticks = self.declare_integer(
            key, label, (0, UNBOUNDED), lambda count: format_milliseconds(count * self.tick_ms)
        )
        ticks.relevant_bounds = 0, -(-max_time_ms // self.tick_ms) + 1
        return ticks


@dataclass
class GuardedUpdate:
    """A part of a tick, or an event. If `guard` is true, all `next_values` are assigned simultaneously."""

    kind: str
    name: str = ""
    guard: Term = field(default_factory=lambda: to_term(1))
    next_values: dict[StateVariable, Term] = field(default_factory=dict)
    delay: tuple[Term, Term] | None = None  # for a fatal monitor: the start condition and the length of its delay

    def assign_value(self, variable: StateVariable, value: Operand) -> Term:
        self.next_values[variable] = to_term(value)
        return self.next_values[variable]


def find_state_variables(terms: Iterable[Term]) -> list[StateVariable]:
    return [term for term in iterate_postorder(terms) if isinstance(term, StateVariable)]


def list_elements(type_: Type) -> list[int | None]:
    return [*range(type_.size)] if type_.shape else [None]


def format_subscripts(type_: Type, element: int | None) -> str:
    if element is None:
        return ""
    return "".join(f"[{index}]" for index in (divmod(element, type_.shape[1]) if len(type_.shape) == 2 else (element,)))


def format_milliseconds(time_ms: int) -> str:
    return f"{time_ms} ms"
