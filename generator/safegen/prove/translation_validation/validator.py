"""Translation validation of a spec's C files: verifies each function, and replays its counterexamples."""

import pickle
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from functools import cached_property
from typing import Literal, NamedTuple

from safegen.bench.c_state import compute_logic_fingerprint
from safegen.bench.toolchain import Compiler
from safegen.cache import get_or_compute_bytes
from safegen.model.spec import Spec
from safegen.prove.translation_validation import vc_solving
from safegen.prove.translation_validation.cone_of_influence import ConeOfInfluence
from safegen.prove.translation_validation.contracts import ContractSet
from safegen.prove.translation_validation.counterexample_replay import ReplayObservation, replay_counterexample
from safegen.prove.translation_validation.symbolic_execution.source import SourceLine
from safegen.prove.translation_validation.unverified_code import find_added_conditional, list_uncalled_functions
from safegen.prove.translation_validation.vc_generation import FunctionCounterexample
from safegen.prove.translation_validation.verification import (
    FunctionProofResult,
    FunctionVerifier,
    iterate_test_only_results,
)
from safegen.workers import as_completed, send_heartbeat

# With fewer scheduled items, a second process saves less time than it needs to parse the C again.
_MIN_ITEMS_TO_SHARD = 60
_MAX_LISTED_ASSIGNMENTS = 16


class FunctionVerdict(NamedTuple):
    function: str
    status: Literal["proved", "refuted", "undecided"]
    message: str = ""
    requirements: tuple[str, ...] = ()  # the requirements that depend on the function
    assumes: tuple[str, ...] = ()
    is_left_to_tests: bool = False  # undecided because no proof is ever attempted


class _FunctionShard(NamedTuple):
    shard_index: int
    shard_count: int


class TranslationValidator:
    def __init__(
        self, spec: Spec, generated_files: Mapping[str, bytes], files: Mapping[str, bytes], compiler: Compiler
    ) -> None:
        """`files` is the C under test, which must compile. `generated_files` is the generator's output for `spec`."""
        self._spec = spec
        self._generated_files = generated_files
        self._files = {name: content for name, content in files.items() if name.endswith((".c", ".h"))}
        self._compiler = compiler

    def __getstate__(self) -> dict[str, object]:
        """Omit `_contracts` from the pickled state. A worker that is not forked rebuilds it."""
        return {name: value for name, value in vars(self).items() if name != "_contracts"}

    @cached_property
    def _contracts(self) -> ContractSet:
        return ContractSet(self._spec)

    def list_functions(self) -> list[str]:
        return [result.function for result in self._list_empty_results()]

    def _list_empty_results(self) -> list[FunctionProofResult]:
        contracts = self._contracts.by_function.values()
        return [
            *(FunctionProofResult(*contract[:3]) for contract in contracts),
            *iterate_test_only_results(self._contracts, self._generated_files),
        ]

    def build_undecided_verdicts(self, reason: str) -> list[FunctionVerdict]:
        """Return the verdict `undecided` with `reason` for each function, without attempting a proof."""
        cone_of_influence = ConeOfInfluence(self._spec)
        return [
            FunctionVerdict(
                result.function,
                "undecided",
                reason,
                cone_of_influence.list_dependent_requirements(result.kind, result.name),
            )
            for result in self._list_empty_results()
        ]

    def compute_verdicts(self, bench_sources: Mapping[str, bytes]) -> list[FunctionVerdict]:
        """Return the verdict of each function.

        Counterexamples are replayed on the library built from `bench_sources`.
        """
        results, cone_of_influence = self.compute_results(), ConeOfInfluence(self._spec)
        verdicts = [self._compute_verdict(result, bench_sources) for result in results]
        unproved_functions = [
            result.function
            for result, verdict in zip(results, verdicts, strict=True)
            if result.is_tick_function and verdict.status != "proved"
        ]
        callee_assumptions = tuple(f"{function} does what the spec says" for function in unproved_functions)
        return [
            verdict._replace(
                requirements=cone_of_influence.list_dependent_requirements(result.kind, result.name),
                assumes=result.assumes + (callee_assumptions if result.kind == "step" else ()),
            )
            for result, verdict in zip(results, verdicts, strict=True)
        ]

    def compute_results(self) -> list[FunctionProofResult]:
        settings = repr((self._compiler, vc_solving.FUNCTION_RLIMIT, sorted(self._files.items()))).encode()
        pickled_results = get_or_compute_bytes(
            "c-findings",
            compute_logic_fingerprint(self._spec) + settings,
            lambda: pickle.dumps(self._verify_all_functions()),
        )
        return list(pickle.loads(pickled_results))

    def _verify_all_functions(self) -> list[FunctionProofResult]:
        shard_count = 1 + (len(self._spec.schedule) >= _MIN_ITEMS_TO_SHARD)
        function_order = list(self._contracts.by_function)
        shard_results = as_completed(
            self._verify_shard, [_FunctionShard(shard_index, shard_count) for shard_index in range(shard_count)]
        )
        all_results = sorted(
            (result for _, results in shard_results for result in results),
            key=lambda result: function_order.index(result.function),
        )
        all_results += iterate_test_only_results(self._contracts, self._generated_files)
        all_results += list_uncalled_functions(all_results, self._generated_files, self._files, self._compiler)
        if line := find_added_conditional(self._generated_files, self._files):
            undecided_reason = (
                f"{line}: this condition was added by hand, and another compiler may select its other branch"
            )
            return [
                result._replace(undecided_reason=undecided_reason) if result.is_proof else result
                for result in all_results
            ]
        return all_results

    def _verify_shard(self, shard: _FunctionShard) -> list[FunctionProofResult]:
        verifier, results = FunctionVerifier(self._contracts, self._files, self._compiler), []
        for contract in list(self._contracts.by_function.values())[shard.shard_index :: shard.shard_count]:
            send_heartbeat()
            results.append(verifier.verify_function(contract))
        return results

    def _compute_verdict(self, result: FunctionProofResult, bench_sources: Mapping[str, bytes]) -> FunctionVerdict:
        function = result.function
        if not result.counterexamples:
            status: Literal["proved", "undecided"] = "undecided" if result.undecided_reason else "proved"
            return FunctionVerdict(function, status, result.undecided_reason, is_left_to_tests=result.is_left_to_tests)
        verdicts = []
        for counterexample in result.counterexamples:
            verdicts.append(self._replay_counterexample(result, counterexample, bench_sources))
            if verdicts[-1].status == "refuted":
                return verdicts[-1]
        return verdicts[0]

    def _replay_counterexample(
        self, result: FunctionProofResult, counterexample: FunctionCounterexample, bench_sources: Mapping[str, bytes]
    ) -> FunctionVerdict:
        function = result.function
        observation = replay_counterexample(bench_sources, self._compiler, function, counterexample)
        listed_assignments = [
            *counterexample.relevant_assignments[:_MAX_LISTED_ASSIGNMENTS],
            *["..."] * (len(counterexample.relevant_assignments) > _MAX_LISTED_ASSIGNMENTS),
        ]
        pre_state_text = (
            f"with {', '.join(listed_assignments)}" if listed_assignments else "with the values of power-up"
        )
        line = counterexample.line or self._localize_edit(result)
        if not (observation.mismatches or observation.termination):
            return FunctionVerdict(
                function,
                "undecided",
                f"{line}: {counterexample.violation} {pre_state_text}, but the compiled C did not show it",
            )
        effects = [counterexample.violation] * counterexample.is_undefined_behavior + [
            self._format_observation(observation)
        ]
        return FunctionVerdict(
            function, "refuted", f"{line}: in {function}(), {', and '.join(effects)}, {pre_state_text}"
        )

    def _format_observation(self, observation: ReplayObservation) -> str:
        if observation.termination:
            return f"the compiled C {observation.termination}"
        (path, expected, actual), *other_mismatches = observation.mismatches
        variable = self._contracts.variables.get(path)
        label, show = (f"{variable.label} ({path})", variable.format_value) if variable else (path, str)
        truncation_note = f" ({len(other_mismatches)} more members differ)" if len(other_mismatches) > 1 else ""
        return f"the C makes {label} {show(actual)} where the spec gives {show(expected)}{truncation_note}"

    def _localize_edit(self, result: FunctionProofResult) -> SourceLine:
        """Return the first edited line that the function executes, else the first edited header line, else its first
        line.
        """
        edited_lines = list(self._iterate_edited_lines())
        executed_lines = (line for first, last in result.spans for line in edited_lines if first <= line <= last)
        return next(executed_lines, None) or next(
            (line for line in edited_lines if line.file.endswith(".h")), result.spans[0][0]
        )

    def _iterate_edited_lines(self) -> Iterator[SourceLine]:
        for name, content in self._files.items():
            old_lines, new_lines = self._generated_files.get(name, b"").splitlines(), content.splitlines()
            changes = SequenceMatcher(None, old_lines, new_lines).get_opcodes() if old_lines != new_lines else []
            for change, _, _, start, end in changes:
                if change != "equal":
                    yield from (SourceLine(name, index + 1) for index in range(start, max(end, start + 1)))
