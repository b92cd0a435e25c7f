"""The test cases, serialized for the C. They depend only on the spec and the state's layout, and are cached."""

import marshal
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from random import Random
from threading import Event, Thread
from typing import Any, NamedTuple

from safegen.bench.c_state import CStateMapping, compute_logic_fingerprint
from safegen.cache import get_or_compute_bytes
from safegen.emit.names import CNames
from safegen.model.spec import Spec
from safegen.semantics.state import GuardedUpdate
from safegen.verify.checks.reference.cases import (
    Columns,
    generate_backgrounds,
    generate_tick_cases,
    generate_update_cases,
)
from safegen.verify.checks.reference.memory import StateMemoryLayout, iterate_scalar_locations

_SEED = 26262
_BACKGROUND_COUNT = 7
_HEARTBEAT_SECONDS = 0.2


class CaseTable(NamedTuple):
    function: str
    offsets: bytes  # an int32_t for each byte that the cases specify
    rows: bytes  # for each case, those bytes before and then after
    case_count: int


class CaseTables(NamedTuple):
    background: CaseTable  # values for the state variables that a table omits; its rows have no "after"
    updates: list[CaseTable]
    ticks: list[CaseTable]


@contextmanager
def send_heartbeats(send_heartbeat: Callable[[], None] | None) -> Iterator[None]:
    """Call `send_heartbeat` periodically during long work in Python, to reset the worker's hang timeout."""
    stop_event = Event()

    def send_until_stopped() -> None:
        while send_heartbeat and not stop_event.wait(_HEARTBEAT_SECONDS):
            send_heartbeat()

    thread = Thread(target=send_until_stopped)
    thread.start()
    try:
        yield
    finally:
        stop_event.set()
        thread.join()


class ReferenceTestSet:
    def __init__(self, spec: Spec, ffi: Any, on_progress: Callable[[], None] | None) -> None:
        self._on_progress = on_progress
        self._spec = spec
        self._locations = dict(iterate_scalar_locations(ffi, ffi.typeof("bench_t")))

    @cached_property
    def c_state(self) -> CStateMapping:
        return CStateMapping(self._spec)

    @cached_property
    def memory(self) -> StateMemoryLayout:
        return StateMemoryLayout(self.c_state, self._locations)

    @cached_property
    def updates(self) -> dict[str, GuardedUpdate]:
        return {name: update for name, update in self.c_state.build_function_updates().items() if update.next_values}

    @cached_property
    def tables(self) -> CaseTables:
        with send_heartbeats(self._on_progress):
            cache_key = compute_logic_fingerprint(self._spec) + repr(self._locations).encode()
            encoded_tables = get_or_compute_bytes("tables", cache_key, self._encode_tables)
        (background,), updates, ticks = (
            [CaseTable(*table) for table in group] for group in marshal.loads(encoded_tables)
        )
        return CaseTables(background, updates, ticks)

    def _encode_tables(self) -> bytes:
        c_state, random, step = self.c_state, Random(_SEED), f"{CNames(self._spec).prefix}_step"
        groups = (
            [self._build_table("", [generate_backgrounds(c_state, _BACKGROUND_COUNT, random)])],
            list(
                map(
                    self._build_table,
                    self.updates,
                    generate_update_cases(c_state, self.updates.values(), random),
                    strict=True,
                )
            ),
            [self._build_table(step, cases) for cases in generate_tick_cases(c_state, random)],
        )
        return marshal.dumps([list(map(tuple, group)) for group in groups])

    def _build_table(self, function: str, stages: Sequence[Columns]) -> CaseTable:
        variables = self.memory.filter_stored_variables(stages[0])
        cases = zip(*(self.memory.pack_rows(variables, stage) for stage in stages), strict=True)
        rows = [b"".join(case) for case in cases]
        return CaseTable(function, array("i", self.memory.list_offsets(variables)).tobytes(), b"".join(rows), len(rows))
