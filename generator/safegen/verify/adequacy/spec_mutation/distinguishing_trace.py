"""Finds and shrinks a distinguishing trace: a run in which a mutant differs from the original logic."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from safegen.bench.failures import CheckFailedError
from safegen.bench.history import Action
from safegen.semantics.state import format_subscripts
from safegen.verify.adequacy.spec_mutation.harness import (
    ActionSequence,
    MutantHarness,
    list_observable_names,
    list_output_names,
)
from safegen.verify.adequacy.spec_mutation.mutant_schemata import NO_MUTANT
from safegen.workers import send_heartbeat

# Shrinking stops at either limit, and returns the shortest trace so far.
_MAX_SHRINK_STEPS = 10_000
_MAX_SHRINK_TICKS = 300_000


class DistinguishingTrace(NamedTuple):
    run: ActionSequence  # ends at the first tick with a difference
    name: str
    original_value: str
    mutant_value: str


class LockstepComparator:
    def __init__(self, harness: MutantHarness, mutant: int) -> None:
        self._harness = harness
        self._mutant = mutant
        self._benches = {NO_MUTANT: harness.create_bench(), mutant: harness.create_bench()}
        self._names = list_observable_names(harness.spec)
        self._step_count = self._tick_count = 0

    def find_trace(self, runs: Iterable[ActionSequence]) -> DistinguishingTrace | None:
        """Return the shrunk trace of the first of `runs` with a difference. A difference in an output is preferred."""
        for run in runs:
            if internal_trace := self._run_until_difference(run, len(self._names)):
                output_count = len(list_output_names(self._harness.spec))
                output_trace = self._run_until_difference(run, output_count)
                return (
                    self._shrink_trace(output_trace, output_count)
                    if output_trace
                    else self._shrink_trace(internal_trace, len(self._names))
                )
        return None

    def _run_until_difference(self, run: ActionSequence, value_count: int) -> DistinguishingTrace | None:
        """Execute `run` in lockstep until one of the first `value_count` observable values differs."""
        c, (original_bench, mutant_bench), executed_actions = (
            self._harness.library.c,
            self._benches.values(),
            list[Action](),
        )
        for number, bench in self._benches.items():
            self._harness.select_mutant(number)
            bench.reset()
        with suppress(CheckFailedError):
            for action in run:
                if c.bench_find_difference(original_bench.raw, mutant_bench.raw, value_count):
                    break
                if action.is_change:
                    for number, bench in self._benches.items():
                        self._harness.select_mutant(number)
                        bench.replay_action(action)
                    executed_actions.append(action)
                elif ticks := c.bench_run_lockstep(
                    original_bench.raw, mutant_bench.raw, self._mutant, action.ticks, value_count
                ):
                    self._tick_count += ticks
                    previous_ticks = (
                        executed_actions.pop().value if executed_actions and not executed_actions[-1].is_change else 0
                    )
                    executed_actions.append(Action("run", value=previous_ticks + ticks))
        send_heartbeat()
        self._step_count += len(executed_actions) + 1
        if not (value_number := c.bench_find_difference(original_bench.raw, mutant_bench.raw, value_count)):
            return None
        return self._build_trace(tuple(executed_actions), self._names[value_number - 1])

    def _build_trace(self, run: ActionSequence, name: str) -> DistinguishingTrace:
        benches, signal = self._benches.values(), self._harness.spec.signals.get(name)
        if not (signal and signal.type.shape):
            return DistinguishingTrace(run, name, *(bench.format_value(name) for bench in benches))
        pairs = enumerate(zip(*(bench.read_values(name) for bench in benches), strict=True))
        element, values = next((element, pair) for element, pair in pairs if pair[0] != pair[1])
        return DistinguishingTrace(
            run, name + format_subscripts(signal.type, element), *map(signal.type.format_raw, values)
        )

    def _shrink_trace(self, trace: DistinguishingTrace, value_count: int) -> DistinguishingTrace:
        self._step_count = self._tick_count = 0
        while (shorter_trace := self._shrink_once(trace, value_count)) != trace:
            trace = shorter_trace
        return trace

    def _shrink_once(self, trace: DistinguishingTrace, value_count: int) -> DistinguishingTrace:
        """One pass of delta debugging: drop ever smaller chunks of actions, then halve each wait, while `trace`
        differs.
        """

        def try_replacement(start: int, end: int, *replacement: Action) -> DistinguishingTrace | None:
            is_limit_exceeded = self._step_count > _MAX_SHRINK_STEPS or self._tick_count > _MAX_SHRINK_TICKS
            return (
                None
                if is_limit_exceeded
                else self._run_until_difference((*trace.run[:start], *replacement, *trace.run[end:]), value_count)
            )

        chunk_size = len(trace.run)
        while chunk_size := chunk_size // 2:
            for start in reversed(range(0, len(trace.run), chunk_size)):
                trace = try_replacement(start, start + chunk_size) or trace
        for index in reversed(range(len(trace.run))):
            if index < len(trace.run) and (half_ticks := trace.run[index].ticks // 2):
                trace = try_replacement(index, index + 1, Action("run", value=half_ticks)) or trace
        return trace
