"""Incremental verification: reverifies only the functions that an edit of one file can affect."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from safegen.bench.toolchain import Compiler
from safegen.prove.translation_validation.contracts import ContractSet
from safegen.prove.translation_validation.symbolic_execution.source import (
    SourceLine,
    TopLevelDefinition,
    UnsupportedConstructError,
    read_definitions,
)
from safegen.prove.translation_validation.verification import FunctionProofResult, FunctionVerifier


class IncrementalVerifier:
    def __init__(
        self,
        contracts: ContractSet,
        files: Mapping[str, bytes],
        compiler: Compiler,
        results: Sequence[FunctionProofResult],
    ) -> None:
        """`results` are those of the unedited `files`."""
        self._contracts, self._files, self._compiler = contracts, files, compiler
        self._proofs = [result for result in results if result.is_proof]
        # The proof of `_report` does not cover a report for a monitor that has a condition.
        self._unproved_functions = [
            result.function for result in results if not result.is_proof or result.kind == "report"
        ]

    def iterate_results(self, file: str, content: bytes) -> Iterator[FunctionProofResult]:
        """Reverify each proved function that executes or reads a definition that changes if `file` gets `content`."""
        changed_definitions = {definition.lines[0] for definition in self._list_changed_definitions(file, content)}
        verifier = FunctionVerifier(self._contracts, {**self._files, file: content}, self._compiler)
        for proof in self._proofs:
            if any(first_line in changed_definitions for first_line, _ in proof.spans):
                yield verifier.verify_function(self._contracts.by_function[proof.function])

    def is_covered(self, file: str, content: bytes) -> bool:
        """Return True if only proved functions use the changed definitions. The firmware may use any macro or table."""
        changed_definitions = (
            self._list_changed_definitions(file, content) if file == self._contracts.logic_file else []
        )
        return bool(changed_definitions) and all(
            definition.lines[0] in self.covered_lines for definition in changed_definitions
        )

    @cached_property
    def covered_lines(self) -> set[SourceLine]:
        """The lines of the functions that are called only by proved functions."""
        used_first_lines = {first_line for proof in self._proofs for first_line, _ in proof.spans}
        return {
            line
            for definition in (
                read_definitions(self._files, self._contracts.logic_file, self._compiler) if used_first_lines else ()
            )
            if definition.lines[0] in used_first_lines
            and definition.function
            and definition.function not in self._used_by_unproved
            for line in definition.lines
        }

    def _list_changed_definitions(self, file: str, content: bytes) -> list[TopLevelDefinition]:
        """Return the original versions of the definitions that change if `file` gets `content`."""
        used_files = {first_line.file for proof in self._proofs for first_line, _ in proof.spans}
        changed_definitions = []
        for unit in [file] if file.endswith(".c") else sorted(name for name in used_files if name.endswith(".c")):
            try:
                old_definitions, new_definitions = (
                    read_definitions(files, unit, self._compiler)
                    for files in (self._files, {**self._files, file: content})
                )
            except UnsupportedConstructError:
                return []
            texts = {definition.text for definition in new_definitions}
            changed_definitions += [definition for definition in old_definitions if definition.text not in texts]
        return changed_definitions

    @cached_property
    def _used_by_unproved(self) -> set[str]:
        all_definitions = read_definitions(self._files, self._contracts.logic_file, self._compiler)
        texts = {definition.function: definition.text for definition in all_definitions if definition.function}
        used_functions = list(self._unproved_functions)
        for name in used_functions:
            used_functions += [
                identifier
                for identifier in dict.fromkeys(re.findall(r"\w+", texts.get(name, "")))
                if identifier in texts and identifier not in used_functions
            ]
        return set(used_functions)
