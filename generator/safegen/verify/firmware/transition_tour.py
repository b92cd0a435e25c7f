"""Transition tour: searches the model for sequences of changes that cover the spec's transitions.

Each change is applied in a quiescent state, so its outcome does not depend on the speed of the firmware.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, product
from typing import NamedTuple

from safegen.bench.driver import BenchSnapshot
from safegen.bench.history import Action
from safegen.model.dependencies import compute_cone
from safegen.model.evaluate import ElementValues, evaluate_expression
from safegen.model.ir import TRIPPED, Expr
from safegen.model.spec import Scenario, ScenarioStep, ValueAssignment
from safegen.verify.checks.injection.interface import RESETS
from safegen.verify.firmware.model import InputChange, QuiescentState, ReferenceModel, list_compared_names
from safegen.verify.firmware.session import FirmwareSession

_MAX_TICKS = 12_000_000
_MAX_STEPS = 3000


class AbstractState(NamedTuple):
    """Abstract state for the transition tour: machine states, trip causes and guard operands.

    Steps that reach equal abstract states are merged.
    """

    states: tuple[ElementValues | None, ...]  # None for a machine that has not settled
    causes: frozenset[str]  # of the trip: a fault that is still present, and the kinds of latch
    operands: tuple[ElementValues, ...]  # of the guards


@dataclass(eq=False)
class TestStep:
    """One step of a tour: a change, and the wait until the model is quiescent."""

    predecessor: TestStep | None
    change: InputChange
    quiescent_state: QuiescentState
    snapshot: BenchSnapshot  # of the model
    abstract_state: AbstractState
    successors: dict[InputChange, TestStep] = field(default_factory=dict)

    @property
    def tour(self) -> list[TestStep]:
        return [*(self.predecessor.tour if self.predecessor else ()), self]


class TransitionTourSearch:
    def __init__(self, model: ReferenceModel, firmware: FirmwareSession) -> None:
        """`firmware` is never run here. It only determines which inputs and resets the adapter supports."""
        self.model, self.firmware = model, firmware
        self.bench, self.spec = model.bench, model.session.spec
        self.steps: list[TestStep] = []
        guards = (transition.when for machine in self.spec.machines.values() for transition in machine.transitions)
        self._operands = list(dict.fromkeys(operand for guard in guards for operand in _iterate_guard_operands(guard)))
        self._unexplored: dict[TestStep, Iterator[list[InputChange]]] = {}
        # the machine states from which each abstract state has been reached
        self._origins: dict[AbstractState, set[object]] = {}
        self._settable_inputs = list(filter(firmware.can_set, model.session.boundary_values))
        control_cone = compute_cone(
            self.spec, list_compared_names(self.spec), lambda name: name not in (TRIPPED, *self.spec.monitors)
        )
        self._control_inputs = [
            name for name in self._settable_inputs if name in control_cone and self.spec.inputs[name].type.boolean
        ]

    @property
    def is_exhaustive(self) -> bool:
        return not self._unexplored

    def search_tour(self) -> None:
        """Follow the scenarios first, as they lead to states that are hard to reach. Then try each change in each
        abstract state.
        """
        self.bench.reset()
        power_up = self._settle(None, ())
        for scenario in self.spec.scenarios:
            if self._is_budget_exhausted(0.5):
                break
            self._apply_changes(power_up, self._iterate_scenario_changes(scenario))
        visit_counts: Counter[object] = Counter()
        while self._unexplored and not self._is_budget_exhausted(1):
            # Round-robin over the combinations of machine states, regardless of how many abstract states each has.
            step = min(
                self._unexplored, key=lambda step: (visit_counts[step.abstract_state.states], visit_counts[step])
            )
            visit_counts.update((step.abstract_state.states, step))
            self.bench.restore_snapshot(step.snapshot)
            if changes := next(self._unexplored[step], None):
                self._apply_changes(step, changes)
            else:
                del self._unexplored[step]

    def _is_budget_exhausted(self, fraction: float) -> bool:
        return self.model.consumed_ticks > fraction * _MAX_TICKS or len(self.steps) > fraction * _MAX_STEPS

    def _apply_changes(self, step: TestStep, changes: Iterable[InputChange]) -> None:
        for change in changes:
            if change not in step.successors:
                self.bench.restore_snapshot(step.snapshot)
                step.successors[change] = self._settle(step, change)
            step = step.successors[change]

    def _settle(self, predecessor: TestStep | None, change: InputChange) -> TestStep:
        quiescent_state = self.model.run_until_quiescent(change, predecessor.quiescent_state if predecessor else None)
        step = TestStep(
            predecessor,
            change,
            quiescent_state,
            self.bench.take_snapshot(),
            self._compute_abstract_state(quiescent_state),
        )
        self.steps.append(step)
        origin, known_origins = (
            predecessor and predecessor.abstract_state.states,
            self._origins.setdefault(step.abstract_state, set()),
        )
        if not known_origins:
            self._unexplored[step] = self._iterate_change_sequences()
        elif origin not in known_origins and origin != step.abstract_state.states:
            # Firmware that missed this transition may have the right outputs, and reveal the defect only at the next
            # change.
            self._unexplored[step] = self._iterate_value_changes(self._control_inputs)
        known_origins.add(origin)
        return step

    def _compute_abstract_state(self, quiescent_state: QuiescentState) -> AbstractState:
        bench, monitors = self.bench, self.spec.monitors
        causes = frozenset(
            "present" if bench.is_counting(name) else monitors[name].latch
            for name in bench.get_confirmed_monitors()
            if monitors[name].is_fatal
        )
        states = tuple(map(quiescent_state.values.get, self.spec.machines))
        return AbstractState(
            states, causes, tuple(evaluate_expression(operand, bench.evaluate_leaf) for operand in self._operands)
        )

    def _iterate_change_sequences(self) -> Iterator[list[InputChange]]:
        """Yield the sequences of changes to try from one abstract state, the most useful first.

        The caller restores the model to that state before it requests the next sequence.
        """
        spec, session = self.spec, self.model.session
        yield from self._iterate_value_changes(self._control_inputs)
        for event in filter(self.firmware.supports_event, RESETS):
            yield [(Action(event),)]
        for monitor in sorted(spec.monitors.values(), key=lambda monitor: not monitor.is_fatal):
            for stimulus in session.select_stimuli(monitor) if monitor.can_confirm else ():
                if all(self.firmware.can_set(setting.name) for setting in stimulus.settings):
                    yield self._append_undo(self._build_change(stimulus.settings))
        yield from self._iterate_value_changes(
            name for name in self._settable_inputs if name not in self._control_inputs
        )
        for item in (spec.inputs[name] for name in self._settable_inputs if spec.inputs[name].type.size > 1):
            for element, end in product(self.firmware.select_probed_elements(item), item.type.interval):
                yield self._append_undo((Action("set", item.name, end, (element,)),))

    def _iterate_value_changes(self, names: Iterable[str]) -> Iterator[list[InputChange]]:
        for name in names:
            for value in self.model.session.boundary_values[name]:
                if set(self.bench.get_applied_values(name)) != {value}:
                    yield self._append_undo((Action("set", name, value),))

    def _append_undo(self, change: InputChange) -> list[InputChange]:
        return [change, tuple(self._build_undo_action(action.name) for action in change)]

    def _build_undo_action(self, name: str) -> Action:
        if name in self.spec.plant.signals:
            return Action("release", name)
        values = self.bench.get_applied_values(name)
        return Action("set", name, max(values, key=values.count))

    def _build_change(self, settings: Iterable[ValueAssignment]) -> InputChange:
        return tuple(
            Action("set", item.name, self.bench.calibration_values.evaluate_scalar(item.value), item.elements)
            for item in settings
        )

    def _iterate_scenario_changes(self, scenario: Scenario) -> Iterator[InputChange]:
        """Yield the changes of `scenario`, without its waits, its expectations and the steps that the adapter does not
        support.
        """
        for is_change, steps in groupby(scenario.steps, lambda step: step.action not in ("wait", "expect")):
            if is_change and (change := tuple(action for step in steps for action in self._convert_step(step))):
                yield change

    def _convert_step(self, step: ScenarioStep) -> Iterable[Action]:
        if step.action in RESETS:
            return [Action(step.action)] * self.firmware.supports_event(step.action)
        if step.action == "set":
            return self._build_change(setting for setting in step.settings if self.firmware.can_set(setting.name))
        released_names = step.names if step.action == "release" else ()
        return (Action("release", name) for name in released_names if self.firmware.can_set(name))


def _iterate_guard_operands(guard: Expr) -> Iterator[Expr]:
    if guard.op in ("and", "or", "not"):
        for part in guard.args:
            yield from _iterate_guard_operands(part)
    else:
        yield guard
