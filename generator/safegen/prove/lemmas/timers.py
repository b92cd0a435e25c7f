"""Candidate lemmas that relate the counters and timers of the logic to the timer of an observer."""

from collections.abc import Container, Iterator
from fractions import Fraction
from itertools import chain, islice, product

from safegen.model.dependencies import compute_sensing_cone
from safegen.model.ir import Expr
from safegen.model.spec import Machine, Monitor
from safegen.prove.claims.claim import Detection
from safegen.prove.claims.conditions import inputs_of, written_out
from safegen.prove.engine.abstraction import LowpassTemplate, TimerDifferenceTemplate
from safegen.prove.engine.circuit import Circuit, CircuitSymbol
from safegen.prove.engine.cubes import convert_to_cubes
from safegen.prove.engine.linear import Cube, LinearExpression, subtract_linear
from safegen.prove.lemmas.inequalities import InequalityBuilder
from safegen.prove.lemmas.logic import LogicLemmas
from safegen.semantics import clock, monitors
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import StateKey, StateVariable, find_state_variables
from safegen.smt.operators import NEGATED
from safegen.smt.terms import Term, iterate_postorder

# An enabling condition on the previous tick's state delays the first sample by a tick that `check` does not count.
_SLACK_TICKS = 0, 1
_MAX_CUBE_COUNT = 12  # cubes for one comparison
_MAX_TERM_COUNT = 12  # in a comparison that is split into cubes


class TimerLemmas(InequalityBuilder):
    def __init__(self, circuit: Circuit, encoder: ExpressionEncoder) -> None:
        super().__init__(circuit, encoder)
        self._parameter_equivalences = list(LogicLemmas(circuit, encoder).generate_equivalences("parameter"))
        self._held_cases: dict[tuple[str, Expr], list[tuple[int, Cube]]] = {}
        self._held_flags: dict[str, list[CircuitSymbol]] = {}
        for symbol in circuit.symbols:
            if symbol.role == "state" and symbol.group.kind == "value" and (symbol.low, symbol.high) == (0, 1):
                self._held_flags.setdefault(symbol.group.name, []).append(symbol)

    def generate_detection_lemmas(self, detection: Detection, element: int | None) -> Iterator[Cube]:
        """Yield lemmas for the FHTI breakdown: first the count, and then the delay, follows the fault's age."""
        encoder, tick_ms, breakdown = self._encoder, self._encoder.spec.tick_ms, detection.links
        monitor = encoder.spec.monitors[detection.monitor]
        (is_running, age) = self._get_timer_variables(detection.timer)
        counters = monitors.get_counters(encoder, monitor)
        count, full = counters[(element or 0) % len(counters)]
        period, progress = monitor.period_ms // tick_ms, self._get_progress_terms(monitor, count)
        confirmed = encoder.get_monitor_flag(monitor.name, "confirmed")
        # A parameter is unconstrained at power-up, so its equivalence lemmas hold only from the first tick on.
        yield from (Cube([self.require_set(is_running), *cube]) for cube in self._parameter_equivalences)
        if (key := (monitor.name, detection.fault)) not in self._held_cases:
            self._held_cases[key] = list(self._generate_held_input_cases(monitor, detection.fault))
        for period_ms, case in self._held_cases[key]:
            # An input that the fault changes keeps its old value only until the next sample.
            was_sampled = self.require_at_most(1, (1, clock.get_phase(encoder.state, period_ms)), (-1, age))
            yield Cube([self.require_set(is_running), was_sampled, *case])
        yield Cube(
            [self.require_clear(full), self.require_at_most(-breakdown.detection // monitor.period_ms, (-1, count))]
        )
        for slack_ticks in _SLACK_TICKS:
            lag_ticks = breakdown.sampling // tick_ms + slack_ticks - (period > 1)
            is_behind = self.require_set(is_running), self.require_at_most(-lag_ticks, *progress, (-1, age))
            yield Cube([*is_behind, self.require_clear(full)])
            too_late_ms = breakdown.sampling + breakdown.detection + breakdown.delay + (slack_ticks - 2) * tick_ms + 1
            is_too_late = (
                *self.delay_pending,
                self.require_at_most(-too_late_ms, (-tick_ms, age), (-1, self._trip.earliest)),
            )
            yield Cube([self.require_set(is_running), self.require_set(confirmed), *is_too_late])
            # The count may decrease while the delay runs, because the reaction can mask the fault.
            yield Cube([*is_behind, *is_too_late])
            yield Cube([*is_behind, self.require_clear(self._trip.pending), self.require_clear(self._trip.tripped)])

    def _get_progress_terms(self, monitor: Monitor, count: StateVariable) -> list[tuple[int, StateVariable]]:
        """Return the (coefficient, variable) pairs of the number of ticks that `count` represents."""
        period, state = monitor.period_ms // self._encoder.spec.tick_ms, self._encoder.state
        return [(period, count), (1, clock.get_phase(state, monitor.period_ms))] if period > 1 else [(1, count)]

    def _get_timer_variables(self, name: str) -> tuple[StateVariable, StateVariable]:
        variables = self._encoder.state.variables
        return variables[StateKey("memory", name, "running")], variables[StateKey("memory", name, "elapsed")]

    def generate_timer_differences(
        self, timer: str, element: int | None, names: Container[str]
    ) -> Iterator[TimerDifferenceTemplate]:
        """Yield templates for `timer` against the counters, deadlines and timers in `names`, in schedule order."""
        encoder, spec, variables = self._encoder, self._encoder.spec, self._encoder.state.variables
        running, age = self._get_timer_variables(timer)

        def build_template(
            conditions: list[LinearExpression], *progress: tuple[int, StateVariable], scale: int = 1
        ) -> TimerDifferenceTemplate:
            lead = subtract_linear(self.require_at_most(0, (scale, age)), self.require_at_most(0, *progress))
            return TimerDifferenceTemplate(
                Cube([self.require_set(running), *conditions]), lead, scale * age.relevant_bounds[1]
            )

        for name in filter(names.__contains__, spec.schedule):
            if monitor := spec.monitors.get(name):
                counters = monitors.get_counters(encoder, monitor)
                count, full = counters[(element or 0) % len(counters)]
                confirmed = encoder.get_monitor_flag(name, "confirmed")
                for has_counted in (full, confirmed) if monitor.latch != "none" else (full,):
                    yield build_template([self.require_clear(has_counted)], *self._get_progress_terms(monitor, count))
                if monitor.is_fatal:
                    is_delayed = [self.require_set(confirmed), *self.delay_pending]
                    yield build_template(is_delayed, (-1, self._trip.earliest), scale=spec.tick_ms)
            elif machine := spec.machines.get(name):
                yield from (
                    build_template(conditions, *progress)
                    for conditions, progress in self._iterate_state_timers(machine)
                )
            elif elapsed := variables.get(StateKey("memory", name, "elapsed")):
                output = variables.get(StateKey("memory", name, "output"))
                for conditions in ([self.require_set(output)], [self.require_clear(output)]) if output else ([],):
                    yield build_template(conditions, (1, elapsed), (1, variables[StateKey("memory", name, "running")]))

    def _iterate_state_timers(
        self, machine: Machine
    ) -> Iterator[tuple[list[LinearExpression], list[tuple[int, StateVariable]]]]:
        """Yield each state of `machine` with the timer that it waits for: time in state, poll phase, or none."""
        state = self._encoder.state
        if not (elapsed := state.variables.get(StateKey("machine", machine.name, "elapsed"))):
            return
        for name in machine.states:
            transitions = [transition for transition in machine.transitions if name in transition.sources]
            poll_ms = max((transition.every_ms for transition in transitions), default=0)
            timers = [clock.get_phase(state, poll_ms)] if poll_ms > state.tick_ms else []
            timers = [elapsed] if any(transition.after for transition in transitions) else timers
            yield self.require_state(machine, name), [(1, timer) for timer in timers]

    def generate_lowpass_templates(self, timer: str) -> Iterator[LowpassTemplate]:
        spec, variables, get_symbol = self._encoder.spec, self._encoder.state.variables, self._circuit.get_symbol
        running, age = map(get_symbol, self._get_timer_variables(timer))
        for name, signal in (*spec.plant.signals.items(), *spec.signals.items()):
            if signal.expr.op == "lowpass" and not signal.type.shape:
                min_step_fraction = min(
                    Fraction(2 * spec.tick_ms, 2 * signal.expr.args[1].type.high + spec.tick_ms), Fraction(1)
                )
                periods = (spec_input.period_ms for spec_input in inputs_of(spec, signal.expr))
                lag_ticks = max(periods, default=spec.tick_ms) // spec.tick_ms - 1
                yield LowpassTemplate(
                    get_symbol(variables[StateKey("memory", name)]), min_step_fraction, running, age, lag_ticks
                )

    def _generate_held_input_cases(self, monitor: Monitor, fault: Expr) -> Iterator[tuple[int, Cube]]:
        """Yield both cases of each held flag and comparison of held values that `monitor` reads, with its period."""
        spec = self._encoder.spec
        sensed_names, encoder = compute_sensing_cone(spec, monitor), ExpressionEncoder(spec, self._encoder.state)
        periods = {
            name: item.period_ms
            for name in sensed_names
            if (item := spec.inputs.get(name)) and item.period_ms > spec.tick_ms and item.kind in ("plain", "field")
        }
        readers = [monitor, *(spec.monitors[name] for name in sensed_names if name in spec.monitors)]
        expanded_conditions = [fault, *(written_out(spec, item.when) for item in readers if item.when)]
        conditions = [term for item in expanded_conditions for term in encoder.encode_elements(item)]
        comparisons = (item for item in iterate_postorder(conditions) if item.op in NEGATED and _is_small(item))
        for comparison in comparisons:
            read_names = {
                variable.key.name for variable in find_state_variables([comparison]) if variable.key.kind != "parameter"
            }
            if read_names and read_names <= periods.keys():
                yield from product(
                    [max(map(periods.__getitem__, read_names))],
                    _split_into_cubes(self._circuit.encode_current(comparison)),
                )
        for name, period_ms in periods.items():
            yield from (
                (period_ms, case) for flag in self._held_flags.get(name, ()) for case in _split_into_cubes(flag)
            )


def _split_into_cubes(condition: Term) -> Iterator[Cube]:
    return islice(
        chain(convert_to_cubes(condition, is_true=True), convert_to_cubes(condition, is_true=False)), _MAX_CUBE_COUNT
    )


def _is_small(comparison: Term) -> bool:
    return len(iterate_postorder([comparison])) <= _MAX_TERM_COUNT
