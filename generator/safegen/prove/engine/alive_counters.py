"""Generalizes cubes by dropping the values of the alive counters of messages.

An alive counter wraps continuously, so a loop that constrains it cannot be accelerated far. A property nearly always
depends only on whether the receiver's counter is synchronized with the sender's.
"""

from safegen.prove.engine.abstraction import Abstraction
from safegen.prove.engine.circuit import CircuitSymbol
from safegen.prove.engine.linear import CONSTANT_KEY, Cube
from safegen.smt.solver import Solver


def is_alive_counter(symbol: CircuitSymbol) -> bool:
    return (symbol.variable.key.kind, symbol.variable.key.field) in (("sender", ""), ("link", "counter"))


class AliveCounterAbstraction:
    def __init__(self, abstraction: Abstraction) -> None:
        self._printer = abstraction.context.printer
        self._counters_by_message: dict[str, list[CircuitSymbol]] = {}
        for symbol in filter(is_alive_counter, abstraction.state_symbols):
            self._counters_by_message.setdefault(symbol.group.name, []).append(symbol)
        self._counter_indices = {symbol.index for counters in self._counters_by_message.values() for symbol in counters}

    def drop_counter_values(self, cube: Cube, solver: Solver) -> Cube | None:
        """Return `cube` without the counters' values, or None if it constrains no counter.

        For a sender and its receiver, keep only the order that their counters have in the solver's model.
        """
        if not (constrained_counters := self._counter_indices.intersection(cube.get_variables())):
            return None
        generalized_cube = Cube(inequality for inequality in cube if constrained_counters.isdisjoint(inequality))
        for pair in self._counters_by_message.values():
            if len(pair) == 2 and all(symbol.index in constrained_counters for symbol in pair):
                first_value, second_value = solver.get_model_values(list(map(self._printer.get_name, pair)))
                for sign, difference in ((1, first_value - second_value), (-1, second_value - first_value)):
                    if difference <= 0:
                        generalized_cube.add_inequality(
                            {pair[0].index: sign, pair[1].index: -sign, CONSTANT_KEY: int(difference < 0)}
                        )
        return generalized_cube

    def drop_counter_bounds(self, cube: Cube) -> Cube:
        """Return `cube` without the inequalities on counters, except those that compare two counters."""
        counters = self._counter_indices
        return Cube(
            inequality
            for inequality in cube
            if counters.isdisjoint(inequality)
            or (len(inequality.keys() & counters) == len(inequality.keys() - {CONSTANT_KEY}) == 2)
        )
