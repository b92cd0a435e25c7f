"""Verifies one C function by abstraction refinement: with summaries first, then exactly. No C is compiled or run."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from safegen.bench.toolchain import Compiler
from safegen.prove.translation_validation.compositional_verification import StepVcGenerator
from safegen.prove.translation_validation.contracts import (
    FRAME_UPDATE_KINDS,
    TICK_UPDATE_KINDS,
    ContractSet,
    FunctionContract,
)
from safegen.prove.translation_validation.symbolic_execution.interpreter import read_program
from safegen.prove.translation_validation.symbolic_execution.source import SourceLine, UnsupportedConstructError
from safegen.prove.translation_validation.vc_generation import CStateLayout, FunctionCounterexample, VcGenerator
from safegen.prove.translation_validation.vc_solving import UndecidedConditionError


class FunctionProofResult(NamedTuple):
    """The solver's result for one function. It is a proof if it has no `undecided_reason` and no `counterexamples`."""

    function: str
    kind: str  # the kind of its contract; empty if it has none
    name: str = ""
    undecided_reason: str = ""  # empty if the function was decided
    is_left_to_tests: bool = False  # no proof is attempted, regardless of the C
    counterexamples: tuple[FunctionCounterexample, ...] = ()
    # the line ranges of the function itself, and then of the functions and tables that it uses
    spans: tuple[tuple[SourceLine, SourceLine], ...] = ()
    assumes: tuple[str, ...] = ()

    @property
    def is_tick_function(self) -> bool:
        return self.kind in TICK_UPDATE_KINDS

    @property
    def is_proof(self) -> bool:
        return not (self.undecided_reason or self.counterexamples)


class FunctionVerifier:
    def __init__(self, contracts: ContractSet, files: Mapping[str, bytes], compiler: Compiler) -> None:
        self._contracts = contracts
        self._program = read_program(files, compiler)

    @cached_property
    def _layout(self) -> CStateLayout:
        return CStateLayout(self._contracts, self._program.get_unit(self._contracts.logic_file))

    def verify_function(self, contract: FunctionContract) -> FunctionProofResult:
        result = FunctionProofResult(contract.function, contract.kind, contract.name)
        if contract.kind in FRAME_UPDATE_KINDS:
            return result._replace(
                undecided_reason="the bits and the checksum of a frame are tested", is_left_to_tests=True
            )
        try:
            return self._check_contract(contract, result)
        except UnsupportedConstructError as error:
            location = f"{error.line}: " if error.line else ""
            return result._replace(undecided_reason=f"{location}unsupported C construct: {error}")
        except UndecidedConditionError as error:
            return result._replace(undecided_reason=str(error))

    def _check_contract(self, contract: FunctionContract, result: FunctionProofResult) -> FunctionProofResult:
        generator_class = StepVcGenerator if contract.kind == "step" else VcGenerator
        generator = generator_class(self._contracts, self._layout, contract, is_exact=False)
        if not generator.is_proved():
            generator = generator_class(self._contracts, self._layout, contract, is_exact=True)
            result = result._replace(counterexamples=generator.find_counterexamples())
        spans = tuple((lines[0], lines[-1]) for lines in generator.interpreter.used_lines.values())
        tables = sorted(generator.interpreter.fixed_variables)
        return result._replace(spans=spans, assumes=tuple(f"nothing writes to {table}" for table in tables))


def iterate_test_only_results(
    contracts: ContractSet, generated_files: Mapping[str, bytes]
) -> Iterator[FunctionProofResult]:
    """Yield a result for each interface function without a contract, such as those for retained data and the store."""
    name = contracts.spec.name
    for header in (f"{name}_logic.h", f"{name}_cal.h"):
        for function in re.findall(
            rf"^\w+ ({contracts.prefix}_\w+)\(", generated_files.get(header, b"").decode(), re.MULTILINE
        ):
            if function not in contracts.by_function:
                yield FunctionProofResult(
                    function, "", undecided_reason="it is no part of a tick, and is tested", is_left_to_tests=True
                )
