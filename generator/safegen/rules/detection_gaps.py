"""Warns if a requirement does not address a detection gap of the modelled firmware."""

from collections.abc import Iterator

from safegen.analysis.detection_gaps import substitute_constants
from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.diagnostics import Diagnostic
from safegen.model.spec import DetectionGap, Requirement, Spec
from safegen.syntax.units import format_decimal

BLIND_SPOT = "blind-spot"


def check_detection_gaps(spec: Spec, fault_paths: list[FaultHandlingPath]) -> Iterator[Diagnostic]:
    """Yield one warning per requirement and gap, but a single one for all state-based gaps of a machine."""
    groups: dict[tuple[str, DetectionGap | str], list[FaultHandlingPath]] = {}
    for fault_path in fault_paths:
        for key in dict.fromkeys(gap.machine if gap.states else gap for gap in fault_path.detection_gaps):
            groups.setdefault((fault_path.owner.name, key), []).append(fault_path)
    for (_, key), group in groups.items():
        yield (
            _build_slow_state_warning(spec, key, group)
            if isinstance(key, str)
            else _build_masking_warning(spec, key, group)
        )


def _build_slow_state_warning(spec: Spec, machine: str, fault_paths: list[FaultHandlingPath]) -> Diagnostic:
    fault_path = max(fault_paths, key=lambda fault_path: fault_path.breakdown.total_ms - fault_path.budget_ms)
    parts = []
    for gap, breakdown in fault_path.detection_gaps.items():
        if gap.states and gap.machine == machine:
            time = f"up to {breakdown.total_ms} ms" if breakdown else "an unbounded time"
            is_late = not breakdown or breakdown.total_ms > fault_path.budget_ms
            parts.append(f"{time} {substitute_constants(spec, gap.text)}" + " (over the budget)" * is_late)
    message = (
        f"{fault_path.owner.name} allows {format_decimal(fault_path.budget_ms)} ms, "
        f"and the {fault_path.breakdown.total_ms} ms of "
        f"`{fault_path.monitor.name}` exclude a blind spot: it needs {', and '.join(parts)}"
    )
    hint = f"give {fault_path.owner.name} a `while` that names the states of `{machine}` in which it is claimed"
    return _build_warning(fault_path.owner, message, hint)


def _build_masking_warning(spec: Spec, gap: DetectionGap, fault_paths: list[FaultHandlingPath]) -> Diagnostic:
    assert gap.when
    owner, names = (
        fault_paths[0].owner,
        list(dict.fromkeys(f"`{fault_path.monitor.name}`" for fault_path in fault_paths)),
    )
    message = (
        f"{owner.name} depends on {' and '.join(names)}, "
        f"which can miss its fault {substitute_constants(spec, gap.text)}"
    )
    hint = f"limit the claim with `while: not {gap.when.source}`, and cover that case by other means"
    if gap.when.expr.type.low:
        hint = f"if your firmware differs, change what `{gap.when.source}` reads"
    return _build_warning(owner, message, hint)


def _build_warning(owner: Requirement, message: str, hint: str) -> Diagnostic:
    return Diagnostic(BLIND_SPOT, message, owner.key_locations.name, "warning", help=hint, subject=owner.name)
