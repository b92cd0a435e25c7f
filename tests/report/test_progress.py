"""The progress display appears only on a terminal, and is erased before results are printed."""

import io
import re
import sys
import threading
from contextlib import redirect_stderr

import pytest

from safegen.report.progress import ProgressDisplay
from support import HEATER

HIDE_CURSOR, SHOW_CURSOR, CURSOR_UP, ERASE_LINE = "\x1b[?25l", "\x1b[?25h", "\x1b[1A", "\x1b[2K"
LOG = "time [ms],lid_closed\n" + "".join(f"{row * 10},1\n" for row in range(99))


class FakeTerminal(io.StringIO):
    def isatty(self):
        return True

    def render_screen(self):
        """Return the lines that a terminal shows after it has interpreted the output."""
        lines, row, column = [""], 0, 0
        for token in re.findall(r"\x1b\[[?0-9]*[A-Za-z]|.", self.getvalue(), re.DOTALL):
            if token == "\n":
                row, column = row + 1, 0
                lines += [""] * (row == len(lines))
            elif token == "\r":
                column = 0
            elif token == CURSOR_UP:
                row -= 1
            elif token == ERASE_LINE:
                lines[row] = ""
            elif token not in (HIDE_CURSOR, SHOW_CURSOR):
                lines[row] = lines[row][:column].ljust(column) + token + lines[row][column + 1 :]
                column += 1
        return lines


@pytest.fixture
def terminal(monkeypatch):
    for name, value in {"TERM": "xterm", "NO_COLOR": "1", "COLUMNS": "80"}.items():
        monkeypatch.setenv(name, value)
    return FakeTerminal()


@pytest.mark.parametrize(
    ("arguments", "activities"),
    [
        (["check", HEATER], ["checking "]),
        (["diff", HEATER, HEATER], ["checking ", "comparing"]),
        (["build", HEATER, "--no-proof"], ["checking and generating 1 spec", "checks done", "writing the report"]),
        (["verify", HEATER, "-k", "proof/time/FSR-2"], ["proving the claims; 1 of 1 done, 0 refuted"]),
        (["simulate", HEATER, "--scenario", "1"], ["compiling the C", "running the scenario"]),
        (["simulate", HEATER, "--log", "log.csv"], ["replaying log.csv: line 100 of 100 (100%)"]),
    ],
    ids=lambda arguments: arguments[0].split()[0],
)
def test_progress_is_shown_only_on_a_terminal_and_is_erased(
    safegen, terminal, tmp_path, monkeypatch, arguments, activities
):
    (tmp_path / "log.csv").write_text(LOG)
    assert safegen(*arguments).err == ""
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        patch.setattr(sys, "stdout", terminal)
        assert safegen(*arguments).status == 0
    assert [activity for activity in activities if activity not in terminal.getvalue()] == []
    assert terminal.render_screen() == safegen(*arguments).out.split("\n")


@pytest.mark.parametrize(
    ("activity", "expected"),
    [
        ("[bold]a[/bold] [/x] :smile:", "[bold]a[/bold] [/x] :smile:"),
        ("a\x1b[2J\nb", "a [2J b"),
        ("x" * 70 + " " + "y" * 70, "x" * 70 + " " + "y" * 9),
    ],
    ids=["markup", "control characters", "wider than the terminal"],
)
def test_an_activity_is_one_line_of_literal_text(terminal, activity, expected):
    with redirect_stderr(terminal), ProgressDisplay("an earlier and longer activity" * 2) as progress:
        progress.show_activity(activity)
        assert terminal.render_screen() == [expected]


def test_the_display_starts_no_thread_redirects_no_stream_and_shows_the_cursor(terminal):
    threads, stdout = threading.enumerate(), sys.stdout
    with redirect_stderr(terminal), ProgressDisplay("checking"):
        assert (threading.enumerate(), sys.stdout, sys.stderr) == (threads, stdout, terminal)
        assert terminal.getvalue().rfind(HIDE_CURSOR) < terminal.getvalue().rfind(SHOW_CURSOR)
