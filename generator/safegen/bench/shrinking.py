"""Shrinks a run that violates an invariant to a minimal sequence of actions that still violates it."""

from contextlib import suppress

from safegen.bench.driver import Bench
from safegen.bench.failures import InvariantViolationError
from safegen.bench.history import Action
from safegen.bench.step_budget import StepLimitExceededError

_MAX_SHRINK_ATTEMPTS = 5000
# Each attempt replays the whole run, so shrinking a longer run would be too slow.
_MAX_ACTIONS = 1000


def find_violation(bench: Bench, run: list[Action], invariant: str) -> InvariantViolationError | None:
    try:
        bench.reset()
        for action in run:
            bench.replay_action(action)
    except InvariantViolationError as violation:
        return violation if violation.invariant == invariant else None
    return None


def shrink_violation(bench: Bench, violation: InvariantViolationError) -> InvariantViolationError:
    """Delete each action and halve each wait of `violation.run`, as long as the invariant is still violated."""
    index = len(violation.run) - 1
    # If the step budget is exhausted, report the shortest failing run so far.
    with suppress(StepLimitExceededError):
        for _ in range(_MAX_SHRINK_ATTEMPTS if len(violation.run) <= _MAX_ACTIONS else 0):
            if index < 0:
                return violation
            shrunk_violation = _shrink_action(bench, violation, index)
            was_halved = shrunk_violation is not None and len(shrunk_violation.run) == len(violation.run)
            violation = shrunk_violation or violation
            index = min(index - (not was_halved), len(violation.run) - 1)
    message = f"{violation} (shrinking the counterexample stopped at its search limit)"
    return InvariantViolationError(violation.invariant, message, violation.run)


def _shrink_action(bench: Bench, violation: InvariantViolationError, index: int) -> InvariantViolationError | None:
    prefix, action, suffix = violation.run[:index], violation.run[index], violation.run[index + 1 :]
    halved_waits = [[Action("run", value=action.ticks // 2)]] if action.ticks > 1 else []
    attempts = (
        find_violation(bench, [*prefix, *replacement, *suffix], violation.invariant)
        for replacement in [[], *halved_waits]
    )
    return next(filter(None, attempts), None)
