"""The semantics of monitors, of the trip, and of the release of latches."""

from typing import NamedTuple

from safegen.model.ir import BOOL
from safegen.model.spec import Monitor
from safegen.semantics import clock
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import (
    GuardedUpdate,
    StateKey,
    StateVariable,
    format_milliseconds,
    format_subscripts,
    list_elements,
)
from safegen.smt.operators import Op
from safegen.smt.terms import Term, make_ite, make_max, make_min, make_term, to_term


class CounterVariables(NamedTuple):
    count_variable: StateVariable
    full: StateVariable


class TripVariables:
    """The state of the trip. It starts at the earliest pending deadline, and cannot end before the latest."""

    def __init__(self, encoder: ExpressionEncoder) -> None:
        state, monitors = encoder.state, encoder.spec.monitors
        delay_bounds = (
            0,
            max(
                (monitor.delay.type.high for monitor in monitors.values() if monitor.delay and monitor.is_fatal),
                default=0,
            ),
        )
        index_bounds = 0, max(len(monitors) - 1, 0)
        self.tripped = encoder.tripped
        self.pending = state.declare_flag(StateKey("trip", field="pending"), "a running delay")
        self.earliest = state.declare_integer(
            StateKey("trip", field="earliest_ms"), "the first deadline", delay_bounds, format_milliseconds
        )
        self.latest = state.declare_integer(
            StateKey("trip", field="latest_ms"), "the last deadline", delay_bounds, format_milliseconds
        )
        self.cause = state.declare_integer(
            StateKey("trip", field="cause"), "the number of the monitor that trips", index_bounds
        )


def encode_event_count(encoder: ExpressionEncoder, monitor: Monitor) -> Term:
    """Return the number of bad samples that confirm `monitor`. For `for`, that is the period count plus one."""
    if monitor.duration:
        return (encoder.encode_scalar(monitor.duration) + (monitor.period_ms - 1)) / monitor.period_ms + 1
    return encoder.encode_scalar(monitor.events)


def get_counters(encoder: ExpressionEncoder, monitor: Monitor) -> list[CounterVariables]:
    """Return one counter for each element of the monitor's condition."""
    type_ = monitor.when.type if monitor.when else BOOL
    count_bounds = (0, encode_event_count(encoder, monitor).high)
    element_counters = []
    for element in list_elements(type_):
        key, label = (
            StateKey("counter", monitor.name, element=element),
            monitor.name + format_subscripts(type_, element),
        )
        count = encoder.state.declare_integer(key._replace(field="count"), f"the count of {label}", count_bounds)
        element_counters.append(
            CounterVariables(
                count, encoder.state.declare_flag(key._replace(field="full"), f"the full counter of {label}")
            )
        )
    return element_counters


def get_latch(encoder: ExpressionEncoder, monitor: Monitor) -> Term:
    return to_term(0) if monitor.latch == "none" else encoder.get_monitor_flag(monitor.name, "latched")


def get_fatal_flags(encoder: ExpressionEncoder) -> list[StateVariable]:
    return [
        encoder.get_monitor_flag(name, "confirmed")
        for name, monitor in encoder.spec.monitors.items()
        if monitor.is_fatal
    ]


def build_monitor_update(encoder: ExpressionEncoder, trip: TripVariables, monitor: Monitor) -> GuardedUpdate:
    guard = (
        encoder.encode_scalar(monitor.sampled_when)
        if monitor.sampled_when
        else clock.get_period_start(encoder.state, monitor.period_ms)
    )
    update = GuardedUpdate("monitor", monitor.name, guard)
    if monitor.when:
        conditions = encoder.encode_elements(monitor.when)
    else:
        was_reported = encoder.get_monitor_flag(monitor.name, "reported_bad")
        conditions = [encoder.get_monitor_flag(monitor.name, "reported") | was_reported]
        update.assign_value(was_reported, 0)
    event_count, is_updown = encode_event_count(encoder, monitor), monitor.debounce == "updown"
    are_full = []
    for counter, condition in zip(get_counters(encoder, monitor), conditions, strict=True):
        is_bad = condition
        if monitor.clears_when:
            is_bad |= counter.full & ~encoder.encode_scalar(monitor.clears_when.expr)
        are_full.append(
            _update_counter(update, counter, is_bad & int(monitor.is_enabled), event_count, is_updown=is_updown)
        )
    _update_flags(encoder, update, trip, monitor, make_term(Op.OR, *are_full))
    return update


def _update_counter(
    update: GuardedUpdate, counter: CounterVariables, is_bad: Term, event_count: Term, *, is_updown: bool
) -> Term:
    """Assign the next values of `counter`, and return the condition that it is full."""
    # A new calibration may have lowered `events` below the count.
    count = make_min(counter.count_variable, event_count)
    decremented_count = make_max(count - 1, 0) if is_updown else to_term(0)
    update.assign_value(counter.count_variable, make_ite(is_bad, make_min(count + 1, event_count), decremented_count))
    return update.assign_value(
        counter.full,
        make_ite(is_bad, counter.full | (count + 1 >= event_count), counter.full & (decremented_count > 0)),
    )


def _update_flags(
    encoder: ExpressionEncoder, update: GuardedUpdate, trip: TripVariables, monitor: Monitor, is_full: Term
) -> None:
    was_confirmed, stored = (encoder.get_monitor_flag(monitor.name, flag) for flag in ("confirmed", "stored"))
    is_latched = get_latch(encoder, monitor)
    is_confirmed = update.assign_value(was_confirmed, is_full | is_latched)
    update.assign_value(stored, stored | is_full)
    if isinstance(is_latched, StateVariable):
        update.assign_value(is_latched, is_latched | is_full)
    if monitor.is_fatal:
        _add_delay_start(
            encoder, update, trip, monitor, is_confirmed & ~was_confirmed, encoder.encode_scalar(monitor.delay)
        )


def encode_delay_start(trip: TripVariables, starts: Term, delay: Term) -> dict[StateVariable, Term]:
    """Return the trip's next values when `starts` is true. Such updates commute, and are idempotent for one `delay`."""
    return {
        trip.earliest: make_ite(_encode_is_earliest(trip, starts, delay), delay, trip.earliest),
        trip.latest: make_ite(starts & (~trip.pending | (delay > trip.latest)), delay, trip.latest),
        trip.pending: trip.pending | starts,
    }


def _encode_is_earliest(trip: TripVariables, starts: Term, delay: Term) -> Term:
    return starts & ~trip.tripped & (~trip.pending | (delay < trip.earliest))


def _add_delay_start(
    encoder: ExpressionEncoder, update: GuardedUpdate, trip: TripVariables, monitor: Monitor, starts: Term, delay: Term
) -> None:
    update.delay = starts, delay
    update.next_values |= encode_delay_start(trip, starts, delay)
    monitor_index = list(encoder.spec.monitors).index(monitor.name)
    update.assign_value(trip.cause, make_ite(_encode_is_earliest(trip, starts, delay), monitor_index, trip.cause))


def build_trip_update(encoder: ExpressionEncoder, trip: TripVariables) -> GuardedUpdate:
    update, is_any_confirmed = GuardedUpdate("trip"), make_term(Op.OR, *get_fatal_flags(encoder))
    update.assign_value(
        trip.tripped, make_ite(trip.pending, trip.tripped | (trip.earliest <= 0), trip.tripped & is_any_confirmed)
    )
    update.assign_value(trip.pending, trip.pending & (trip.latest > 0))
    for deadline in (trip.earliest, trip.latest):
        update.assign_value(deadline, make_ite(trip.pending, make_max(deadline - encoder.spec.tick_ms, 0), deadline))
    return update


def add_releases(encoder: ExpressionEncoder, update: GuardedUpdate, key_cycle: Term, service: Term) -> None:
    """Add the release of latches to `update`. A released monitor stays confirmed until its next good sample."""
    for name, monitor in encoder.spec.monitors.items():
        stored = encoder.get_monitor_flag(name, "stored")
        update.assign_value(stored, stored & ~service)
        if isinstance(is_latched := get_latch(encoder, monitor), StateVariable):
            update.assign_value(
                is_latched, is_latched & ~(service | key_cycle if monitor.latch == "key_cycle" else service)
            )


def add_conditional_releases(encoder: ExpressionEncoder, update: GuardedUpdate) -> None:
    """Add each `released_when` to `update`, combined with the resets that it already contains."""
    for name, condition in encoder.spec.releases.items():
        is_latched = encoder.get_monitor_flag(name, "latched")
        update.assign_value(
            is_latched, update.next_values.get(is_latched, is_latched) & ~encoder.encode_scalar(condition)
        )


def build_relatch_update(
    encoder: ExpressionEncoder, trip: TripVariables, monitor: Monitor, guard: Term
) -> GuardedUpdate:
    """Return the update in which a latch retained over a power cycle confirms `monitor` and trips without delay."""
    update = GuardedUpdate("relatch", monitor.name, guard & get_latch(encoder, monitor))
    for flag in ("confirmed", "stored"):
        update.assign_value(encoder.get_monitor_flag(monitor.name, flag), 1)
    if monitor.is_fatal:
        _add_delay_start(encoder, update, trip, monitor, to_term(1), to_term(0))
    return update
