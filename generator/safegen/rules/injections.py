"""The rule that each `inject` can make its monitor's condition true."""

from collections.abc import Iterator, Mapping

from safegen.analysis.settling import SettlingAnalysis
from safegen.diagnostics import Diagnostic
from safegen.model.blocks import BLOCKS
from safegen.model.conditions import compute_bench_cone, is_decision
from safegen.model.evaluate import CalibrationValues
from safegen.model.intervals import ALWAYS_FALSE, compute_hull
from safegen.model.ir import TRIPPED, Expr, Interval
from safegen.model.spec import Monitor, Spec, Stimulus
from safegen.syntax.extends import is_bundled


def check_injections(spec: Spec) -> Iterator[Diagnostic]:
    monitors = [
        item
        for item in spec.monitors.values()
        if item.stimuli and item.can_confirm and not is_bundled(item.key_locations.get_location("inject"))
    ]
    if not monitors or spec.failed_items:
        return
    calibration_values = CalibrationValues(spec)
    fault_free_ranges = {name: (item.default, item.default) for name, item in spec.parameters.items() if not item.axes}
    fault_free_ranges |= {name: (spec.inputs[name].nominal,) * 2 for name in _find_nominal_inputs(spec)}
    pre_fault_analysis = _TransientRangeAnalysis(spec, fault_free_ranges, None)
    for monitor in monitors:
        for number, stimulus in enumerate(monitor.stimuli, start=1):
            fault_analysis = _TransientRangeAnalysis(
                spec,
                fault_free_ranges | _compute_injected_ranges(spec, stimulus, fault_free_ranges, calibration_values),
                pre_fault_analysis,
            )
            if monitor.when and fault_analysis.compute_interval(monitor.when) == ALWAYS_FALSE:
                yield _build_diagnostic(monitor, number)
                break


def _find_nominal_inputs(spec: Spec) -> list[str]:
    """Return the inputs that are nominal in every start state: no scenario, plant or search sets them."""
    conditions = [state.expr for state in spec.safe_states.values()]
    conditions += [item.only_while.expr for item in spec.requirements.values() if item.only_while]
    roots = [*spec.machines, *(name for condition in conditions for name in condition.list_names())]
    trip_names = {TRIPPED, *(name for name, monitor in spec.monitors.items() if monitor.is_fatal)}
    variable_inputs = {*compute_bench_cone(spec, roots, lambda name: name not in trip_names), *spec.plant.signals}
    variable_inputs |= {
        setting.name for scenario in spec.scenarios for step in scenario.steps for setting in step.settings
    }
    return [name for name, item in spec.inputs.items() if item.kind == "plain" and name not in variable_inputs]


def _compute_injected_ranges(
    spec: Spec, stimulus: Stimulus, fault_free_ranges: Mapping[str, Interval], calibration_values: CalibrationValues
) -> dict[str, Interval]:
    values: dict[str, Interval] = {}
    for name, expr, elements in stimulus.settings:
        if (input_ := spec.inputs.get(name)) and input_.kind in ("plain", "plant"):
            value = min(max(calibration_values.evaluate_scalar(expr), input_.type.low), input_.type.high)
            other_element_ranges = (
                [values.get(name) or fault_free_ranges.get(name, input_.type.interval)] if elements else []
            )
            values[name] = compute_hull([(value, value), *other_element_ranges])
    return values


class _TransientRangeAnalysis:
    """Bounds all values of an expression, including transients, while the inputs stay in `known_intervals`."""

    def __init__(
        self, spec: Spec, known_intervals: Mapping[str, Interval], pre_fault_analysis: _TransientRangeAnalysis | None
    ) -> None:
        self._spec = spec
        self._known_intervals = dict(known_intervals)
        self._pre_fault_analysis = pre_fault_analysis

    def compute_interval(self, expr: Expr) -> Interval:
        return SettlingAnalysis(
            self._spec, {name: value for name in expr.list_names() if (value := self._compute_name_interval(name))}
        ).compute_immediate_interval(expr)

    def _compute_name_interval(self, name: str) -> Interval | None:
        spec = self._spec
        signal = spec.plant.signals.get(name) or spec.signals.get(name)
        if name not in self._known_intervals and signal and not is_decision(spec, name):
            low, high = self._known_intervals[name] = (
                signal.type.interval
            )  # terminates the recursion in a feedback loop
            minimum, maximum = (
                self._compute_block_interval(signal.expr) if signal.is_block else self.compute_interval(signal.expr)
            )
            self._known_intervals[name] = min(max(minimum, low), high), min(max(maximum, low), high)
        return self._known_intervals.get(name)

    def _compute_block_interval(self, block: Expr) -> Interval:
        """A filter or timer stays in the hull of its initial value and its operands before and during the fault."""
        if BLOCKS[block.op].steady_state != "follows":
            return block.type.interval
        pairs = zip(BLOCKS[block.op].operands, block.args, strict=False)
        value_operands = [arg for operand, arg in pairs if operand.role in ("condition", "number", "value", "initial")]
        operand_intervals = [
            analysis.compute_interval(arg)
            for analysis in (self, self._pre_fault_analysis)
            if analysis
            for arg in value_operands
        ]
        return compute_hull([*operand_intervals, (block.type.initial_value,) * 2])


def _build_diagnostic(monitor: Monitor, number: int) -> Diagnostic:
    fault_text = f"fault {number} under `inject`" if len(monitor.stimuli) > 1 else "the fault under `inject`"
    return Diagnostic(
        "inject-ineffective",
        f"{fault_text} does not make `{monitor.name}` confirm",
        monitor.key_locations.get_location("inject"),
        "warning",
        label=f"`{monitor.source}` stays false",
        help="inject a value beyond the limit, or correct the condition",
        subject=monitor.name,
        depends_on=(monitor.name,),
    )
