"""Replays a trace of the model checker on the compiled C. Only a trace that fails there is a counterexample."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from math import lcm
from typing import NamedTuple

from safegen import workers
from safegen.bench.driver import Bench
from safegen.bench.frame_bytes import encode_frame
from safegen.bench.harness import generate_harness_sources
from safegen.bench.history import Action
from safegen.bench.library import build_library
from safegen.bench.probes import Probe, ProbeTable
from safegen.bench.shrinking import find_violation, shrink_violation
from safegen.bench.step_budget import StepLimitExceededError
from safegen.bench.toolchain import Compiler
from safegen.model.ir import CALIBRATION_INVALID
from safegen.model.spec import Message, Spec
from safegen.prove.claims.claim import Claim
from safegen.prove.claims.watchers import RELEASED
from safegen.prove.engine.unrolling import InputAssignment, SymbolicTrace, TraceLoop
from safegen.semantics import events, frames
from safegen.semantics.state import StateKey, StateVariableTable, list_elements
from safegen.semantics.system import collect_periods_ms

# A trace is truncated after this many changes of its inputs.
_MAX_INPUT_CHANGES = 100_000


class ConfirmedCounterexample(NamedTuple):
    message: str
    actions: tuple[Action, ...]  # from the state in which a scenario starts


class ObservedBench(Bench):
    """A bench that signals each key cycle and service event to the observers, in the next tick."""

    def apply_event(self, event: str) -> None:
        super().apply_event(event)
        self._get_applied_pointer(RELEASED)[0] = event != events.POWER_CYCLE

    def run(self, ticks: int, *until: Probe) -> int:
        first_tick_count = super().run(1, *until) if ticks and self._get_applied_pointer(RELEASED)[0] else 0
        self._get_applied_pointer(RELEASED)[0] &= not first_tick_count
        return first_tick_count + super().run(ticks - first_tick_count, *until)


class TraceReplayer:
    def __init__(self, spec: Spec, claim: Claim, files: Mapping[str, bytes], compiler: Compiler) -> None:
        """The only invariant of `spec` is the condition of `claim`. `files` are the generated files including any
        edits.
        """
        probes = ProbeTable(spec)
        sources = {name: content for name, content in files.items() if name.endswith((".c", ".h"))}
        sources |= {name: text.encode() for name, text in generate_harness_sources(spec, probes).items()}
        self.bench = ObservedBench(spec, build_library(sources, compiler), probes)
        self.bench.on_run = workers.send_heartbeat
        self._spec = spec
        self._claim = claim

    def confirm_trace(self, trace: SymbolicTrace) -> ConfirmedCounterexample | None:
        bench, invariant, violation = self.bench, self._spec.invariants[0].name, None
        with suppress(StepLimitExceededError), bench.step_budget.enforce_limits():
            attempts = (find_violation(bench, actions, invariant) for actions in generate_scenarios(self._spec, trace))
            violation = next(filter(None, attempts), None)
        if violation is None:
            return None
        with bench.step_budget.enforce_limits():
            violation = shrink_violation(bench, violation)
        return self._describe_counterexample(violation.run)

    def _describe_counterexample(self, actions: tuple[Action, ...]) -> ConfirmedCounterexample:
        bench, claim = self.bench, self._claim
        if claim.kind == "time" and actions and actions[-1].kind == "run":
            # The observer detects a missed deadline one tick after the deadline.
            actions = *actions[:-1], actions[-1]._replace(value=actions[-1].value - 1)
        find_violation(bench, list(actions), self._spec.invariants[0].name)
        values = f": {bench.format_operands(claim.holds)}" if claim.invariant else ""
        return ConfirmedCounterexample(str(bench.make_failure(claim.failure + values)), actions)


def generate_scenarios(spec: Spec, trace: SymbolicTrace) -> Iterator[list[Action]]:
    """Yield alternative action lists for `trace`, which starts at power-up, one tick earlier than a scenario."""
    steps = list(islice(_flatten_steps(trace.steps), _MAX_INPUT_CHANGES))
    changed_parameters = (
        (name, value) for name, value in trace.calibration.items() if value != spec.parameters[name].default
    )
    calibration = [Action("calibrate", name, value) for name, value in changed_parameters]
    first_inputs, tick_count = steps[0]
    later_steps = [(first_inputs, tick_count - 1), *steps[1:]]
    yield [*calibration, *_ActionBuilder(spec).generate_actions(steps)]
    yield [*calibration, *_ActionBuilder(spec).generate_actions(later_steps)]
    wait_for_hyperperiod = Action("run", value=lcm(spec.tick_ms, *collect_periods_ms(spec)) // spec.tick_ms - 1)
    yield [wait_for_hyperperiod, *calibration, *_ActionBuilder(spec).generate_actions(steps)]
    restart = first_inputs | {events.get_event_key(events.POWER_CYCLE): 1}, 1
    yield [*calibration, *_ActionBuilder(spec).generate_actions([restart, *later_steps])]


def _flatten_steps(steps: list[InputAssignment | TraceLoop]) -> Iterator[tuple[InputAssignment, int]]:
    """Yield each input assignment of `steps` with the number of ticks for which it is applied."""
    for step in steps:
        if not isinstance(step, TraceLoop):
            yield step, 1
            continue
        body = list(islice(_flatten_steps(step.body), _MAX_INPUT_CHANGES))
        if all(assignment == body[0][0] for assignment, _ in body):
            yield body[0][0], step.iteration_count * sum(ticks for _, ticks in body)
        else:
            yield from (item for _ in range(step.iteration_count) for item in body)


class _ActionBuilder:
    """Converts input assignments to bench actions."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._applied: dict[str, tuple[int | None, ...]] = {}  # None for an element that the plant drives

    def generate_actions(self, steps: list[tuple[InputAssignment, int]]) -> Iterator[Action]:
        pending_ticks = 0
        for assignment, ticks in steps:
            event_actions = list(self._generate_event_actions(assignment))
            for _ in range(min(ticks, _MAX_INPUT_CHANGES) if event_actions else bool(ticks)):
                if changes := [*self._generate_input_actions(assignment), *event_actions]:
                    yield from [Action("run", value=pending_ticks)] * bool(pending_ticks)
                    yield from changes
                    pending_ticks = 0
                # The action for a power cycle includes the first tick.
                pending_ticks += (1 if event_actions else ticks) - (Action(events.POWER_CYCLE) in event_actions)
        yield from [Action("run", value=pending_ticks)] * bool(pending_ticks)

    def _generate_input_actions(self, assignment: InputAssignment) -> Iterator[Action]:
        for name, spec_input in self._spec.inputs.items():
            keys = [StateKey("choice", name, element=element) for element in list_elements(spec_input.type)]
            is_driven = name in self._spec.plant.signals
            old_values = self._applied.get(name) or (None if is_driven else spec_input.nominal,) * len(keys)
            self._applied[name] = new_values = tuple(
                None
                if is_driven and not assignment.get(key._replace(field="forced"))
                else assignment.get(key, spec_input.nominal)
                for key in keys
            )
            if new_values == old_values or name == RELEASED:
                continue
            most_common_value = None if None in new_values else max(new_values, key=new_values.count)
            yield Action("release", name) if most_common_value is None else Action("set", name, most_common_value)
            for element, value in enumerate(new_values):
                if value is not None and value != most_common_value:
                    yield Action("set", name, value, (element,))

    def _generate_event_actions(self, assignment: InputAssignment) -> Iterator[Action]:
        spec = self._spec
        for event in (events.KEY_CYCLE, events.SERVICE):
            yield from [Action(event)] * assignment.get(events.get_event_key(event), 0)
        for name in spec.monitors:
            for event, is_bad in ((events.REPORT_BAD, 1), (events.REPORT_GOOD, 0)):
                yield from [Action("set", name, is_bad)] * assignment.get(events.get_event_key(event, name), 0)
        for event, is_damaged in ((events.LOAD_DEFAULTS, 0), (events.LOAD_DAMAGED, 1)):
            yield from [Action("set", CALIBRATION_INVALID, is_damaged)] * assignment.get(events.get_event_key(event), 0)
        for name in spec.parameters if assignment.get(events.get_event_key(events.CALIBRATE)) else ():
            if (value := assignment.get(events.get_event_key(events.CALIBRATE, name))) is not None:
                yield Action("calibrate", name, value)
        for message in spec.messages.values():
            if message.received and (data := _build_injected_frame(spec, message, assignment)) is not None:
                yield Action("receive", message.name, frame=data)
        yield from [Action(events.POWER_CYCLE)] * assignment.get(events.get_event_key(events.POWER_CYCLE), 0)


def _build_injected_frame(spec: Spec, message: Message, assignment: InputAssignment) -> bytes | None:
    variables = frames.get_frame_variables(StateVariableTable(spec.tick_ms), "choice", message).variables
    is_fresh, length, *contents = (assignment.get(variable.key, variable.relevant_bounds[0]) for variable in variables)
    return encode_frame(message, contents).ljust(length, b"\0")[:length] if is_fresh else None
