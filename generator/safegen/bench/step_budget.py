"""Step budget of a check. Steps are counted instead of timed, so results do not depend on the machine's load."""

from collections.abc import Iterator
from contextlib import contextmanager

MAX_TICKS = 1_000_000_000
# The Python overhead of one C call costs about as much as 1,000 ticks.
MAX_CALLS = 1_000_000


class StepLimitExceededError(Exception):
    """A step budget is exhausted.

    This is not a `NotCheckedError`, because checks catch that and continue with their next case.
    """


class StepBudget:
    def __init__(self) -> None:
        self._remaining: tuple[int, int] | None = None  # (ticks, calls); None outside `enforce_limits`

    @contextmanager
    def enforce_limits(self) -> Iterator[None]:
        """Give the block a full budget, and restore the outer budget afterwards.

        Work that several checks share uses a nested budget, so it is not charged to the first check that needs it.
        """
        outer_budget, self._remaining = self._remaining, (MAX_TICKS, MAX_CALLS)
        try:
            yield
        finally:
            self._remaining = outer_budget

    def consume_ticks(self, ticks: int) -> None:
        """Charge one C call and `ticks` ticks to the budget. Raise `StepLimitExceededError` if it is exhausted."""
        if self._remaining is None:
            return
        self._remaining = remaining_ticks, remaining_calls = self._remaining[0] - ticks, self._remaining[1] - 1
        if remaining_ticks < 0 or remaining_calls < 0:
            limit = f"{MAX_TICKS:,} ticks" if remaining_ticks < 0 else f"{MAX_CALLS:,} calls of C functions"
            raise StepLimitExceededError(f"exceeded its step limit of {limit}")
