"""Applies translation validation to a mutant, to kill it or to prove it equivalent."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property

from safegen.bench.library import Library, build_library
from safegen.bench.toolchain import BuildError
from safegen.prove.translation_validation.contracts import ContractSet
from safegen.prove.translation_validation.counterexample_replay import TRAP_FLAGS, find_mismatches
from safegen.prove.translation_validation.incremental_verification import IncrementalVerifier
from safegen.prove.translation_validation.symbolic_execution.source import SourceLine
from safegen.prove.translation_validation.validator import TranslationValidator
from safegen.prove.translation_validation.verification import FunctionProofResult
from safegen.verify.adequacy.mutation.mutant_schemata import CMutant
from safegen.verify.adequacy.mutation.survivor_kinds import EQUIVALENT, ONLY_TESTED, UNDECIDED
from safegen.verify.checks.reference.tables import send_heartbeats
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import send_heartbeat


class MutantProver:
    def __init__(self, sut: SystemUnderTest, texts: Mapping[str, str], mutants: Sequence[CMutant]) -> None:
        self._sut, self._texts, self._mutants = sut, texts, mutants
        self._baseline_results = TranslationValidator(
            sut.spec, sut.generated_files, sut.files, sut.compiler
        ).compute_results()
        self.is_baseline_proved = all(
            baseline_result.is_proof or baseline_result.is_left_to_tests for baseline_result in self._baseline_results
        )

    @cached_property
    def _edits(self) -> IncrementalVerifier:
        sut = self._sut
        files = {name: content for name, content in sut.files.items() if name.endswith((".c", ".h"))}
        return IncrementalVerifier(ContractSet(sut.spec), files, sut.compiler, self._baseline_results)

    def is_in_proved_code(self, number: int) -> bool:
        mutant = self._mutants[number - 1]
        return (
            SourceLine(mutant.file, self._texts[mutant.file].count("\n", 0, mutant.start) + 1)
            in self._edits.covered_lines
        )

    def prove_mutant(self, number: int, library: Library) -> str:
        """Return the ID of a refuted proof, or else the survivor kind. Mutant `number` must be active in `library`."""
        mutant = self._mutants[number - 1]
        content = mutant.apply_to_source(self._texts[mutant.file]).encode("latin-1")
        verdict = EQUIVALENT if self._edits.is_covered(mutant.file, content) else ONLY_TESTED
        results = self._edits.iterate_results(mutant.file, content)
        while True:
            # Send heartbeats, so that a long solver query does not time out and count as a kill.
            with send_heartbeats(send_heartbeat):
                result = next(results, None)
            if result is None:
                return verdict
            if result.counterexamples and self._is_reproduced(result, library, {mutant.file: content}):
                return f"{self._sut.spec.name}/c/{result.function}"
            verdict = verdict if result.is_proof else UNDECIDED

    def _is_reproduced(self, result: FunctionProofResult, library: Library, edited_files: dict[str, bytes]) -> bool:
        """Return True if compiled C reproduces a counterexample.

        A trap terminates this worker, and counts as a crash.
        """
        # A mutant of a macro may lengthen an array, which has a fixed length in the library of all mutants.
        with suppress(IndexError):
            if any(
                find_mismatches(library, result.function, counterexample) for counterexample in result.counterexamples
            ):
                return True
        try:
            with send_heartbeats(send_heartbeat):
                standalone_library = build_library(
                    self._sut.build_library_sources() | edited_files, self._sut.compiler, TRAP_FLAGS
                )
        except BuildError:
            return False
        return any(
            find_mismatches(standalone_library, result.function, counterexample)
            for counterexample in result.counterexamples
        )
