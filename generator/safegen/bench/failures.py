"""Exceptions that end a run on the bench early."""

from collections.abc import Sequence

from safegen.bench.history import Action


class CheckFailedError(AssertionError):
    def __init__(self, message: str, run: Sequence[Action] = ()) -> None:
        super().__init__(message)
        self.run = tuple(run)

    def append_to_message(self, suffix: str) -> None:
        """Append `suffix` to the message in place, which preserves the exception's type."""
        self.args = (f"{self}{suffix}",)


class InvariantViolationError(CheckFailedError):
    def __init__(self, invariant: str, message: str, run: Sequence[Action]) -> None:
        super().__init__(message, run)
        self.invariant = invariant


class NotCheckedError(Exception):
    """The check could not be executed. It is reported as `not checked`, never as passed."""
