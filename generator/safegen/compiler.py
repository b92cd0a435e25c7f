"""The front end of every command: reads a spec and collects all of its diagnostics."""

from pathlib import Path
from typing import NamedTuple

from safegen.analysis.fault_paths import FaultHandlingPath, compute_fault_paths
from safegen.diagnostics import Diagnostic, ToolError
from safegen.emit.name_collisions import check_image_address, check_name_collisions
from safegen.model.readers.build import read_spec
from safegen.model.spec import RangeAlarm, Spec
from safegen.rules import run_rules
from safegen.rules.cascade import suppress_cascading_errors
from safegen.rules.waivers import apply_waivers
lazy from safegen.prove.alarm_refinement import is_in_range, refine_filter_times, refine_reaction_times


class CompilationResult(NamedTuple):
    path: Path
    spec: Spec | None
    diagnostics: list[Diagnostic]
    fault_paths: list[FaultHandlingPath]

    @property
    def is_valid(self) -> bool:
        return not any(diagnostic.is_blocking for diagnostic in self.diagnostics)

    @property
    def valid_spec(self) -> Spec:
        """The spec, for callers that have checked `is_valid`."""
        assert self.spec is not None
        assert self.is_valid
        return self.spec


def check_file(path: Path) -> CompilationResult:
    diagnostics: list[Diagnostic] = []
    try:
        spec = read_spec(path, diagnostics)
    except OSError as error:
        raise ToolError(f"cannot read {error.filename or path}: {error.strerror}") from None
    fault_paths = []
    if spec:
        fault_paths = compute_fault_paths(spec)
        range_alarms = [alarm for signal in spec.signals.values() for alarm in signal.range_alarms]
        is_error_free = not spec.failed_items and not any(diagnostic.is_blocking for diagnostic in diagnostics)
        needs_refinement = any(
            fault_path.worst_ms is None or fault_path.is_late_due_to_filter(spec) for fault_path in fault_paths
        )
        if is_error_free and (range_alarms or needs_refinement):
            range_alarms, fault_paths = _refine_with_solver(spec, range_alarms, fault_paths)
        diagnostics += [alarm.diagnostic for alarm in range_alarms]
        rule_diagnostics = apply_waivers(
            spec, [*check_name_collisions(spec), *check_image_address(spec), *run_rules(spec, fault_paths)]
        )
        diagnostics = suppress_cascading_errors(spec, diagnostics, rule_diagnostics)
    sorted_diagnostics = sorted(dict.fromkeys(diagnostics), key=lambda diagnostic: diagnostic.location)
    return CompilationResult(path, spec, sorted_diagnostics, fault_paths)


def _refine_with_solver(
    spec: Spec, range_alarms: list[RangeAlarm], fault_paths: list[FaultHandlingPath]
) -> tuple[list[RangeAlarm], list[FaultHandlingPath]]:
    """Return the `range_alarms` that the solver cannot refute, and `fault_paths` with the times that it proves."""
    remaining_alarms = [alarm for alarm in range_alarms if not is_in_range(spec, alarm)]
    return remaining_alarms, refine_filter_times(spec, refine_reaction_times(spec, fault_paths))
