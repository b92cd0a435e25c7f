"""Compares a measured time with the time that `check` computed, and with the requirement's budget."""

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.bench.history import list_actions
from safegen.model.spec import Spec, Waiver
from safegen.rules.timing import FTTI_CALIBRATION, FTTI_EXCEEDED, TIME_NOT_COMPUTED, build_time_extent
from safegen.rules.waivers import find_covering_waiver
from safegen.syntax.units import format_decimal
from safegen.verify.checks.reactions import measure_reaction_times
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import VerificationSession


def check_budget(path: FaultHandlingPath, session: VerificationSession) -> CheckResult:
    measurement, worst_run, late_run, bounds_reached, note = measure_reaction_times(session, path)
    result = CheckResult(message=note, measurement=measurement, run=worst_run, bounds_reached=bounds_reached)
    if late_run:
        condition = f" with {late_run.calibration_text}" if late_run.calibration_text else ""
        message = (
            f"measured {late_run.time_ms} ms from {late_run.start_state.label}{condition}, "
            f"but the spec gives at most {late_run.breakdown.total_ms} ms ({late_run.breakdown.format_phases()})"
        )
        # Each calibration has its own computed time, so a run can exceed it without being the longest run.
        longest_time = build_time_extent(
            max(late_run.time_ms, measurement.worst_ms or 0, measurement.worst_calibration_ms or 0)
        )
        waiver = find_covering_waiver(session.spec, TIME_NOT_COMPUTED, path.monitor.name, longest_time)
        if not (path.unbounded_reads and waiver):
            waiver_example = (
                f"{{code: {TIME_NOT_COMPUTED}, subject: {path.monitor.name}, "
                f"accepts: {longest_time.text}, reason: ...}}"
            )
            hint = f"; if `{'`, `'.join(path.unbounded_reads)}` may delay the fault that long, waive: {waiver_example}"
            message += hint * bool(path.unbounded_reads)
            return result._replace(
                status="failed", message=message, run=tuple(list_actions(late_run.end_snapshot.history))
            )
        result = result._replace(status="waived", message=f"{message}; waived: {waiver.reason}")
    if measurement.masked_by:
        masking_monitors = " or ".join(measurement.masked_by)
        message = (
            f"{masking_monitors} always trips sooner, in {measurement.masked_ms} ms; "
            "this monitor's own time is only computed"
        )
        result = result._replace(message=message)
    for code, time_ms, condition in (
        (FTTI_EXCEEDED, measurement.worst_ms or measurement.masked_ms or 0, ""),
        (
            FTTI_CALIBRATION,
            measurement.worst_calibration_ms if measurement.worst_calibration else 0,
            f" with {measurement.worst_calibration}",
        ),
    ):
        if time_ms and time_ms > path.budget_ms:
            message = f"measured {time_ms} ms{condition}, over the budget of {format_decimal(path.budget_ms)} ms"
            waiver = find_covering_waiver(session.spec, code, path.subject, build_time_extent(time_ms))
            if waiver is None:
                return result._replace(status="failed", message=message)
            result = result._replace(status="waived", message=f"{message}; waived: {waiver.reason}")
    if result.status == "passed" and (waiver := _find_bound_waiver(session.spec, path)):
        message = f"the runs meet the budget, but by `{waiver.code}` other runs may not; waived: {waiver.reason}"
        return result._replace(status="waived", message=message)
    return result


def _find_bound_waiver(spec: Spec, path: FaultHandlingPath) -> Waiver | None:
    """Return the waiver of a computed bound for `path`, if any.

    The runs cover only some cases, so a worst case that `check` computed counts even if no run reached it.
    """
    diagnostic_keys = {("sample-spacing", path.monitor.name), ("process-time", path.requirement.name)}
    diagnostic_keys |= {(FTTI_EXCEEDED, path.subject)} if path.breakdown.total_ms > path.budget_ms else set()
    diagnostic_keys |= (
        {(FTTI_CALIBRATION, path.subject)} if path.worst_calibration_breakdown.total_ms > path.budget_ms else set()
    )
    return next((waiver for waiver in spec.waivers if (waiver.code, waiver.subject) in diagnostic_keys), None)
