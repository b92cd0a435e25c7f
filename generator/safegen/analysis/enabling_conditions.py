"""Finds the operands of a monitor's condition that can delay detection: a poll, an edge or another monitor."""

from collections.abc import Iterator
from functools import cached_property
from math import lcm, prod

from safegen.analysis.settling import SettlingAnalysis, build_default_analysis
from safegen.model.blocks import BLOCKS, select_operands
from safegen.model.dependencies import compute_cone, is_reaction
from safegen.model.evaluate import round_up_time
from safegen.model.graph import iterate_components
from safegen.model.ir import Expr
from safegen.model.spec import Monitor, Spec


class EnablingConditions:
    """In `latch(hot and every(1 s), cold)`, a fault that begins just after a poll waits for the next poll."""

    def __init__(self, spec: Spec, monitor: Monitor) -> None:
        self._spec = spec
        self._monitor = monitor
        self._conditions: dict[str, Expr] = {}  # of the monitor, and of the signals and monitors that it reads
        self.names = [monitor.name]
        for name in self.names:
            signal, source_monitor = spec.signals.get(name), spec.monitors.get(name)
            if (expr := signal.expr if signal else source_monitor and source_monitor.when) and not is_reaction(
                spec, name
            ):
                self._conditions[name] = expr
                self.names += [source for source in expr.list_names() if source not in self.names]

    @cached_property
    def inhibiting_names(self) -> set[str]:
        """The names that may have to become false before the condition becomes true."""
        roots = [name for expr in self._conditions.values() for name in _find_inhibiting_names(expr)]
        return set(compute_cone(self._spec, roots, self._conditions.__contains__))

    def find_inhibiting_monitors(self) -> list[str]:
        return [name for name in self.names[1:] if name in self._spec.monitors and name in self.inhibiting_names]

    def iterate_plant_responses(self) -> Iterator[str]:
        """Yield the inputs that the plant keeps driving during the fault, such as `feedback` in `hot and feedback`."""
        spec = self._spec
        injected_names = {setting.name for stimulus in self._monitor.stimuli for setting in stimulus.settings}
        driven_inputs = {
            name for name in self.names if name in spec.inputs and name in spec.plant.signals
        } - injected_names
        for expr in (
            (node for root in self._conditions.values() for node in root.list_subexpressions()) if driven_inputs else ()
        ):
            conjunct_inputs = [self._find_inputs(arg) for arg in expr.args] if expr.op == "and" else []
            if any(inputs - driven_inputs for inputs in conjunct_inputs):
                yield from (name for inputs in conjunct_inputs if inputs <= driven_inputs for name in sorted(inputs))

    def _find_inputs(self, expr: Expr) -> set[str]:
        return {
            name
            for name in compute_cone(self._spec, expr.list_names(), self._conditions.__contains__)
            if name in self._spec.inputs
        }

    @cached_property
    def poll_periods(self) -> dict[str, Expr]:
        """The period of each `every`."""
        return {name: period for name, expr in self._conditions.items() for period in select_operands(expr, "period")}

    @cached_property
    def frame_periods_ms(self) -> dict[str, int]:
        """The period of each message whose arrival gates an input from another source.

        A message does not gate its own fields, which arrive with the frame.
        """
        inputs = [self._spec.inputs[name] for name in self.names if name in self._spec.inputs]
        return {
            input_.name: input_.period_ms
            for input_ in inputs
            if input_.kind == "status" and input_.name.endswith((".arrived", ".accepted"))
            if any(other_input.name.partition(".")[0] != input_.name.partition(".")[0] for other_input in inputs)
            if input_.name not in self.inhibiting_names
        }

    @cached_property
    def pulse_readers(self) -> list[str]:
        """The latches and monitors that read pulses. Each of them may have to wait for the next pulse."""
        pulse_names, pulse_readers = {*self.poll_periods, *self.frame_periods_ms}, []
        graph = {name: expr.list_names() for name, expr in self._conditions.items()} if pulse_names else {}
        for name in (name for component in iterate_components(graph) for name in component):
            if pulse_names.isdisjoint(graph[name]):
                continue
            expr = self._conditions[name]
            if expr.op in BLOCKS and BLOCKS[expr.op].is_latch:
                is_set_pulsed, *reset_pulse_flags = (not pulse_names.isdisjoint(arg.list_names()) for arg in expr.args)
                pulse_readers += [name] * (is_set_pulsed or name in self.inhibiting_names)
                pulse_names.update([name] * (is_set_pulsed and any(reset_pulse_flags)))
            else:
                pulse_readers += [name] * (name in self._spec.monitors)
                pulse_names.add(name)
        return pulse_readers

    def compute_wait_ms(self, analysis: SettlingAnalysis) -> int:
        """Return the worst-case wait: one hyperperiod of all pulses and samples for each pulse reader."""
        if not self.pulse_readers:
            return 0
        tick_ms, default_analysis = self._spec.tick_ms, build_default_analysis(self._spec)
        fixed_periods_ms, variable_periods_ms = (
            [tick_ms, *self.frame_periods_ms.values(), *self._iterate_sample_periods_ms()],
            list[int](),
        )
        for period in self.poll_periods.values():
            shortest_ms, longest_ms = (
                max(round_up_time(end, tick_ms), tick_ms) for end in analysis.analyze_expression(period).interval
            )
            # A new calibration takes effect only after the current period has elapsed.
            longest_ms = max(longest_ms, default_analysis.compute_max_time_ms(period))
            (fixed_periods_ms if shortest_ms == longest_ms else variable_periods_ms).append(longest_ms)
        hyperperiod_ms = lcm(*fixed_periods_ms) * prod(period_ms // tick_ms for period_ms in variable_periods_ms)
        return len(self.pulse_readers) * (hyperperiod_ms - tick_ms)

    def _iterate_sample_periods_ms(self) -> Iterator[int]:
        """Yield the periods of the monitors that must sample a pulse.

        A latch whose reset holds propagates single pulses, which confirm a monitor that needs only one sample.
        """
        for monitor in (self._spec.monitors[name] for name in self.names if name in self._spec.monitors):
            if monitor.name in self.pulse_readers or (monitor.events and monitor.events.type.low <= 1):
                yield monitor.period_ms


def _is_monotonic_in_first_operand(expr: Expr) -> bool:
    """Return True if `expr` is monotonically non-decreasing in its first operand."""
    if expr.op in BLOCKS:
        first_operand = BLOCKS[expr.op].operands[0]
        return first_operand.role in ("condition", "value") and first_operand.monotonicity == 1
    return expr.op in ("index", "reduce", "firmware")


def _find_inhibiting_names(expr: Expr) -> list[str]:
    if expr.op in ("ref", "stored"):
        return []
    if expr.op in ("and", "or"):
        return [name for arg in expr.args for name in _find_inhibiting_names(arg)]
    if _is_monotonic_in_first_operand(expr):
        return _find_inhibiting_names(expr.args[0]) + [name for arg in expr.args[1:] for name in arg.list_names()]
    return expr.list_names()
