"""The clock of each period. All periods start in the first tick."""

from collections.abc import Iterable

from safegen.semantics.state import GuardedUpdate, StateKey, StateVariable, StateVariableTable
from safegen.smt.terms import Term, make_ite, make_min, to_term


def get_phase(state: StateVariableTable, period_ms: int) -> StateVariable:
    """Return the count of elapsed ticks in the current period. At its maximum, the next tick starts a new period."""
    period_ticks = period_ms // state.tick_ms
    return state.declare_integer(
        StateKey("clock", f"{period_ms}ms", "phase"),
        f"the ticks into {period_ms} ms",
        (1, period_ticks),
        initial_value=period_ticks,
    )


def encode_period_end(state: StateVariableTable, period_ms: int) -> Term:
    """Return the condition that the next tick starts a period."""
    if period_ms == state.tick_ms:
        return to_term(1)
    elapsed_ticks = get_phase(state, period_ms)
    return elapsed_ticks >= elapsed_ticks.high


def get_period_start(state: StateVariableTable, period_ms: int) -> Term:
    """Return the condition that the current tick starts a period."""
    if period_ms == state.tick_ms:
        return to_term(1)
    return state.declare_flag(StateKey("clock", f"{period_ms}ms", "due"), f"the start of {period_ms} ms")


def build_clock_update(state: StateVariableTable, periods_ms: Iterable[int]) -> GuardedUpdate:
    update = GuardedUpdate("clock")
    for period in periods_ms:
        if isinstance(is_due := get_period_start(state, period), StateVariable):
            elapsed_ticks = get_phase(state, period)
            update.assign_value(
                elapsed_ticks,
                make_ite(
                    update.assign_value(is_due, encode_period_end(state, period)),
                    1,
                    make_min(elapsed_ticks + 1, elapsed_ticks.high),
                ),
            )
    return update
