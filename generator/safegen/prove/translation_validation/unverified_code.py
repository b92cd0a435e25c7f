"""Finds the code that no proof covers, so that it is reported instead of silently skipped."""

import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from safegen.bench.toolchain import Compiler
from safegen.prove.translation_validation.symbolic_execution.source import (
    SourceLine,
    UnsupportedConstructError,
    read_definitions,
)
from safegen.prove.translation_validation.verification import FunctionProofResult

# Matches a conditional directive, except an include guard and a constant such as `#if 0`, which no compiler changes.
_CONDITIONAL = re.compile(
    rb"^[ \t]*#[ \t]*(?!ifndef[ \t]+(\w+)\s+#[ \t]*define[ \t]+\1[ \t\r]*$)(?:el)?if(?![ \t]+\d+[ \t\r]*$).*",
    re.MULTILINE,
)


def find_added_conditional(generated_files: Mapping[str, bytes], files: Mapping[str, bytes]) -> SourceLine | None:
    """Return the first `#if` that is not in `generated_files`. The proof covers only the branch that the host compiler
    selects.
    """
    for name, content in files.items():
        if name in generated_files or any(
            posixpath.basename(name).encode() in other_content for other_content in files.values()
        ):
            generated_directives = [match[0].strip() for match in _CONDITIONAL.finditer(generated_files.get(name, b""))]
            for match in _CONDITIONAL.finditer(content):
                if match[0].strip() not in generated_directives:
                    return SourceLine(name, content.count(b"\n", 0, match.start()) + 1)
                generated_directives.remove(match[0].strip())
    return None


def list_uncalled_functions(
    results: Sequence[FunctionProofResult],
    generated_files: Mapping[str, bytes],
    files: Mapping[str, bytes],
    compiler: Compiler,
) -> list[FunctionProofResult]:
    """Return a result for each public function that has none in `results`, and that no proof executes."""
    reported_functions, executed_first_lines = (
        {result.function for result in results},
        {first_line for result in results for first_line, _ in result.spans},
    )
    return [
        FunctionProofResult(
            function, "", undecided_reason="the logic does not call it, and it is tested", is_left_to_tests=True
        )
        if re.search(rb"\b%b\(" % function.encode(), generated_files[line.file])
        else FunctionProofResult(function, "", undecided_reason=f"{line}: it was added by hand, and no proof runs it")
        for function, line in _iterate_public_functions(generated_files, files, compiler)
        if function not in reported_functions and line not in executed_first_lines
    ]


def _iterate_public_functions(
    generated_files: Mapping[str, bytes], files: Mapping[str, bytes], compiler: Compiler
) -> Iterator[tuple[str, SourceLine]]:
    """Yield the public functions, except those of the runtime and the firmware stubs, which only generated code
    calls.
    """
    for name in (name for name in generated_files if name.endswith(".c") and not name.startswith(("sg_", "host/"))):
        # The functions of an unsupported file are already undecided.
        with suppress(UnsupportedConstructError):
            for definition in read_definitions(files, name, compiler):
                if (
                    definition.function
                    and definition.lines[0].file == name
                    and "static" not in definition.text.partition("(")[0].split()
                ):
                    yield definition.function, definition.lines[0]
