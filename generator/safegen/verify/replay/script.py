"""Serializes recorded runs as a script that templates/replay/sanitize.c.j2 interprets."""

from collections.abc import Iterable

from safegen.bench.history import Action, ActionHistory
from safegen.verify.replay.driver import ReplayDriver


class ReplayScript:
    def __init__(self, driver: ReplayDriver) -> None:
        self._driver = driver
        self._lines: list[str] = []
        self.labels: list[str] = []
        self.run_count = 0

    def __str__(self) -> str:
        return "".join(self._lines)

    def add_step(self, step: str, *args: int) -> None:
        self._lines.append(f"{step} {' '.join(map(str, (*args, 0, 0, 0, 0)[:4]))}\n")

    def add_label(self, text: str) -> None:
        """Label the following steps with `text`, so that a sanitizer report can be attributed to them."""
        self.add_step("label", len(self.labels))
        self.labels.append(text)

    def add_action(self, action: Action) -> None:
        for call in action.dispatch_action(self._driver):
            args = [arg.value for arg in call.args]
            if call.frame is not None:
                for byte_index, byte in enumerate(call.frame):
                    self.add_step("frame_byte", byte_index, byte)
                args.append(len(call.frame))
            self.add_step(call.function, *args)

    def add_runs(self, runs: Iterable[ActionHistory]) -> None:
        """Add `runs` as a prefix tree: a common prefix is executed once, with a snapshot at each branch point."""
        # Keyed by identity, because comparing two histories takes time linear in their length.
        branches: dict[int, list[ActionHistory]] = {id(None): []}
        visited_ids: set[int] = set()
        for run in runs:
            step: ActionHistory | None = run
            while step and id(step) not in visited_ids:
                visited_ids.add(id(step))
                branches.setdefault(id(step.previous), []).append(step)
                step = step.previous
        self.add_step("power_up")
        stack = _order_branches(branches[id(None)])
        while stack:
            entry = stack.pop()
            if isinstance(entry, str):
                self.add_step(entry)
            else:
                self.add_action(entry.last_action)
                self.run_count += id(entry) not in branches
                stack += _order_branches(branches.get(id(entry), []))


def _order_branches(branches: list[ActionHistory]) -> list[ActionHistory | str]:
    """Return `branches` in reverse order, for a stack. Each but the last is enclosed in `save` and `restore`."""
    entries: list[ActionHistory | str] = [step for branch in branches[:-1] for step in ("save", branch, "restore")]
    return [*entries, *branches[-1:]][::-1]
