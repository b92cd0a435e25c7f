"""Selects the relevant channels of a run, and traces them for the report."""

from safegen.bench.driver import Bench
from safegen.bench.history import format_element_name
from safegen.bench.trace import REPORT_SUFFIX, Trace, trace_run
from safegen.model.ir import TRIPPED
from safegen.model.spec import Spec
from safegen.verify.outcomes import CheckResult


def trace_waveform(bench: Bench, result: CheckResult) -> Trace:
    """Trace the values that the run sets or expects, and the monitors, machines and outputs that change in it."""
    spec = bench.spec
    scenario = next(
        (item for item in spec.scenarios if result.kind == "scenario" and item.name == result.subject), None
    )
    if scenario:
        # Steps that come from another scenario are shown in that scenario's waveform.
        steps = [step for step in scenario.steps if not step.is_included]
        settings = [(item.name, item.elements) for step in steps if step.action == "set" for item in step.settings]
        conditions = [step.condition for step in steps if step.condition]
    else:
        settings = [(action.name, action.elements) for action in result.run if action.kind == "set"]
        conditions = [
            invariant.expr
            for invariant in spec.invariants
            if result.subject in (invariant.name, f"invariant/{invariant.name}")
        ]
        conditions += [result.measurement.path.safe_state.expr] if result.measurement else []
    primary_channels = [
        result.subject,
        *(channel for name, elements in settings for channel in _list_channel_names(spec, name, elements)),
    ]
    arrays = {name for items in (spec.inputs, spec.signals) for name, item in items.items() if item.type.shape}
    read_names = {name for condition in conditions for name in condition.list_names() if name not in arrays}
    watched_channels = {TRIPPED, *spec.monitors, *spec.machines, *read_names}
    watched_channels |= {output.name for output in spec.outputs if output.actuation_ms and output.name not in arrays}
    trace = trace_run(bench, result.run, {*primary_channels, *watched_channels})
    return trace._replace(
        waves={name: wave for name, wave in trace.waves.items() if name in primary_channels or len(wave.changes) > 1}
    )


def _list_channel_names(spec: Spec, name: str, elements: tuple[int, ...] | None) -> list[str]:
    if name in spec.monitors:
        return [name + REPORT_SUFFIX]
    return (
        [format_element_name(spec, name, index) for index in (elements or (0,))[:2]]
        if spec.inputs[name].type.shape
        else [name]
    )
