"""The progress display of all commands, on standard error."""

import sys
from time import monotonic
from typing import Self

lazy from rich.console import Console
lazy from rich.live import Live
lazy from rich.text import Text

from safegen.report.terminal import sanitize_text, supports_escapes

_SECONDS_BETWEEN_LINES = 10.0


class ProgressDisplay:
    """A context manager that shows the current activity in one transient line of a terminal.

    If standard error is not a terminal, `rich` is not imported and nothing is printed, except that `log_periodically`
    prints the activity at most once every `_SECONDS_BETWEEN_LINES`.
    """

    def __init__(self, activity: str = "", *, log_periodically: bool = False) -> None:
        self.is_terminal = supports_escapes(sys.stderr)
        self._display: Live | None = None
        self._log_periodically = log_periodically
        self._next_log_time = monotonic() + _SECONDS_BETWEEN_LINES
        if activity:
            self.show_activity(activity)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear_line()

    def show_check_counts(self, completed_count: int, failed_count: int, total_count: int, activity: str) -> None:
        self.show_activity(f"{completed_count} of {total_count} checks done, {failed_count} failed; running {activity}")

    def show_activity(self, activity: str) -> None:
        line = sanitize_text(activity).replace("\n", " ")
        if self.is_terminal:
            self._display = self._display or _start_display()
            # Unlike a str, a Text is not parsed for markup or emoji codes, which names from a spec may resemble.
            self._display.update(Text(line, no_wrap=True, overflow="crop"), refresh=True)
        elif self._log_periodically and monotonic() >= self._next_log_time:
            self._next_log_time = monotonic() + _SECONDS_BETWEEN_LINES
            print(line, file=sys.stderr, flush=True)

    def clear_line(self) -> None:
        if self._display:
            self._display.stop()
        self._display = None


def _start_display() -> Live:
    console = Console(file=sys.stderr, force_terminal=True, force_interactive=True, legacy_windows=False)
    # `auto_refresh` would start a thread, and a process with threads cannot fork its workers. A redirection would send
    # standard output to the terminal even if it is a file or a pipe.
    display = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False)
    display.start()
    # A process that is killed or suspended must not leave the cursor hidden.
    console.show_cursor()
    return display
