"""Runs the compiled C on the reference's cases."""

from collections.abc import Iterator
from typing import cast

from safegen.bench.failures import CheckFailedError
from safegen.semantics.state import StateVariable, find_state_variables
from safegen.smt.terms import substitute_variables
from safegen.verify.checks.reference.tables import CaseTable, ReferenceTestSet
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import VerificationSession

_MAX_OPERANDS_SHOWN = 16


def _get_reference(session: VerificationSession) -> ReferenceTestSet:
    if ReferenceTestSet not in session.cache:
        session.cache[ReferenceTestSet] = ReferenceTestSet(session.spec, session.bench.ffi, session.bench.on_run)
    return cast(ReferenceTestSet, session.cache[ReferenceTestSet])


def share_reference(source: VerificationSession, target: VerificationSession) -> None:
    """Let `target`, a session on the same library, reuse the reference of `source`. The C computed none of it."""
    target.cache[ReferenceTestSet] = _get_reference(source)


def check_functions(session: VerificationSession) -> CheckResult:
    """Check each function separately on random states, and the functions of frames also at each boundary."""
    tables = _get_reference(session).tables.updates
    return CheckResult(message=f"{len(tables)} functions agree with the spec in {_run_tables(session, tables)} cases")


def check_ticks(session: VerificationSession) -> CheckResult:
    """Check that the step function calls the right functions, in the right ticks and in the right order."""
    return CheckResult(
        message=f"{_run_tables(session, _get_reference(session).tables.ticks)} ticks agree with the spec"
    )


def _run_tables(session: VerificationSession, tables: list[CaseTable]) -> int:
    ffi, c, reference = session.bench.ffi, session.bench.c, _get_reference(session)

    def build_arguments(table: CaseTable) -> tuple[object, ...]:
        offsets = ffi.from_buffer("int32_t[]", table.offsets)
        return offsets, len(offsets), table.rows, table.case_count

    background = reference.tables.background
    # The last buffer is oversized, in case the C has been edited to write too far.
    before, expected, actual = ffi.new("bench_t *"), ffi.new("bench_t *"), ffi.new("bench_t[2]")
    backgrounds, comparison_mask = ffi.new("bench_t[]", background.case_count), ffi.new("bench_t *")
    c.bench_unpack(backgrounds, comparison_mask, *build_arguments(background))
    for table in tables:
        name = table.function.encode()
        if not c.bench_verify(
            name, *build_arguments(table), backgrounds, background.case_count, comparison_mask, before, expected, actual
        ):
            images = (ffi.buffer(image, ffi.sizeof("bench_t"))[:] for image in (before, expected, actual))
            raise CheckFailedError(_describe_difference(reference, table.function, *images))
    return sum(table.case_count for table in tables)


def _describe_difference(
    reference: ReferenceTestSet, function: str, before: bytes, expected: bytes, actual: bytes
) -> str:
    """Describe the first state variable, in evaluation order, in which the C differs from the reference."""
    c_state, memory, update = reference.c_state, reference.memory, reference.updates.get(function)
    computed_variables = [
        variable for item in ([update] if update else c_state.system.logic) for variable in item.next_values
    ]
    variables = memory.filter_stored_variables(dict.fromkeys((*computed_variables, *c_state.paths)))
    first_difference, *other_differences = (
        variable for variable in variables if memory.read(variable, expected) != memory.read(variable, actual)
    )

    def format_operands(operands: list[StateVariable], image: bytes) -> Iterator[str]:
        yield from (
            f"{item.label} = {item.format_value(memory.read(item, image))}" for item in operands[:_MAX_OPERANDS_SHOWN]
        )
        yield from ["..."] * (len(operands) > _MAX_OPERANDS_SHOWN)

    if update:
        sources = find_state_variables(
            [substitute_variables(c_state.derived_members.get(first_difference, first_difference), update.next_values)]
        )
        derived_variables = [
            item for item, value in c_state.derived_members.items() if set(sources) & set(find_state_variables([value]))
        ]
        operand_texts = format_operands(memory.filter_stored_variables([*sources, *derived_variables]), before)
    else:
        operand_texts = format_operands([variable for variable in variables if variable.key.kind == "clock"], expected)
    expected_text, actual_text = (
        first_difference.format_value(memory.read(first_difference, image)) for image in (expected, actual)
    )
    values = f"the spec gives {expected_text}, the C has {actual_text}"
    return (
        f"{first_difference.label} ({c_state.paths[first_difference]}) after {function}(): {values}"
        + (f", with {operand_list}" if (operand_list := ", ".join(operand_texts)) else "")
        + (f"; {len(other_differences)} more differ" if other_differences else "")
    )
