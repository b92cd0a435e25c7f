"""Searches for input values that satisfy a condition which is not a fault, such as a monitor's `clears_when`."""

from collections.abc import Iterator
from itertools import chain, combinations, islice, product

from safegen.analysis.settling import build_default_analysis
from safegen.bench.driver import Bench
from safegen.bench.probes import Probe
from safegen.model.blocks import BLOCKS
from safegen.model.dependencies import compute_cone
from safegen.model.ir import TRIPPED, Expr
from safegen.model.spec import Monitor, Spec
from safegen.verify.stimuli.injector import FaultInjector

MAX_CHANGES = 200
_MAX_SIMULTANEOUS_INPUTS = 3

type InputChange = tuple[tuple[str, int], ...]  # inputs, each with one raw value for all of its elements


def _find_upstream_names(spec: Spec, condition: Expr) -> list[str]:
    return compute_cone(spec, condition.list_names(), lambda name: name != TRIPPED and name not in spec.monitors)


def compute_propagation_ticks(injector: FaultInjector, condition: Expr) -> int:
    """Return the ticks for a persistent input change to pass each period, block and timed transition before
    `condition`.
    """
    spec = injector.spec
    names, default_analysis = _find_upstream_names(spec, condition), build_default_analysis(spec)
    blocks = (spec.signals[name].expr for name in names if name in spec.signals and spec.signals[name].is_block)
    transitions = [
        transition for name in names if name in spec.machines for transition in spec.machines[name].transitions
    ]
    time_ms = max((spec.inputs[name].period_ms for name in names if name in spec.inputs), default=0)
    time_ms += sum(BLOCKS[block.op].compute_lag_ms(block, default_analysis) for block in blocks)
    time_ms += sum(
        default_analysis.compute_max_time_ms(transition.after) + transition.every_ms for transition in transitions
    )
    return injector.bench.convert_to_ticks(time_ms) + 1


def iterate_input_changes(injector: FaultInjector, condition: Expr) -> Iterator[InputChange]:
    """Yield the empty change, then each boundary value of one input, then combinations. The caller limits the count."""
    names = [name for name in _find_upstream_names(injector.spec, condition) if name in injector.boundary_values]
    options = [[(name, value) for value in injector.boundary_values[name]] for name in filter(injector.can_set, names)]
    groups = (group for count in range(_MAX_SIMULTANEOUS_INPUTS + 1) for group in combinations(options, count))
    return chain.from_iterable(product(*group) for group in groups)


def apply_change(bench: Bench, change: InputChange) -> None:
    for name, value in change:
        bench.set(name, value)


def satisfy_clearing_condition(injector: FaultInjector, monitor: Monitor) -> bool:
    """Set inputs so that the `clears_when` of `monitor`, if it has one, will become true. Does not advance time."""
    condition = monitor.clears_when
    return bool(
        condition
        and satisfy_condition(injector, condition.expr, injector.bench.probes.get_clearing_probe(monitor.name))
    )


def satisfy_condition(injector: FaultInjector, condition: Expr, probe: Probe) -> bool:
    """Set the inputs of `condition` so that `probe` will hold, and return whether that succeeded. Does not advance
    time.
    """
    bench = injector.bench
    start, ticks = bench.take_snapshot(), compute_propagation_ticks(injector, condition)
    for change in islice(iterate_input_changes(injector, condition), MAX_CHANGES):
        apply_change(bench, change)
        bench.run(ticks, probe)
        is_satisfied = bench.is_probe_met(probe)
        bench.restore_snapshot(start)
        if is_satisfied:
            apply_change(bench, change)
            return True
    return False
