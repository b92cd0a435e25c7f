"""Diagnostics as text and as JSON."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

from safegen.analysis.detection_gaps import format_gap_assumption, substitute_constants
from safegen.analysis.fault_paths import FaultHandlingPath, FhtiBreakdown
from safegen.compiler import CompilationResult
from safegen.diagnostics import Diagnostic, Location, SpecError
from safegen.model.spec import DetectionGap, Spec
from safegen.report.bundled import format_override_hint
from safegen.report.terminal import colorize, format_count, sanitize_text
from safegen.syntax.extends import is_bundled, shorten_bundled_location
from safegen.syntax.source import MAX_FILE_BYTES, decode_text, open_file

_MAX_EXCERPT_LENGTH = 160


@lru_cache(maxsize=16)
def _read_cached_lines(path: Path, _mtime_ns: int) -> list[str]:
    with open_file(path) as stream:
        return decode_text(stream.read(MAX_FILE_BYTES), str(path)).split("\n")


def _read_source_line(location: Location) -> str:
    path = Path(location.file).absolute()
    try:
        return "".join(_read_cached_lines(path, path.stat().st_mtime_ns)[location.line - 1 : location.line])
    except OSError, ValueError, SpecError:
        return ""


def _format_location(location: Location) -> str:
    return sanitize_text(str(shorten_bundled_location(location)))


def _format_excerpt(location: Location, label: str, style: str) -> list[str]:
    line = _read_source_line(location)
    if not line.strip() or "\0" in line:
        return [f"   {label}"] if label else []
    excerpt_offset = max(location.column - _MAX_EXCERPT_LENGTH // 2, 0) if len(line) > _MAX_EXCERPT_LENGTH else 0
    text, start = (
        sanitize_text(line[excerpt_offset : excerpt_offset + _MAX_EXCERPT_LENGTH]),
        location.column - 1 - excerpt_offset,
    )
    carets = "^" * max(min(location.length, len(text) - start), 1)
    line_label = f"{location.line:>5}"
    return [
        f"{line_label} | {text}",
        f"{' ' * len(line_label)} | {' ' * start}{colorize(f'{carets} {label}'.rstrip(), style)}",
    ]


def format_diagnostic(diagnostic: Diagnostic) -> str:
    style = diagnostic.severity if diagnostic.waiver is None else "waived"
    heading = colorize(f"{style}[{diagnostic.code}]", style)
    lines = [f"{_format_location(diagnostic.location)}: {heading}: {sanitize_text(diagnostic.message)}"]
    if diagnostic.waiver is not None:
        return "\n".join([*lines, f"   reason: {' '.join(sanitize_text(diagnostic.waiver).split())}"])
    if diagnostic.severity != "note":
        lines += _format_excerpt(diagnostic.location, sanitize_text(diagnostic.label), style)
    lines += [f"   {_format_location(location)}: {sanitize_text(text)}" for location, text in diagnostic.related]
    if is_bundled(diagnostic.location) and diagnostic.severity != "note":
        lines.append(f"   note: {format_override_hint(diagnostic.location)}")
    return "\n".join(lines + [f"   help: {sanitize_text(diagnostic.help)}"] * bool(diagnostic.help))


def format_diagnostic_counts(diagnostics: Sequence[Diagnostic]) -> str:
    open_severities = [item.severity for item in diagnostics if item.waiver is None]
    waived_count = len(diagnostics) - len(open_severities)
    parts = [format_count(open_severities.count(kind), kind) for kind in ("error", "warning")]
    return ", ".join(parts + [f"{waived_count} waived"] * bool(waived_count))


def to_json_number(value: Fraction) -> int | float:
    return int(value) if value.denominator == 1 else float(value)


def build_diagnostic_json(diagnostic: Diagnostic) -> dict[str, object]:
    return {
        "severity": diagnostic.severity,
        "code": diagnostic.code,
        "waived": diagnostic.waiver is not None,
        **build_location_json(diagnostic.location),
        "message": ": ".join(filter(None, (diagnostic.message, diagnostic.label))),
        "help": diagnostic.help,
        "subject": diagnostic.subject,
        "value": diagnostic.extent.text if diagnostic.extent else None,
        "reason": diagnostic.waiver,
        "related": [{**build_location_json(location), "message": text} for location, text in diagnostic.related],
    }


def build_location_json(location: Location) -> dict[str, object]:
    return {"file": location.file, "line": location.line, "column": location.column}


def list_assumptions(handling_path: FaultHandlingPath, spec: Spec) -> list[str]:
    """Return the assumptions from the requirement's `assume`, the inputs' `normal` and a model's detection gaps."""
    types = {
        name: spec.inputs[name].type._replace(low=low, high=high)
        for name, (low, high) in handling_path.assumed_ranges.items()
    }
    ranges = [f"{name} within {type_.format_range()}" for name, type_ in types.items()]
    return ranges + [format_gap_assumption(spec, gap) for gap in handling_path.detection_gaps]


def _compute_bounds_by_start(handling_path: FaultHandlingPath, spec: Spec) -> dict[str, int | None]:
    """Return the time bound from each state of the machines with slow states, if no other detection gap applies."""
    state_gaps = [gap for gap in handling_path.detection_gaps if gap.states]
    times = {
        f"{gap.machine}.{state}": handling_path.worst_ms
        for gap in state_gaps
        for state in spec.machines[gap.machine].states
    }
    for gap in state_gaps:
        breakdown = handling_path.detection_gaps[gap]
        times |= {f"{gap.machine}.{state}": breakdown.total_ms if breakdown else None for state in gap.states}
    return times


def _build_detection_gap_json(spec: Spec, gap: DetectionGap, breakdown: FhtiBreakdown | None) -> dict[str, object]:
    return {
        "name": gap.name,
        "text": substitute_constants(spec, gap.text),
        "states": [f"{gap.machine}.{state}" for state in gap.states],
        "while": gap.when and gap.when.source,
        "worst_ms": breakdown.total_ms if breakdown else None,
    }


def build_timing_json(handling_path: FaultHandlingPath, spec: Spec) -> dict[str, object]:
    return {
        "spec": spec.name,
        "requirement": handling_path.requirement.name,
        "monitor": handling_path.monitor.name,
        "safe_state": handling_path.safe_state.name,
        "worst_ms": handling_path.worst_ms,
        "budget_ms": to_json_number(handling_path.budget_ms),
        "worst_calibration_ms": handling_path.worst_calibration_ms,
        "links_ms": handling_path.breakdown._asdict(),
        "assumes": list_assumptions(handling_path, spec),
        "not_computed": list(handling_path.unbounded_reads),
        "by_start_ms": _compute_bounds_by_start(handling_path, spec),
        "blind_spots": [_build_detection_gap_json(spec, *pair) for pair in handling_path.detection_gaps.items()],
    }


def collect_diagnostics(compilations: Iterable[CompilationResult]) -> list[Diagnostic]:
    """Return the diagnostics of `specs` without the duplicates that arise when specs share a file."""
    return list(dict.fromkeys(diagnostic for compilation in compilations for diagnostic in compilation.diagnostics))


def build_check_json(compilations: Sequence[CompilationResult]) -> dict[str, object]:
    return {
        "diagnostics": [build_diagnostic_json(diagnostic) for diagnostic in collect_diagnostics(compilations)],
        "timing": [
            build_timing_json(handling_path, compilation.spec)
            for compilation in compilations
            if compilation.spec
            for handling_path in compilation.fault_paths
        ],
    }
