"""Builds reachability queries on the circuit from conditions of a spec."""

from collections.abc import Iterator

from safegen.model.ir import TRIPPED, Expr
from safegen.model.spec import Spec
from safegen.prove.claims.claim import Environment, Focus
from safegen.prove.claims.conditions import is_image_watched
from safegen.prove.claims.watchers import RELEASED
from safegen.prove.engine.abstraction import EncodingContext, ReachabilityQuery
from safegen.prove.engine.circuit import AbstractionGroup, Circuit, CircuitPrinter
from safegen.prove.lemmas.logic import LogicLemmas
from safegen.prove.lemmas.timers import TimerLemmas
from safegen.semantics import events, frames
from safegen.semantics.expressions import ExpressionEncoder, Viewer
from safegen.semantics.state import StateKey
from safegen.semantics.system import TransitionSystem, build_transition_system
from safegen.smt.terms import Term, to_term

_MAX_MONITORS_FOR_ALL_TEMPLATES = 12


class QueryBuilder:
    def __init__(self, spec: Spec, viewer: Viewer = "observer", system: TransitionSystem | None = None) -> None:
        """`system` is the transition system of `spec`, to which the caller may have added updates."""
        self.spec = spec
        self._system = system or build_transition_system(spec)
        self._encoder = ExpressionEncoder(spec, self._system.state, viewer)
        for invariant in spec.invariants:
            self._encoder.encode_elements(invariant.expr)
        self._circuit = Circuit(self._system)
        for invariant in spec.invariants:
            # Translating an invariant may add variables, which must exist before the lemmas are built.
            self._circuit.encode_next(self._encoder.encode_scalar(invariant.expr))
        self._lemmas = TimerLemmas(self._circuit, self._encoder)
        self.context = EncodingContext(
            self._circuit, CircuitPrinter(), list(LogicLemmas(self._circuit, self._encoder).generate_candidates())
        )
        self._groups_by_name: dict[str, set[AbstractionGroup]] = {}
        for symbol in self._circuit.symbols:
            if symbol.role != "input" and symbol.group.kind != "table":
                self._groups_by_name.setdefault(symbol.group.name, set()).add(symbol.group)
        self._event_constraints = tuple(self._generate_event_constraints())

    def build_query(self, condition: Expr, environment: Environment, focus: Focus) -> ReachabilityQuery:
        """Return the query whether `condition` can be true after some tick."""
        bad = self._circuit.encode_next(self._encoder.encode_scalar(condition))
        assumptions = map(
            self._circuit.encode_next, (*self._event_constraints, *self._generate_assumptions(environment))
        )
        element = focus.element[1] if focus.element else None
        lemmas = [lemma for item in focus.detections for lemma in self._lemmas.generate_detection_lemmas(item, element)]
        observers = self._find_observers(condition)
        variables, signals = self._system.state.variables, self.spec.observers
        timers = [name for name in observers if StateKey("memory", name, "running") in variables]
        latches = [
            name for name in observers if signals[name].expr.op == "latch" and StateKey("memory", name) in variables
        ]
        flags = [
            *(StateKey("memory", name, "running") for name in timers),
            *(StateKey("memory", name) for name in latches),
        ]
        # In a large spec, trying every timer-difference template would take longer than most proofs.
        template_names = (
            self.spec.schedule if len(self.spec.monitors) <= _MAX_MONITORS_FOR_ALL_TEMPLATES else focus.names
        )
        timer_differences = [
            template
            for timer in timers
            for template in self._lemmas.generate_timer_differences(timer, element, template_names)
        ]
        return ReachabilityQuery(
            bad,
            tuple(item for item in assumptions if not item.low),
            self._select_initial_groups(condition, focus),
            tuple(lemmas),
            tuple(timer_differences),
            tuple(item for timer in timers for item in self._lemmas.generate_lowpass_templates(timer)),
            tuple(self._circuit.get_symbol(variables[key]) for key in flags),
        )

    def _get_event_input(self, event: str) -> Term:
        return self._system.state.variables.get(events.get_event_key(event), to_term(0))

    def _generate_event_constraints(self) -> Iterator[Term]:
        spec, get_event_input = self.spec, self._get_event_input
        yield ~get_event_input(events.CALIBRATE) | get_event_input(events.POWER_CYCLE)
        if not is_image_watched(spec):
            yield ~get_event_input(events.LOAD_DEFAULTS) & ~get_event_input(events.LOAD_DAMAGED)
        if RELEASED in spec.inputs:
            yield self._encoder.get_applied_inputs(RELEASED)[0].equals(
                get_event_input(events.KEY_CYCLE) | get_event_input(events.SERVICE)
            )

    def _generate_assumptions(self, environment: Environment) -> Iterator[Term]:
        state = self._system.state
        for name, (low, high) in environment.ranges.items():
            variables = (
                self._encoder.get_variables(name)
                if self.spec.inputs[name].kind == "status"
                else self._encoder.get_applied_inputs(name)
            )
            yield from ((variable >= low) & (variable <= high) for variable in variables)
        if environment.is_plant_driving:
            yield from (~variable for key, variable in state.variables.items() if key.field == "forced")
        for name in environment.regular_messages:
            yield ~frames.get_frame_variables(state, "choice", self.spec.messages[name]).fresh
        if environment.has_default_calibration:
            yield ~self._get_event_input(events.CALIBRATE)
            yield from (
                self._circuit.encode_current(scalar.equals(scalar.initial_value))
                for scalar in self._encoder.scalar_parameters
            )

    def _find_observers(self, condition: Expr) -> list[str]:
        spec, names = self.spec, [name for name in condition.list_names() if name in self.spec.observers]
        for name in names:
            names += [
                operand
                for operand in spec.observers[name].expr.list_names()
                if operand in spec.observers and operand not in names
            ]
        return names

    def _select_initial_groups(self, condition: Expr, focus: Focus) -> frozenset[AbstractionGroup]:
        spec, names = self.spec, self._find_observers(condition)
        for name in focus.names:
            names.append("" if name == TRIPPED else name)
            if item := spec.inputs.get(name) or spec.monitors.get(name):
                names += [f"{item.period_ms}ms", name.partition(".")[0]]
            if machine := spec.machines.get(name):
                names += [f"{transition.every_ms}ms" for transition in machine.transitions]
        groups = (
            group for name in names for group in self._filter_by_element(self._groups_by_name.get(name, set()), focus)
        )
        return frozenset(group for group in groups if group.kind != "time in state" or focus.has_timed_reaction)

    def _filter_by_element(self, groups: set[AbstractionGroup], focus: Focus) -> set[AbstractionGroup]:
        if focus.element and sum(group.element is not None for group in groups) == focus.element[0]:
            return {group for group in groups if group.element in (None, focus.element[1])}
        return groups
