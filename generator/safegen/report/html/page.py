"""Collects the data for the templates of the HTML report."""

from base64 import b64encode
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from safegen import __version__
from safegen.compiler import CompilationResult
from safegen.emit.image import ImageLayout
from safegen.emit.render import render_template
from safegen.model.spec import Parameter, Spec
from safegen.report.causes import find_failure_causes
from safegen.report.hooks import get_report_hooks
from safegen.report.html.attention import find_flagged_requirements
from safegen.report.html.bars import PHASES, build_timing_bars, format_duration
from safegen.report.html.diagrams import build_diagram
from safegen.report.html.waves import WIDTH, WaveformLayout, build_waveform_layout
from safegen.report.matrix import format_matrix_csv, iterate_matrix_rows
from safegen.syntax.units import format_decimal
from safegen.verify.evidence import NOT_VERIFIED, compute_requirement_statuses
from safegen.verify.outcomes import AdequacyMetrics, CheckResult, VerificationResult


class DisplayedRun(NamedTuple):
    result: CheckResult
    steps: list[str]
    waveform: WaveformLayout | None


class ParameterGrid(NamedTuple):
    """A curve or map, in physical units."""

    parameter: Parameter
    heading: list[str]
    # each cell with its position between the minimum and the maximum, in percent
    rows: list[tuple[str, list[tuple[str, int]]]]


class MetricsTable(NamedTuple):
    title: str
    heading: list[str]
    rows: list[list[str]]


def render_html_report(compilations: Sequence[CompilationResult], verifications: Sequence[VerificationResult]) -> str:
    """Render the report. A spec with errors has no verification, so its section ends after the diagnostics."""
    by_path = {verification.compilation.path: verification for verification in verifications}
    sections = [_build_section(compilation, by_path.get(compilation.path)) for compilation in compilations]
    return render_template(
        "report/page.html.j2",
        sections=sections,
        version=__version__,
        phases=PHASES,
        wave_width=WIDTH,
        format_duration=format_duration,
        format_decimal=format_decimal,
    )


def _build_section(compilation: CompilationResult, verification: VerificationResult | None) -> dict[str, object]:
    diagnostics = [*compilation.diagnostics, *(verification.warnings if verification else ())]
    section: dict[str, object] = {
        "name": compilation.spec.name if compilation.spec else compilation.path.name,
        "compilation": compilation,
        "verification": verification,
        "verdict": _get_verdict(compilation, verification),
        "open_diagnostics": [item for item in diagnostics if item.waiver is None and item.severity != "note"],
        "waived": [item for item in diagnostics if item.waiver is not None],
        "notes": [item for item in diagnostics if item.waiver is None and item.severity == "note"],
    }
    if verification is None:
        return section
    spec, results = compilation.valid_spec, verification.results
    all_bars = build_timing_bars(verification)
    assumption_lists = [bar.assumes for bar in all_bars] + [
        list(proof.assumes) for proof in (*verification.proofs, *verification.c_proofs)
    ]
    assumptions = dict.fromkeys(assumption for assumption_list in assumption_lists for assumption in assumption_list)
    return section | {
        "spec": spec,
        "checks": Counter(result.status for result in results),
        "status_counts": Counter(
            "by other means" if item.status.startswith("by ") else item.status
            for item in compute_requirement_statuses(verification)
        ),
        "evidence": Counter(
            item.evidence for item in compute_requirement_statuses(verification) if item.evidence != "neither"
        ),
        "flagged_requirements": find_flagged_requirements(verification),
        "assumptions": {assumption: number for number, assumption in enumerate(assumptions, start=1)},
        "counterexamples": {
            result.id: _build_displayed_run(spec, result) for result in results if result.kind == "proof"
        },
        "failures": [
            (
                _build_displayed_run(spec, first),
                [_build_displayed_run(spec, similar_failure) for similar_failure in rest],
            )
            for first, *rest in find_failure_causes(verification)
        ],
        "not_checked": [result for result in results if result.status == "not checked"],
        "bars": all_bars,
        "added_sections": get_report_hooks(spec).build_html_sections(),
        "undetected_patterns": _group_undetected_patterns(results),
        "diagrams": [
            build_diagram(machine, spec.tick_ms, set(verification.unreached)) for machine in spec.machines.values()
        ],
        "scenarios": [
            _build_displayed_run(spec, result)
            for result in results
            if result.kind == "scenario" and result.status == "passed"
        ],
        "matrix": list(iterate_matrix_rows(verification)),
        "matrix_csv": b64encode(format_matrix_csv([verification]).encode()).decode(),
        "layout": ImageLayout(spec.calibration) if spec.calibration else None,
        "scalars": [parameter for parameter in spec.parameters.values() if not parameter.axes],
        "grids": [_build_grid(parameter) for parameter in spec.parameters.values() if parameter.axes],
        "metrics": [(metrics, _build_metrics_tables(metrics)) for metrics in verification.metrics],
    }


def _get_verdict(compilation: CompilationResult, verification: VerificationResult | None) -> str:
    if verification is None:
        return NOT_VERIFIED if compilation.is_valid else "failed"
    if not verification.passed:
        return "failed"
    return (
        "incomplete"
        if any(item.status == NOT_VERIFIED for item in compute_requirement_statuses(verification))
        else "passed"
    )


def _build_displayed_run(spec: Spec, result: CheckResult) -> DisplayedRun:
    return DisplayedRun(
        result, result.format_steps(spec), build_waveform_layout(result.waveform) if result.waveform else None
    )


def _group_undetected_patterns(results: Sequence[CheckResult]) -> dict[str, list[str]]:
    patterns: dict[str, list[str]] = {}
    for result in results:
        if result.undetected_pattern:
            patterns.setdefault(result.undetected_pattern, []).append(result.subject)
    return patterns


def _build_grid(parameter: Parameter) -> ParameterGrid:
    x, *y = parameter.axes
    values, unit = parameter.values.defaults, parameter.type.unit
    low, span = min(values), max(max(values) - min(values), 1)
    cells = [(format_decimal(raw * unit.step / unit.display_scale), 100 * (raw - low) // span) for raw in values]
    labels = [y[0].type.format_raw(raw) for raw in y[0].defaults] if y else [""]
    width = len(x.defaults)
    rows = [(label, cells[number * width : (number + 1) * width]) for number, label in enumerate(labels)]
    return ParameterGrid(parameter, [x.type.format_raw(raw) for raw in x.defaults], rows)


def _build_metrics_tables(metrics: AdequacyMetrics) -> list[MetricsTable]:
    """Convert each list of records in `metrics`, such as the surviving mutants, to a table."""
    tables = []
    for key, value in metrics.data.items():
        if isinstance(value, list) and value and all(isinstance(record, Mapping) for record in value):
            columns = list(dict.fromkeys(column for record in value for column in record))
            rows = [[_format_cell(record.get(column)) for column in columns] for record in value]
            tables.append(MetricsTable(key.replace("_", " "), [column.replace("_", " ") for column in columns], rows))
    return tables


def _format_cell(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else "" if value is None else str(value)
