"""The rule on the timeouts that expire before foxBMS starts to count the events of a diagnosis."""

from collections.abc import Iterator
from fractions import Fraction

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.diagnostics import Diagnostic
from safegen.foxbms.model.battery import get_foxbms_version
from safegen.foxbms.model.stock import read_stock_spec
from safegen.model.refinement import RequirementTree
from safegen.model.spec import Constant, Spec
from safegen.rules.budgets import find_earliest_hazards, sort_bounded_paths, sort_requirements_top_down
from safegen.rules.error_localization import select_error_location
from safegen.rules.timing import build_time_extent, format_budget_key
from safegen.syntax.extends import is_bundled
from safegen.syntax.units import TIME, format_decimal

# The diagnoses that start to count only after a timeout, and the constant that holds the timeout.
TIMEOUTS = frozendict(
    {
        "CAN_TIMING": "request_timeout",
        "CURRENT_SENSOR_RESPONDING": "pack.current_timeout",
        "CURRENT_SENSOR_CC_RESPONDING": "pack.coulomb_counter_timeout",
        "CURRENT_SENSOR_EC_RESPONDING": "pack.energy_counter_timeout",
        "CURRENT_MEASUREMENT_TIMEOUT": "current_update_timeout",
        "CURRENT_SENSOR_V1_MEASUREMENT_TIMEOUT": "voltage_channel_timeout",
        "CURRENT_SENSOR_V2_MEASUREMENT_TIMEOUT": "voltage_channel_timeout",
        "CURRENT_SENSOR_V3_MEASUREMENT_TIMEOUT": "voltage_channel_timeout",
        "CURRENT_SENSOR_POWER_MEASUREMENT_TIMEOUT": "voltage_channel_timeout",
    }
)


def check_timeouts(spec: Spec, paths: list[FaultHandlingPath]) -> Iterator[Diagnostic]:
    """Check timeout plus fault handling time. A budget starts when the timeout expires, but the process time includes
    it.
    """
    parents = RequirementTree(spec).parents
    hazards = find_earliest_hazards(sort_requirements_top_down(spec, parents), parents)
    timed_paths = [
        (_convert_to_ms(timeout) + path.worst_calibration_breakdown.total_ms, timeout, path)
        for path in sort_bounded_paths(paths)
        if (timeout := spec.constants.get(TIMEOUTS.get(path.monitor.name, ""))) and timeout.type.unit.dimension == TIME
    ]
    reported_subjects = set()
    for time_ms, timeout, path in sorted(timed_paths, key=lambda item: -item[0]):
        requirement = path.requirement
        if (goal := hazards.get(requirement.name)) and goal.process_time_ms is not None:
            is_late, subject, limit_location = (
                time_ms >= goal.process_time_ms,
                goal.name,
                goal.key_locations.get_location("process_time"),
            )
            bound_text = f"the hazard of {goal.name} comes after {format_decimal(goal.process_time_ms)} ms"
        else:
            is_late = time_ms > path.budget_ms and _exceeds_stock_value(spec, timeout)
            subject, limit_location = path.subject, requirement.key_locations.get_location("ftti")
            bound_text = f"{requirement.name} allows {format_decimal(path.budget_ms)} ms"
        if is_late and subject not in reported_subjects:
            reported_subjects.add(subject)
            yield Diagnostic(
                "long-timeout",
                f"with its timeout, `{path.monitor.name}` needs {format_decimal(time_ms)} ms, but {bound_text}",
                select_error_location(spec, timeout.location, limit_location),
                "warning",
                label=f"{timeout.formatted_value} `{timeout.name}` + "
                f"{path.worst_calibration_breakdown.total_ms} ms from its expiry",
                help="shorten the timeout or the reaction",
                subject=subject,
                extent=build_time_extent(time_ms),
                depends_on=(f"hazard of {subject}", format_budget_key(requirement)),
            )


def _convert_to_ms(time: Constant) -> Fraction:
    return time.raw * time.type.unit.step * 1000


def _exceeds_stock_value(spec: Spec, timeout: Constant) -> bool:
    if is_bundled(timeout.location):
        return False
    return _convert_to_ms(timeout) > _convert_to_ms(read_stock_spec(get_foxbms_version(spec)).constants[timeout.name])
