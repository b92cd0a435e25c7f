"""Candidate lemmas on the logic alone: counters, flags and deadlines are consistent with each other."""

from collections.abc import Iterator
from itertools import chain, islice, permutations, product

from safegen.prove.engine.cubes import convert_to_cubes
from safegen.prove.engine.linear import Cube
from safegen.prove.lemmas.inequalities import InequalityBuilder
from safegen.semantics import monitors
from safegen.semantics.state import StateKey, StateVariable
from safegen.smt.operators import Op
from safegen.smt.terms import Term

_MAX_EQUIVALENCE_CLASS_SIZE = 8
_MAX_CUBE_COUNT = 12  # cubes for one condition


class LogicLemmas(InequalityBuilder):
    def generate_candidates(self) -> Iterator[Cube]:
        encoder, trip = self._encoder, self._trip
        yield from self.generate_equivalences()
        yield from self._generate_held_condition_lemmas()
        yield from self._generate_timeout_lemmas()
        yield Cube([*self.delay_pending, self.require_at_most(-1, (1, trip.latest), (-1, trip.earliest))])
        for monitor in encoder.spec.monitors.values():
            confirmed = encoder.get_monitor_flag(monitor.name, "confirmed")
            event_count = monitors.encode_event_count(encoder, monitor)
            for count, full in monitors.get_counters(encoder, monitor):
                yield Cube([self.require_set(full), self.require_clear(confirmed)])
                yield Cube([self.require_clear(full), self.require_at_most(-event_count.high, (-1, count))])
                min_count = 1 if monitor.debounce == "updown" else event_count.low
                yield Cube([self.require_set(full), self.require_at_most(min_count - 1, (1, count))])
            if isinstance(latched := monitors.get_latch(encoder, monitor), StateVariable):
                yield Cube([self.require_set(latched), self.require_clear(confirmed)])
            if monitor.is_fatal:
                yield Cube(
                    [self.require_set(confirmed), self.require_clear(trip.pending), self.require_clear(trip.tripped)]
                )
                max_delay_ms = max(encoder.encode_scalar(monitor.delay).high - encoder.spec.tick_ms, 0)
                yield Cube(
                    [
                        self.require_set(confirmed),
                        *self.delay_pending,
                        self.require_at_most(-max_delay_ms - 1, (-1, trip.earliest)),
                    ]
                )
        for key, sender_counter in encoder.state.variables.items():
            if key.kind == "sender" and (
                receiver_counter := encoder.state.variables.get(StateKey("link", key.name, "counter"))
            ):
                is_synchronized = self.require_set(encoder.state.variables[StateKey("link", key.name, "synchronised")])
                yield from (
                    Cube([is_synchronized, self.require_at_most(-1, (sign, sender_counter), (-sign, receiver_counter))])
                    for sign in (1, -1)
                )
        for key, elapsed in encoder.state.variables.items():
            if key.field == "elapsed" and (running := encoder.state.variables.get(key._replace(field="running"))):
                yield Cube([self.require_clear(running), self.require_at_most(-1, (-1, elapsed))])

    def generate_equivalences(self, kind: str | None = None) -> Iterator[Cube]:
        """Yield equivalences of variables with equal or negated next values, such as a flag and its `previous`."""
        equivalence_classes: dict[Term, list[tuple[StateVariable, bool]]] = {}
        for symbol in self._circuit.symbols:
            if symbol.role == "state" and (value := symbol.definition).op is not Op.CONSTANT:
                is_negated = value.op is Op.NOT
                equivalence_classes.setdefault(value.args[0] if is_negated else value, []).append(
                    (symbol.variable, is_negated)
                )
        for variables in (
            equivalence_class
            for equivalence_class in equivalence_classes.values()
            if kind in (None, equivalence_class[0][0].key.kind)
        ):
            for (left, is_negated), (right, is_right_negated) in permutations(
                variables[:_MAX_EQUIVALENCE_CLASS_SIZE], 2
            ):
                if (left.low, left.high) == (right.low, right.high) == (0, 1):
                    left_condition = self.require_clear(left) if is_negated else self.require_set(left)
                    yield Cube(
                        [left_condition, self.require_set(right) if is_right_negated else self.require_clear(right)]
                    )
                else:
                    yield Cube([self.require_at_most(-1, (1, left), (-1, right))])

    def _generate_timeout_lemmas(self) -> Iterator[Cube]:
        """Yield the lemmas that a machine does not stay in a state beyond the `after` time of a transition."""
        encoder = self._encoder
        for machine in encoder.spec.machines.values():
            for transition in (candidate for candidate in machine.transitions if candidate.after):
                elapsed = encoder.state.variables[StateKey("machine", machine.name, "elapsed")]
                ticks = (
                    -(-(encoder.encode_scalar(transition.after).high + transition.every_ms) // encoder.spec.tick_ms) - 1
                )
                for source in transition.sources:
                    yield Cube(
                        [*self.require_state(machine, source), self.require_at_most(-max(ticks, 1), (-1, elapsed))]
                    )

    def _generate_held_condition_lemmas(self) -> Iterator[Cube]:
        """Yield the lemmas that a held condition on an array is consistent with the array's elements."""
        for flag, condition in self._circuit.held_conditions.items():
            # One true comparison decides an `or`, and one false one an `and`.
            absorbing_value = condition.op is Op.OR
            (is_decided,) = convert_to_cubes(flag, absorbing_value)
            (is_undecided,) = convert_to_cubes(flag, not absorbing_value)
            yield from (
                Cube([*is_undecided, *cube])
                for comparison in condition.args
                for cube in convert_to_cubes(comparison, absorbing_value)
            )
            for cubes in islice(
                product(*(convert_to_cubes(comparison, not absorbing_value) for comparison in condition.args)),
                _MAX_CUBE_COUNT,
            ):
                yield Cube([*is_decided, *chain(*cubes)])
