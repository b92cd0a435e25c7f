"""Drives z3 through SMT-LIB text. Work is limited in z3's resource units (rlimit), so machine load changes no result.

Each query is logged at DEBUG level. If `SAFEGEN_SMT_DUMP` names a directory, each query is also written there.
"""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path

# A proof that needs no query, or that the cache answers, does not load z3.
lazy import z3

from safegen import workers

DUMP_VARIABLE = "SAFEGEN_SMT_DUMP"
# In resource units: the Python overhead of one query.
_QUERY_OVERHEAD = 2_000
_OPTIONS = "(set-option :produce-unsat-cores true)(set-option :model.compact false)"
_MODEL_VALUE = re.compile(r"\(([^\s()]+)\s+(?:(true|false|\d+)|\(-\s+(\d+)\))\)")

_logger = logging.getLogger(__name__)
_dump_numbers = count(1)


def get_solver_version() -> str:
    return str(z3.get_full_version())


class ResourceLimitExceededError(Exception):
    """The solver reached no result. The message names the phase of the proof."""


class ResourceLimit:
    """The resource units that one proof may still consume, over all its solvers."""

    def __init__(self, rlimit: int, parent: ResourceLimit | None = None) -> None:
        self.remaining = rlimit
        self._rlimit = rlimit
        self._parent = parent

    def create_sublimit(self, rlimit: int) -> ResourceLimit:
        """Return a limit of at most `rlimit` for optional work. What it consumes also counts against this limit."""
        return ResourceLimit(min(rlimit, self.remaining), self)

    def consume_units(self, units: int, phase: str) -> None:
        workers.send_heartbeat()
        self.remaining -= units
        if self._parent:
            self._parent.consume_units(units, phase)
        if self.remaining <= 0:
            raise ResourceLimitExceededError(f"solver resource limit (rlimit = {self._rlimit}) exceeded during {phase}")


class _QueryDump:
    """Records the commands that are in scope, and writes each query as a self-contained SMT-LIB script."""

    def __init__(self, directory: Path, phase: str) -> None:
        self._directory = directory
        self._phase = phase
        self.scopes: list[list[str]] = [[_OPTIONS]]

    def write_query(self, check_command: str) -> Path:
        self._directory.mkdir(parents=True, exist_ok=True)
        path = self._directory / f"{os.getpid()}-{next(_dump_numbers):06}.smt2"
        lines = f"; phase: {self._phase}", *chain(*self.scopes), check_command
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path


class Solver:
    """An incremental solver with a z3 context of its own."""

    def __init__(self, resource_limit: ResourceLimit, phase: str) -> None:
        """`phase` is a noun phrase for messages, such as "the backward search"."""
        self._resource_limit = resource_limit
        self._phase = phase
        self._context = z3.Context()
        self._pending_commands = [_OPTIONS]
        self._consumed_units = 0
        self._literal_count = 0
        dump_directory = os.environ.get(DUMP_VARIABLE)
        self._dump = _QueryDump(Path(dump_directory), phase) if dump_directory else None

    def add_commands(self, commands: str) -> None:
        self._pending_commands.append(commands)
        if self._dump:
            self._dump.scopes[-1].append(commands)

    def add_assertion(self, condition: str) -> None:
        self.add_commands(f"(assert {condition})")

    def consume_units(self, units: int) -> None:
        self._resource_limit.consume_units(units, self._phase)

    def create_assumption(self, condition: str = "true") -> str:
        """Return a fresh literal that implies `condition`, for `check_sat`."""
        return self._create_literal("assumed", "=>", condition)

    def create_indicator(self, condition: str) -> str:
        """Return a fresh literal that is equivalent to `condition`, for `get_model_values`."""
        return self._create_literal("flag", "=", condition)

    def _create_literal(self, prefix: str, relation: str, condition: str) -> str:
        self._literal_count += 1
        name = f"{prefix}{self._literal_count}"
        self.add_commands(f"(declare-const {name} Bool)(assert ({relation} {name} {condition}))")
        return name

    @contextmanager
    def push_scope(self) -> Iterator[None]:
        """Discard the declarations and assertions of the `with` block at its end."""
        self._pending_commands.append("(push)")
        if self._dump:
            self._dump.scopes.append([])
        try:
            yield
        finally:
            self._pending_commands.append("(pop)")
            if self._dump:
                self._dump.scopes.pop()

    def check_sat(self, assumptions: Iterable[str] = ()) -> bool:
        """Return True if the assertions and the literals in `assumptions` are satisfiable together."""
        rlimit = max(self._resource_limit.remaining, 1)
        command = f"(set-option :rlimit {rlimit})(check-sat-assuming ({' '.join(assumptions)}))"
        # The file is written first, so that it exists if z3 hangs or crashes.
        dump_path = self._dump.write_query(command) if self._dump else None
        result, _, total_units = self._run(f"{command}(set-option :rlimit 0)(get-info :rlimit)").rstrip(")\n").split()
        units, self._consumed_units = int(total_units) - self._consumed_units, int(total_units)
        _logger.debug("%s: %s after %d of %d resource units", self._phase, result, units, rlimit)
        if dump_path:
            with dump_path.open("a", encoding="utf-8") as dump_file:
                dump_file.write(f"; result: {result} after {units} resource units\n")
        self.consume_units(units + _QUERY_OVERHEAD)
        if result not in ("sat", "unsat"):
            raise ResourceLimitExceededError(f"the solver returned `{result}` during {self._phase}")
        return result == "sat"

    def get_model_values(self, names: Sequence[str]) -> list[int]:
        """Return the value of each of `names`, after `check_sat` returned True."""
        matches = _MODEL_VALUE.findall(self._run(f"(get-value ({' '.join(names)}))")) if names else []
        assert len(matches) == len(names)
        return [
            -int(negated) if negated else int({"true": 1, "false": 0}.get(literal, literal))
            for _, literal, negated in matches
        ]

    def get_unsat_core(self) -> set[str]:
        """Return a contradictory subset of the assumptions, after `check_sat` returned False."""
        return set(self._run("(get-unsat-core)").strip("()\n").split())

    def minimize_unsat_core(self, assumptions: Sequence[str], fixed_assumptions: Sequence[str] = ()) -> list[str]:
        """Return a minimal unsat core of `assumptions`, after `check_sat` returned False.

        Earlier literals are dropped first. `fixed_assumptions` hold in every query.
        """
        core = self.get_unsat_core()
        candidates, necessary_literals = [name for name in assumptions if name in core], list[str]()
        while candidates:
            literal = candidates.pop(0)
            if self.check_sat([*fixed_assumptions, *necessary_literals, *candidates]):
                necessary_literals.append(literal)
            else:
                core = self.get_unsat_core()
                candidates = [name for name in candidates if name in core]
        return necessary_literals

    def _run(self, commands: str) -> str:
        text, self._pending_commands = "".join(self._pending_commands) + commands, []
        return str(z3.Z3_eval_smtlib2_string(self._context.ref(), text))
