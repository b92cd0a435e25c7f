"""Builds the linear inequalities of candidate lemmas."""

from safegen.model.spec import Machine
from safegen.prove.engine.circuit import Circuit
from safegen.prove.engine.linear import CONSTANT_KEY, LinearExpression
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import StateVariable


class InequalityBuilder:
    def __init__(self, circuit: Circuit, encoder: ExpressionEncoder) -> None:
        self._circuit = circuit
        self._encoder = encoder
        self._trip = trip = circuit.system.trip
        self.delay_pending = self.require_set(trip.pending), self.require_clear(trip.tripped)

    def require_at_most(self, limit: int, *terms: tuple[int, StateVariable]) -> LinearExpression:
        return {CONSTANT_KEY: -limit} | {
            self._circuit.get_symbol(variable).index: coefficient for coefficient, variable in terms
        }

    def require_set(self, flag: StateVariable) -> LinearExpression:
        return self.require_at_most(-1, (-1, flag))

    def require_clear(self, flag: StateVariable) -> LinearExpression:
        return self.require_at_most(0, (1, flag))

    def require_state(self, machine: Machine, state: str) -> list[LinearExpression]:
        state_variable, state_index = self._encoder.get_machine_state(machine.name), list(machine.states).index(state)
        return [
            self.require_at_most(state_index, (1, state_variable)),
            self.require_at_most(-state_index, (-1, state_variable)),
        ]
