"""Mutation testing of the generated C: applies one change at a time, and counts the mutants that are killed."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from safegen.bench.library import build_in_directory
from safegen.bench.toolchain import BuildError
from safegen.diagnostics import ToolError
from safegen.resources import TEMPLATES
from safegen.syntax.extends import shorten_bundled_location
from safegen.verify.adequacy.mutation.c_tokens import iterate_enumerations
from safegen.verify.adequacy.mutation.mutant_schemata import CMutant, SchemataRewriter
from safegen.verify.adequacy.mutation.origins import MutantOriginMap
from safegen.verify.adequacy.mutation.proving import MutantProver
from safegen.verify.adequacy.mutation.runner import iterate_verdicts
from safegen.verify.adequacy.mutation.survivor_kinds import EQUIVALENT, SURVIVOR_KINDS
from safegen.verify.outcomes import AdequacyMetrics
from safegen.verify.system_under_test import SystemUnderTest

_FLAGS = ("-w", "-include", "sg_mutants.h")
_MAX_QUOTE_LENGTH = 60


class MutantSchemata(NamedTuple):
    original_texts: dict[str, str]  # the original text of each mutated file
    mutants: list[CMutant]
    excluded_counts: Counter[str]  # the number of excluded mutants, by reason
    sources: dict[str, bytes]  # the sources of the library that contains all mutants


def build_mutant_schemata(sut: SystemUnderTest) -> MutantSchemata:
    # Latin-1 round-trips every byte sequence.
    texts = {name: content.decode("latin-1") for name, content in sut.build_library_sources().items()}
    mutated_files = [name for name in texts if name in sut.generated_files and not name.startswith(("sg_", "host/"))]
    rewriter = SchemataRewriter(
        [names for name in texts if name.endswith(".h") for names in iterate_enumerations(texts[name])]
    )
    instrumented_texts = texts | {
        name: rewriter.rewrite_file(name, text, is_mutated=name in mutated_files)
        for name, text in texts.items()
        if name in mutated_files or (name.endswith(".c") and not name.startswith("sg_"))
    }
    instrumented_texts["bench.h"] += "void bench_select_mutant(int32_t mutant);\n"
    sources = {name: text.encode("latin-1") for name, text in instrumented_texts.items()}
    sources |= {path.name: path.read_bytes() for path in (TEMPLATES / "mutation").iterdir()}
    return MutantSchemata(
        {name: texts[name] for name in mutated_files}, rewriter.mutants, +rewriter.excluded_counts, sources
    )


def evaluate_mutants(
    sut: SystemUnderTest,
    schemata: MutantSchemata,
    selected_mutants: Sequence[CMutant],
    *,
    with_proof: bool,
    on_progress: Callable[[str], object] = lambda _: None,
) -> dict[CMutant, str]:
    """Return, for each of `selected_mutants`, the ID of what killed it, or else a key of `SURVIVOR_KINDS`."""
    prover = MutantProver(sut, schemata.original_texts, schemata.mutants) if with_proof else None
    numbers = {mutant: number for number, mutant in enumerate(schemata.mutants, start=1)}
    with tempfile.TemporaryDirectory(prefix="safegen-", ignore_cleanup_errors=True) as temporary_directory:
        flags = (*(sut.compiler.optimization_flags or ["-O1"]), *_FLAGS)
        try:
            build_in_directory(Path(temporary_directory), schemata.sources, sut.compiler, flags)
        except BuildError as error:
            message = f"--mutate cannot instrument this C; regenerate it. Compiler output:\n{error}"
            raise ToolError(message) from None
        numbered_verdicts = iterate_verdicts(
            sut, Path(temporary_directory), [numbers[mutant] for mutant in selected_mutants], prover
        )
        verdicts: dict[int, str] = {}
        for number, verdict in numbered_verdicts:
            verdicts[number] = verdict
            on_progress(f"{sut.spec.name}: {len(verdicts)} of {len(selected_mutants)} C mutants evaluated")
    return {mutant: verdicts[numbers[mutant]] for mutant in selected_mutants}


def run_mutants(
    sut: SystemUnderTest, *, with_proof: bool, on_progress: Callable[[str], object] = lambda _: None
) -> AdequacyMetrics:
    schemata, origins = build_mutant_schemata(sut), MutantOriginMap(sut.spec)
    verdicts = evaluate_mutants(sut, schemata, schemata.mutants, with_proof=with_proof, on_progress=on_progress)
    survivors = sorted(
        (mutant for mutant, verdict in verdicts.items() if verdict in SURVIVOR_KINDS),
        key=lambda mutant: (mutant.file, mutant.start),
    )
    totals, survivor_counts = (Counter(mutant.kind for mutant in group) for group in (schemata.mutants, survivors))
    data = {
        "total": len(verdicts),
        "killed": len(verdicts) - len(survivors),
        "kinds": [
            {"kind": kind, "total": total, "killed": total - survivor_counts[kind]}
            for kind, total in sorted(totals.items())
        ],
        "left_out": [{"reason": reason, "count": count} for reason, count in schemata.excluded_counts.items()],
        "survivors": [
            _describe_survivor(mutant, schemata.original_texts[mutant.file], origins) | {"sort": verdicts[mutant]}
            for mutant in survivors
        ],
    }
    return AdequacyMetrics("mutation", data, tuple(_format_lines(data)))


def _describe_survivor(mutant: CMutant, text: str, origins: MutantOriginMap) -> dict[str, Any]:
    start, end = text.rfind("\n", 0, mutant.start) + 1, text.find("\n", mutant.start)
    origin, original_code = origins.find_location(mutant, text), " ".join(text[mutant.start : mutant.end].split())
    return {
        "file": mutant.file,
        "line": text.count("\n", 0, start) + 1,
        "column": mutant.start - start + 1,
        "kind": mutant.kind,
        "from": original_code,
        "to": mutant.replacement,
        "code": text[start:end].strip(),
        "spec": origin and f"{shorten_bundled_location(origin).file}:{origin.line}",
    }


def _format_lines(data: dict[str, Any]) -> Iterator[str]:
    # Rounded down, so that 100 % means that no mutant survived.
    percent = 1000 * data["killed"] // data["total"] / 10
    yield f"mutation: {data['killed']} of {data['total']} mutants killed ({percent:g} %)"
    yield from (f"  {entry['kind']}: {entry['killed']} of {entry['total']}" for entry in data["kinds"])
    yield from (f"  not counted: {entry['count']} that {entry['reason']}" for entry in data["left_out"])
    kind_counts = Counter(entry["sort"] for entry in data["survivors"])
    yield from (
        f"  survivors {description}: {kind_counts[kind]}"
        for kind, description in SURVIVOR_KINDS.items()
        if kind_counts[kind]
    )
    for entry in sorted(data["survivors"], key=lambda entry: entry["sort"] == EQUIVALENT):
        original_code = (
            entry["from"] if len(entry["from"]) <= _MAX_QUOTE_LENGTH else f"{entry['from'][:_MAX_QUOTE_LENGTH]}..."
        )
        change = f"`{original_code}` dropped" if entry["to"] in ("", ";") else f"`{original_code}` to `{entry['to']}`"
        origin = f"from {entry['spec']}" if entry["spec"] else "the same in every spec"
        label = "changes nothing" if entry["sort"] == EQUIVALENT else "survived"
        yield f"  {label}: {entry['file']}:{entry['line']}:{entry['column']}: {change} ({origin})"
