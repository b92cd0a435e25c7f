"""The rule that each safety limit of a cell and a pack must have a fault reaction."""

from collections.abc import Iterator

from safegen.analysis.fault_paths import FhtiCalculator
from safegen.analysis.successor_graph import BoundedReaction
from safegen.diagnostics import Diagnostic, Location
from safegen.foxbms.model.battery import get_foxbms_version
from safegen.foxbms.rules.configuration import find_removed_rows
from safegen.model.spec import Constant, Monitor, Spec
from safegen.rules.error_localization import get_value_locations, select_error_location

# Each safety limit, and the diagnoses under which foxBMS reports it.
_ROWS = frozendict(
    {
        "cell.voltage.max.msl": ("CELL_VOLTAGE_OVERVOLTAGE_MSL",),
        "cell.voltage.min.msl": ("CELL_VOLTAGE_UNDERVOLTAGE_MSL",),
        "cell.voltage.deep_discharge": ("DEEP_DISCHARGE_DETECTED",),
        "cell.temperature.charge.max.msl": ("TEMP_OVERTEMPERATURE_CHARGE_MSL",),
        "cell.temperature.charge.min.msl": ("TEMP_UNDERTEMPERATURE_CHARGE_MSL",),
        "cell.temperature.discharge.max.msl": ("TEMP_OVERTEMPERATURE_DISCHARGE_MSL",),
        "cell.temperature.discharge.min.msl": ("TEMP_UNDERTEMPERATURE_DISCHARGE_MSL",),
        "cell.current.charge.msl": ("OVERCURRENT_CHARGE_CELL_MSL",),
        "cell.current.discharge.msl": ("OVERCURRENT_DISCHARGE_CELL_MSL",),
        "pack.max_string_current": ("STRING_OVERCURRENT_CHARGE_MSL", "STRING_OVERCURRENT_DISCHARGE_MSL"),
        "pack.max_pack_current": ("PACK_OVERCURRENT_CHARGE_MSL", "PACK_OVERCURRENT_DISCHARGE_MSL"),
    }
)


def check_reactions(spec: Spec) -> Iterator[Diagnostic]:
    limits = [spec.constants[name] for name in _ROWS if name in spec.constants]
    if not limits or not spec.incomplete_sections.isdisjoint(
        {"signals"} if get_foxbms_version(spec) else {"signals", "monitors"}
    ):
        return
    monitored_limits = _find_monitored_limits(spec)
    for limit in limits:
        reading_monitors = [monitor for name, monitor in spec.monitors.items() if limit.name in monitored_limits[name]]
        if get_foxbms_version(spec):
            for row in _ROWS[limit.name]:
                yield from _check_foxbms_row(spec, limit, row, reading_monitors)
        elif not any(_has_reaction(spec, monitor) for monitor in reading_monitors):
            yield (
                _report_inactive_monitor(spec, limit, reading_monitors[0], limit.name)
                if reading_monitors
                else _report_unmonitored_limit(limit)
            )


def _find_monitored_limits(spec: Spec) -> dict[str, set[str]]:
    """Return the limits that each monitor reads, directly or through signals."""
    limits = {name: {name} for name in _ROWS}
    signals = [name for name in spec.schedule if name in spec.signals]
    # The second pass is for `previous`, which is scheduled before its operand.
    for name in [*signals, *signals]:
        if signal_limits := {limit for operand in spec.reads[name] for limit in limits.get(operand, ())}:
            limits[name] = signal_limits
    return {
        name: {limit for operand in spec.reads[name] for limit in limits.get(operand, ())} for name in spec.monitors
    }


def _has_reaction(spec: Spec, monitor: Monitor) -> bool:
    if not monitor.is_enabled or monitor.is_fatal:
        return monitor.is_enabled
    calculator = FhtiCalculator(spec)
    reactions = (calculator.compute_breakdown(monitor, state, {}, {})[1] for state in spec.safe_states.values())
    return any(isinstance(reaction, BoundedReaction) for reaction in reactions)


def _check_foxbms_row(spec: Spec, limit: Constant, row: str, reading_monitors: list[Monitor]) -> Iterator[Diagnostic]:
    """Check the reaction of the monitor `row`. The firmware reports `limit` only under that ID, so no other monitor
    counts.
    """
    if (monitor := spec.monitors.get(row)) is None:
        if null_location := find_removed_rows(spec).get(row):
            yield _build_no_reaction_error(limit, null_location, f"this removes `{row}`", "keep the monitor", "", row)
    elif not _has_reaction(spec, monitor):
        yield _report_inactive_monitor(spec, limit, monitor, row)
    elif monitor.when and row not in (reading_monitor.name for reading_monitor in reading_monitors):
        label = f"`{row}` does not read it"
        yield _build_no_reaction_error(
            limit, monitor.key_locations.get_location("when"), label, f"compare with `{limit.name}`", row, row
        )


def _report_inactive_monitor(spec: Spec, limit: Constant, monitor: Monitor, subject: str) -> Diagnostic:
    name = monitor.name
    if not monitor.is_enabled:
        location = select_error_location(
            spec,
            monitor.key_locations.get_location("enabled"),
            *get_value_locations(spec, monitor.enabled.list_names()),
        )
        return _build_no_reaction_error(limit, location, f"`{name}` is disabled", "enable the monitor", subject, name)
    label = f"`{name}` only {'warns' if monitor.severity == 'warning' else 'informs'}"
    return _build_no_reaction_error(
        limit, monitor.key_locations.get_location("severity"), label, "make the monitor fatal", subject, name
    )


def _report_unmonitored_limit(limit: Constant) -> Diagnostic:
    hint = f"add a fatal monitor that compares with `{limit.name}`"
    return _build_no_reaction_error(limit, limit.location, "no monitor reads it", hint, limit.name)


def _build_no_reaction_error(
    limit: Constant, location: Location, label: str, hint: str, subject: str, *monitors: str
) -> Diagnostic:
    message = f"the safety limit `{limit.name}` ({limit.formatted_value}) has no reaction"
    causes = tuple(f"reaction of {name}" for name in monitors)
    return Diagnostic(
        "no-reaction",
        message,
        location,
        label=label,
        help=hint,
        subject=subject,
        invalidates=monitors + causes,
        depends_on=causes,
    )
