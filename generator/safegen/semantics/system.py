"""Builds the transition system: the events, the plant, the logic and the observers, in the order of one step."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from safegen.model.dependencies import list_invariant_observers
from safegen.model.ir import TRIPPED
from safegen.model.spec import Spec
from safegen.semantics import clock, events, frames, machines, monitors, signals
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import GuardedUpdate, StateVariable, StateVariableTable


class TransitionSystem(NamedTuple):
    """In the initial state, each variable has its initial value. A step applies the updates of `step` in order."""

    spec: Spec
    state: StateVariableTable
    trip: monitors.TripVariables
    events: list[GuardedUpdate]
    plant: list[GuardedUpdate]  # including the peers that send frames
    logic: list[GuardedUpdate]  # one tick of the generated C
    observers: list[GuardedUpdate]
    logic_variables: list[StateVariable]  # the state of the logic

    @property
    def step(self) -> list[GuardedUpdate]:
        return [*self.events, *self.plant, *self.logic, *self.observers]


def collect_periods_ms(spec: Spec) -> set[int]:
    periods = {item.period_ms for group in (spec.inputs, spec.monitors, spec.messages) for item in group.values()}
    return periods | {transition.every_ms for machine in spec.machines.values() for transition in machine.transitions}


def build_transition_system(spec: Spec, extra_periods_ms: Iterable[int] = ()) -> TransitionSystem:
    state = StateVariableTable(spec.tick_ms)
    encoder = ExpressionEncoder(spec, state)
    trip = monitors.TripVariables(encoder)
    logic = list(_build_logic_updates(encoder, trip, sorted({*collect_periods_ms(spec), *extra_periods_ms})))
    event_updates = [events.build_key_cycle(encoder), events.build_service(encoder), *events.build_reports(encoder)]
    event_updates += events.build_calibration_changes(encoder) if spec.calibration else ()
    logic_variables = [
        variable for key, variable in state.variables.items() if key.kind not in ("choice", "applied", "frame")
    ]
    observers = list(_build_observer_updates(ExpressionEncoder(spec, state, "observer")))
    invariant_observers = set(list_invariant_observers(spec))
    restarted_variables = [
        *logic_variables,
        *(
            variable
            for update in observers
            for variable in update.next_values
            if variable.key.name in invariant_observers
        ),
    ]
    plant = list(_build_plant_updates(ExpressionEncoder(spec, state, "plant")))
    power_cycle = events.build_power_cycle(encoder, trip, restarted_variables)
    return TransitionSystem(spec, state, trip, [*power_cycle, *event_updates], plant, logic, observers, logic_variables)


def _build_logic_updates(
    encoder: ExpressionEncoder, trip: monitors.TripVariables, periods: list[int]
) -> Iterator[GuardedUpdate]:
    spec = encoder.spec
    sent_messages = [message for message in spec.messages.values() if not message.received]
    first_update = clock.build_clock_update(encoder.state, periods)
    for message in sent_messages:
        first_update.assign_value(frames.get_frame_variables(encoder.state, "sent", message).fresh, 0)
    yield first_update
    plain_inputs = sorted(
        (spec_input for spec_input in spec.inputs.values() if spec_input.kind == "plain"),
        key=lambda spec_input: spec_input.period_ms,
    )
    yield from (
        signals.build_sampling_update(encoder, period, period_inputs)
        for period, period_inputs in groupby(plain_inputs, lambda spec_input: spec_input.period_ms)
    )
    yield from (frames.build_receive_update(encoder, message) for message in spec.messages.values() if message.received)
    for name in spec.schedule:
        if name in spec.signals:
            yield signals.build_signal_update(encoder, spec.signals[name])
        elif name in spec.monitors:
            yield monitors.build_monitor_update(encoder, trip, spec.monitors[name])
        elif name in spec.machines:
            yield machines.build_machine_update(encoder, spec.machines[name])
        elif name == TRIPPED:
            yield monitors.build_trip_update(encoder, trip)
    yield from (frames.build_send_update(encoder, message) for message in sent_messages)
    last_update = signals.build_previous_update(encoder, spec.signals.values())
    if spec.resets:
        conditions = (
            encoder.encode_scalar(spec.resets.get(name)) for name in ("key_cycle", "service", "factory_restore")
        )
        events.add_reset(encoder, last_update, *conditions)
    monitors.add_conditional_releases(encoder, last_update)
    yield last_update


def _build_plant_updates(encoder: ExpressionEncoder) -> Iterator[GuardedUpdate]:
    """Yield the updates of the plant. They precede the logic, and so read the outputs of the previous tick."""
    spec = encoder.spec
    yield signals.build_input_update(encoder)
    for signal in spec.plant.signals.values():
        yield (
            signals.build_drive_update(encoder, signal)
            if signal.role == "drive"
            else signals.build_signal_update(encoder, signal)
        )
    yield signals.build_previous_update(encoder, spec.plant.signals.values())
    yield from (
        frames.build_delivery_update(encoder, message) for message in spec.messages.values() if message.received
    )


def _build_observer_updates(encoder: ExpressionEncoder) -> Iterator[GuardedUpdate]:
    yield from (signals.build_signal_update(encoder, signal) for signal in encoder.spec.observers.values())
    yield signals.build_previous_update(encoder, encoder.spec.observers.values())
