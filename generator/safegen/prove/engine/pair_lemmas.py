"""Template-based candidate lemmas for Houdini, each on a pair of variables.

Examples: "while the fault is active, `tripped` is set", and "in state OFF, no latch is set".
"""

from collections.abc import Iterator
from itertools import pairwise, product

from safegen.prove.engine.abstraction import Abstraction
from safegen.prove.engine.circuit import CircuitSymbol, find_symbols
from safegen.prove.engine.linear import CONSTANT_KEY, Cube, LinearExpression
from safegen.semantics.blocks import LOWPASS_SCALE
from safegen.smt.operators import MIRRORED, Op
from safegen.smt.terms import Term


def generate_pair_lemmas(abstraction: Abstraction) -> Iterator[Cube]:
    thresholds = _find_thresholds(abstraction)
    cases = [
        (symbol, case)
        for symbol in abstraction.state_symbols
        if symbol.is_boolean or symbol.variable.key.kind in ("machine", "value", "memory")
        for case in _partition_range(symbol, {0} if symbol.is_boolean else thresholds.get(symbol.definition, set()))
    ]
    for flag in abstraction.query.observer_flags:
        yield from (Cube([{flag.index: -1, CONSTANT_KEY: 1}, *case]) for symbol, case in cases if symbol is not flag)
    state_cases = [case for symbol, case in cases if symbol.group.kind == "machine"]
    flag_cases = [case for symbol, case in cases if symbol.is_boolean and symbol.group.kind in ("value", "trip")]
    yield from (Cube([*state_case, *flag]) for state_case in state_cases for flag in flag_cases)


def _find_thresholds(abstraction: Abstraction) -> dict[Term, set[int]]:
    """Return, for each term, the constants that it is compared with."""
    thresholds: dict[Term, set[int]] = {}
    for comparison in (term for term in abstraction.terms if term.op in MIRRORED):
        for value, threshold in (comparison.args, comparison.args[::-1]):
            if threshold.is_constant and value.op is Op.ABS:
                thresholds.setdefault(value.args[0], set()).update((threshold.low, -threshold.low))
            elif threshold.is_constant:
                thresholds.setdefault(value, set()).add(threshold.low)
    for memory, output in product(abstraction.state_symbols, find_symbols(abstraction.definitions)):
        if output.group == memory.group and 0 < output.high * LOWPASS_SCALE == memory.high:
            # The output of a `lowpass` is its fixed-point state, rounded to the nearest integer.
            edges = product(thresholds.get(output, ()), (-LOWPASS_SCALE // 2, LOWPASS_SCALE // 2))
            thresholds[memory.definition] = {
                threshold * LOWPASS_SCALE + rounding_offset for threshold, rounding_offset in edges
            }
    return thresholds


def _partition_range(symbol: CircuitSymbol, thresholds: set[int]) -> Iterator[list[LinearExpression]]:
    """Partition the range of `symbol`: yield the constraints for each threshold and for each interval between them."""
    starts = {
        start for threshold in thresholds for start in (threshold, threshold + 1) if symbol.low < start <= symbol.high
    }
    for low, end in pairwise([symbol.low, *sorted(starts), symbol.high + 1]) if starts else ():
        lower_bound, upper_bound = {symbol.index: -1, CONSTANT_KEY: low}, {symbol.index: 1, CONSTANT_KEY: 1 - end}
        yield [lower_bound] * (low > symbol.low) + [upper_bound] * (end <= symbol.high)
