"""The events between two ticks. Each is a guarded update whose guard is an input of the environment."""

from collections.abc import Iterable, Iterator

from safegen.semantics import monitors
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import GuardedUpdate, StateKey, StateVariable
from safegen.smt.terms import Term, make_ite, to_term

POWER_CYCLE, KEY_CYCLE, SERVICE = "power_cycle", "key_cycle", "service"
CALIBRATE, LOAD_DEFAULTS, LOAD_DAMAGED = "calibrate", "load the default image", "load a damaged image"
REPORT_BAD, REPORT_GOOD = "report bad", "report good"


def get_event_key(event: str, name: str = "") -> StateKey:
    """Return the key of the input that triggers `event`, for the monitor `name` if there is one.

    For `CALIBRATE` and a parameter `name`, the input is the value that is written.
    """
    return StateKey("choice", name, event)


def _create_event_update(encoder: ExpressionEncoder, event: str, name: str = "") -> GuardedUpdate:
    return GuardedUpdate(event, name, encoder.state.declare_flag(get_event_key(event, name), f"{event} {name}".strip()))


def _get_calibration_flags(encoder: ExpressionEncoder) -> tuple[StateVariable, StateVariable]:
    return (
        encoder.state.declare_flag(
            StateKey("calibration", field="dtc_stored"), "the calibration's stored trouble code"
        ),
        encoder.state.declare_flag(StateKey("calibration", field="unsaved"), "the calibration's `unsaved`"),
    )


def add_reset(
    encoder: ExpressionEncoder, update: GuardedUpdate, key_cycle: Term, service: Term, factory_restore: Term
) -> GuardedUpdate:
    monitors.add_releases(encoder, update, key_cycle, service)
    if encoder.spec.calibration:
        stored, unsaved = _get_calibration_flags(encoder)
        update.assign_value(stored, stored & ~service)
        update.assign_value(unsaved, unsaved | factory_restore)
        update.assign_value(
            encoder.calibration_status, encoder.calibration_status
        )  # a restore keeps the status of a bad image
        for scalar in encoder.scalar_parameters:
            update.assign_value(scalar, make_ite(factory_restore, scalar.initial_value, scalar))
    return update


def build_key_cycle(encoder: ExpressionEncoder) -> GuardedUpdate:
    return add_reset(
        encoder,
        _create_event_update(encoder, KEY_CYCLE),
        key_cycle=to_term(1),
        service=to_term(0),
        factory_restore=to_term(0),
    )


def build_service(encoder: ExpressionEncoder) -> GuardedUpdate:
    return add_reset(
        encoder,
        _create_event_update(encoder, SERVICE),
        key_cycle=to_term(0),
        service=to_term(1),
        factory_restore=to_term(0),
    )


def build_power_cycle(
    encoder: ExpressionEncoder, trip: monitors.TripVariables, restarted_variables: Iterable[StateVariable]
) -> Iterator[GuardedUpdate]:
    """Yield the updates of a power cycle.

    The calibration, the trouble codes and the `service` latches are retained. Drivers report an active fault again.
    """
    update, all_monitors = _create_event_update(encoder, POWER_CYCLE), encoder.spec.monitors.values()
    retained_monitors = [monitor for monitor in all_monitors if monitor.latch == "service"]
    retained_latches = {monitors.get_latch(encoder, monitor) for monitor in retained_monitors}
    for variable in restarted_variables:
        if not (
            variable in retained_latches
            or variable.key.kind == "parameter"
            or variable.key.field in ("stored", "dtc_stored")
        ):
            update.assign_value(variable, variable.initial_value)
    for monitor in all_monitors:
        if monitor.when is None:
            reported = encoder.get_monitor_flag(monitor.name, "reported")
            update.assign_value(reported, reported)
            update.assign_value(encoder.get_monitor_flag(monitor.name, "reported_bad"), reported)
    yield update
    yield from (monitors.build_relatch_update(encoder, trip, monitor, update.guard) for monitor in retained_monitors)


def build_reports(encoder: ExpressionEncoder) -> Iterator[GuardedUpdate]:
    """Yield the drivers' reports. Each holds until the next, and a bad one always counts at the next sample."""
    for name, monitor in encoder.spec.monitors.items():
        if monitor.when is None:
            bad_report = _create_event_update(encoder, REPORT_BAD, name)
            good_report = _create_event_update(encoder, REPORT_GOOD, name)
            bad_report.assign_value(encoder.get_monitor_flag(name, "reported_bad"), 1)
            bad_report.assign_value(encoder.get_monitor_flag(name, "reported"), 1)
            good_report.assign_value(encoder.get_monitor_flag(name, "reported"), 0)
            yield from (bad_report, good_report)


def build_calibration_changes(encoder: ExpressionEncoder) -> Iterator[GuardedUpdate]:
    """Yield the events that load the default image, load a damaged image (which gives the defaults), or calibrate."""
    stored, unsaved = _get_calibration_flags(encoder)
    for event, is_damaged in ((LOAD_DEFAULTS, 0), (LOAD_DAMAGED, 1)):
        update = _create_event_update(encoder, event)
        update.next_values = {scalar: to_term(scalar.initial_value) for scalar in encoder.scalar_parameters}
        update.assign_value(encoder.calibration_status, is_damaged)
        update.assign_value(unsaved, is_damaged)
        update.assign_value(stored, stored | is_damaged)
        yield update
    update = _create_event_update(encoder, CALIBRATE)
    update.assign_value(unsaved, 1)
    for scalar in encoder.scalar_parameters:
        key, bounds = get_event_key(CALIBRATE, scalar.key.name), (scalar.low, scalar.high)
        update.assign_value(
            scalar, encoder.state.declare_integer(key, scalar.label, bounds, scalar.format_value, scalar.initial_value)
        )
    yield update
