"""Finds the input changes that cause the `fault` that a requirement states."""

from collections.abc import Iterator, Mapping
from itertools import combinations, islice, product

from safegen.analysis.settling import build_default_analysis
from safegen.bench.driver import Bench
from safegen.model.blocks import select_operands
from safegen.model.conditions import compute_condition_cone, reduce_with_any
from safegen.model.ir import TRUE, Expr
from safegen.model.spec import Input, Stimulus, ValueAssignment
from safegen.verify.stimuli.fault_free_states import MAX_HORIZON_TICKS
from safegen.verify.stimuli.inference import build_setting

_MAX_COMBINATIONS = 500
_TIME_CONSTANTS_TO_SETTLE = 10


def compute_fault_propagation_ticks(bench: Bench, fault: Expr) -> int:
    """Return the ticks for an input change to propagate through every timer and filter upstream of `fault`."""
    spec = bench.spec
    default_analysis, names = build_default_analysis(spec), compute_condition_cone(spec, fault)
    signals = (spec.plant.signals.get(name) or spec.observers.get(name) or spec.signals.get(name) for name in names)
    time_ms = max((spec.inputs[name].period_ms for name in names if name in spec.inputs), default=0)
    for signal in (signal for signal in signals if signal and signal.is_block):
        time_ms += spec.tick_ms + sum(
            map(default_analysis.compute_max_time_ms, select_operands(signal.expr, "timer", "delay", "period"))
        )
        time_ms += _TIME_CONSTANTS_TO_SETTLE * sum(
            map(default_analysis.compute_max_time_ms, select_operands(signal.expr, "time constant"))
        )
        if select_operands(signal.expr, "rate") or (signal.expr.op == "previous" and not signal.type.boolean):
            return MAX_HORIZON_TICKS
    return min(bench.convert_to_ticks(time_ms) + 1, MAX_HORIZON_TICKS)


class FaultStimulusSearch:
    """Tries changes from the current bench state, and restores it. `fault` becomes the `while` of each stimulus."""

    def __init__(self, bench: Bench, fault: Expr, candidates: Mapping[str, list[int]]) -> None:
        self._bench = bench
        self._fault = reduce_with_any(fault)
        self._candidates = candidates
        self._ticks = compute_fault_propagation_ticks(bench, fault)
        self._start = bench.take_snapshot()
        source_inputs = (bench.spec.inputs.get(name) for name in compute_condition_cone(bench.spec, fault))
        self._inputs = [input_ for input_ in source_inputs if input_ and input_.kind != "status"]

    def find_stimuli(self) -> list[Stimulus]:
        """Return the changes of single inputs that cause the fault, or else the first combination that does."""
        reports = (
            (ValueAssignment(node.name, TRUE),) for node in self._fault.list_subexpressions() if node.op == "reported"
        )
        fault_settings = [
            *filter(self._is_fault_triggered, reports),
            *(change for input_ in self._inputs for change in self._iterate_single_input_faults(input_)),
        ]
        fault_settings = fault_settings or list(
            islice(filter(self._is_fault_triggered, self._iterate_combinations()), 1)
        )
        return [Stimulus(settings, self._fault) for settings in dict.fromkeys(fault_settings)]

    def _iterate_single_input_faults(self, input_: Input) -> Iterator[tuple[ValueAssignment, ...]]:
        """Yield the smallest and the largest change of `input_` in each direction; of an array, one element if
        sufficient.
        """
        current_value, values = self._bench.get_applied_values(input_.name)[0], self._candidates[input_.name]
        for directed_values in (
            [value for value in values if value >= current_value],
            [value for value in values[::-1] if value < current_value],
        ):
            for element in (0, None) if input_.type.shape else (None,):
                changes = [(build_setting(input_, value, element),) for value in directed_values]
                if smallest_change := next(filter(self._is_fault_triggered, changes), None):
                    yield smallest_change
                    yield next(filter(self._is_fault_triggered, reversed(changes)))
                    break

    def _iterate_combinations(self) -> Iterator[tuple[ValueAssignment, ...]]:
        changes = (
            tuple(build_setting(input_, value, None) for input_, value in zip(inputs, values, strict=True))
            for count in range(2, len(self._inputs) + 1)
            for inputs in combinations(self._inputs, count)
            for values in product(*(self._candidates[input_.name] for input_ in inputs))
        )
        return islice(changes, _MAX_COMBINATIONS)

    def _is_fault_triggered(self, settings: tuple[ValueAssignment, ...]) -> bool:
        bench, probe = self._bench, self._bench.probes.get_condition_probe(self._fault, "the fault")
        bench.apply_settings(settings)
        if not bench.is_probe_met(probe):
            bench.run(self._ticks, probe)
        is_triggered = bench.is_probe_met(probe)
        bench.restore_snapshot(self._start)
        return is_triggered
