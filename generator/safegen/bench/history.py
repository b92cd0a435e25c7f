"""The actions applied to the bench since power-up. They suffice to display a run, or to replay it on any target."""

from collections.abc import Iterator
from itertools import groupby, takewhile
from typing import NamedTuple, Protocol

from safegen.bench.probes import Probe
from safegen.model.ir import BOOL
from safegen.model.spec import Spec

_MAX_REPEAT_BODY_LENGTH = 12
_MIN_REPEAT_COUNT = 5  # fewer repetitions are easier to read unrolled


class ActionVisitor[Result](Protocol):
    """Executes actions, as the bench does, or translates them, for example into C."""

    def set(self, name: str, value: int, elements: tuple[int, ...] | None) -> Result: ...
    def release_input(self, name: str) -> Result: ...
    def calibrate(self, name: str, value: int) -> Result: ...
    def receive(self, message: str, frame: bytes) -> Result: ...
    def apply_event(self, event: str) -> Result: ...
    def run(self, ticks: int) -> Result: ...


class ExpectationVisitor[Result](Protocol):
    """Checks expectations, as the bench does, or translates them."""

    def expect_now(self, probe: Probe) -> Result: ...
    def expect_within(self, probe: Probe, ticks: int) -> Result: ...
    def expect_throughout(self, probe: Probe, ticks: int) -> Result: ...


class Action(NamedTuple):
    """One step of a run. Only `dispatch_action` and `dispatch_expectation` interpret `kind`.

    A change is `set`, `release`, `calibrate`, `receive`, `power_cycle`, `key_cycle` or `service`. `run` waits for
    `value` ticks. An expectation records that `probe` was met `now`, `throughout` `value` ticks, or `within` `limit`
    ticks; in the last case `value` is the number of elapsed ticks.
    """

    kind: str
    name: str = ""
    value: int = 0
    elements: tuple[int, ...] | None = None
    probe: Probe | None = None
    limit: int = 0
    frame: bytes = b""

    @property
    def ticks(self) -> int:
        return self.value if self.kind in ("run", "within", "throughout") else 0

    @property
    def is_change(self) -> bool:
        """False for a wait and for an expectation, which only advance time."""
        return self.kind != "run" and self.probe is None

    def dispatch_action[Result](self, visitor: ActionVisitor[Result]) -> Result:
        """Call the method of `visitor` for this action. An expectation is replayed as a wait of the same duration."""
        match self.kind:
            case "set":
                return visitor.set(self.name, self.value, self.elements)
            case "release":
                return visitor.release_input(self.name)
            case "calibrate":
                return visitor.calibrate(self.name, self.value)
            case "receive":
                return visitor.receive(self.name, self.frame)
            case "power_cycle" | "key_cycle" | "service":
                return visitor.apply_event(self.kind)
            case "run" | "now" | "within" | "throughout":
                return visitor.run(self.ticks)
        raise ValueError(f"unknown action kind `{self.kind}`")

    def dispatch_expectation[Result](self, visitor: ExpectationVisitor[Result]) -> Result:
        match self.kind, self.probe:
            case "now", Probe() as probe:
                return visitor.expect_now(probe)
            case "within", Probe() as probe:
                return visitor.expect_within(probe, self.limit)
            case "throughout", Probe() as probe:
                return visitor.expect_throughout(probe, self.ticks)
        raise ValueError(f"action kind `{self.kind}` is not an expectation")


class ActionHistory(NamedTuple):
    """An immutable linked list of actions, so that a snapshot takes constant time."""

    last_action: Action
    previous: ActionHistory | None


def list_actions(history: ActionHistory | None) -> list[Action]:
    reversed_actions = []
    while history:
        reversed_actions.append(history.last_action)
        history = history.previous
    return reversed_actions[::-1]


def format_element_name(spec: Spec, name: str, element: int) -> str:
    shape = spec.inputs[name].type.shape
    return name + "".join(f"[{index}]" for index in (divmod(element, shape[1]) if len(shape) == 2 else (element,)))


def format_scenario_steps(spec: Spec, run: list[Action]) -> Iterator[str]:
    """Format `run` as scenario steps that can be pasted into the spec."""
    formatter, steps = _ScenarioStepFormatter(spec), list[str]()
    for is_change, group in groupby(run, lambda action: action.is_change):
        if is_change:
            steps += (action.dispatch_action(formatter) for action in group)
        elif ticks := sum(action.ticks for action in group):
            steps.append(formatter.run(ticks))
    return (f"- {step}" for step in _fold_repeats(steps))


def _fold_repeats(steps: list[str]) -> Iterator[str]:
    index = 0
    while index < len(steps):
        bodies = (steps[index : index + length] for length in range(2, _MAX_REPEAT_BODY_LENGTH + 1))
        repeat_count, body = next(
            ((n, body) for body in bodies if (n := _count_repeats(steps, index, body)) >= _MIN_REPEAT_COUNT), (0, [])
        )
        yield (
            f"{{repeat: {repeat_count}, steps: [{', '.join(f'{{{step}}}' for step in body)}]}}"
            if repeat_count
            else steps[index]
        )
        index += repeat_count * len(body) or 1


def _count_repeats(steps: list[str], start: int, body: list[str]) -> int:
    starts = range(start, len(steps), len(body))
    return sum(1 for _ in takewhile(lambda index: steps[index : index + len(body)] == body, starts))


class _ScenarioStepFormatter:
    def __init__(self, spec: Spec) -> None:
        self._spec = spec

    def set(self, name: str, value: int, elements: tuple[int, ...] | None) -> str:
        spec = self._spec
        value_text = (spec.inputs[name].type if name in spec.inputs else BOOL).format_raw(value)
        targets = [f'"{format_element_name(spec, name, index)}"' for index in elements] if elements else [name]
        return f"set: {{{', '.join(f'{target}: {value_text}' for target in targets)}}}"

    def release_input(self, name: str) -> str:
        return f"release: {name}"

    def calibrate(self, name: str, value: int) -> str:
        return f"calibrate: {{{name}: {self._spec.parameters[name].type.format_raw(value)}}}"

    def receive(self, message: str, frame: bytes) -> str:
        return f"receive: {{{message}: {frame.hex(' ').upper() or repr('')}}}"

    def apply_event(self, event: str) -> str:
        return f"do: {event}"

    def run(self, ticks: int) -> str:
        return f"wait: {ticks * self._spec.tick_ms} ms"
