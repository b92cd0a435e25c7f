"""Formats the verdicts of the spec mutants as JSON and as text."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from safegen.bench.history import format_scenario_steps
from safegen.emit.tracing import RequirementTracer
from safegen.model.refinement import RequirementTree
from safegen.model.spec import Requirement, Spec
from safegen.syntax.extends import shorten_bundled_location
from safegen.verify.adequacy.spec_mutation.evaluator import MAX_PROOF_RETRIES, MAX_TEST_RETRIES, SpecMutantVerdict
from safegen.verify.adequacy.spec_mutation.mutants import SpecMutant
from safegen.verify.outcomes import AdequacyMetrics

_MAX_LISTED_REQUIREMENTS = 4


class SpecMutationResults(NamedTuple):
    verdicts: list[tuple[SpecMutant, SpecMutantVerdict]]
    population_size: int  # the size of the population that a sample is drawn from
    unsafe_count: int
    seed: int | None  # None if all mutants were evaluated
    with_proofs: bool
    requirements_without_kills: list[str]  # the requirements that kill no mutant
    retry_limit: int | None  # the number of killed mutants on which each of these was retried; None if on all
    baseline_failures: list[str]  # the scenarios and properties that the original logic fails


class _MutantRequirementMap:
    """Maps a mutant to the requirements that its logic is traced to, as in the comments of the generated C."""

    def __init__(self, spec: Spec) -> None:
        self._tracing = RequirementTracer(spec)
        refinement = RequirementTree(spec)
        self._requirements = {name: refinement.resolve_level(name) for name in spec.requirements}

    def list_highest_requirements(self, mutant: SpecMutant) -> list[Requirement]:
        """Return the traced requirements of `mutant` that have the highest integrity level."""
        requirements = [self._requirements[name] for name in self._tracing.get_requirements(mutant.site.item)]
        max_rank = max(map(_get_level_rank, requirements), default=None)
        return [requirement for requirement in requirements if _get_level_rank(requirement) == max_rank]

    def get_level(self, mutant: SpecMutant) -> str:
        """Return the highest integrity level, such as `ASIL D`, or "" if no traced requirement has a level."""
        return next((item.formatted_level for item in self.list_highest_requirements(mutant)), "")


def _get_level_rank(requirement: Requirement) -> tuple[bool, str]:
    return requirement.level != "" and not requirement.level.startswith("QM"), requirement.level


def build_metrics(spec: Spec, results: SpecMutationResults) -> AdequacyMetrics:
    counted_mutants = [(mutant, verdict) for mutant, verdict in results.verdicts if not verdict.is_equivalent]
    survivors = sorted((item for item in counted_mutants if not item[1].kill), key=lambda item: item[0].location)
    totals, survivor_counts = (Counter(mutant.kind for mutant, _ in group) for group in (counted_mutants, survivors))
    tracer = _MutantRequirementMap(spec)
    excluded_counts = {
        "are proved to change nothing": len(results.verdicts) - len(counted_mutants),
        "could divide by zero, overflow, or leave a range that the C relies on": results.unsafe_count,
    }
    data = {
        "total": len(counted_mutants),
        "killed": len(counted_mutants) - len(survivors),
        "sample": None
        if results.seed is None
        else {"size": len(results.verdicts), "of": results.population_size, "seed": results.seed},
        "with_proofs": results.with_proofs,
        "kinds": [
            {"kind": kind, "total": total, "killed": total - survivor_counts[kind]}
            for kind, total in sorted(totals.items())
        ],
        "levels": _compute_level_scores(
            tracer, [mutant for mutant, _ in counted_mutants], [mutant for mutant, _ in survivors]
        ),
        "left_out": [{"reason": reason, "count": count} for reason, count in excluded_counts.items() if count],
        "survivors": [_describe_survivor(spec, tracer, *item) for item in survivors],
        "catch_none": [
            {"requirement": name, "verify_by": spec.requirements[name].verify_by}
            for name in results.requirements_without_kills
        ],
        "catch_none_bound": results.retry_limit if results.requirements_without_kills else None,
        "not_used": results.baseline_failures,
    }
    return AdequacyMetrics("spec_mutation", data, tuple(_format_lines(data)))


def _compute_level_scores(
    tracer: _MutantRequirementMap, counted_mutants: list[SpecMutant], survivors: list[SpecMutant]
) -> list[dict[str, Any]]:
    """Return the score of each integrity level, in descending order of level."""
    ranked_mutants = sorted(
        counted_mutants,
        key=lambda mutant: list(map(_get_level_rank, tracer.list_highest_requirements(mutant)[:1])),
        reverse=True,
    )
    totals, survivor_counts = (Counter(map(tracer.get_level, group)) for group in (ranked_mutants, survivors))
    return [
        {"level": level or None, "total": total, "killed": total - survivor_counts[level]}
        for level, total in totals.items()
    ]


def _describe_survivor(
    spec: Spec, tracer: _MutantRequirementMap, mutant: SpecMutant, verdict: SpecMutantVerdict
) -> dict[str, Any]:
    trace, item_name = verdict.trace, mutant.site.item
    is_block = item_name in spec.signals and spec.signals[item_name].role == "internal"
    return {
        "file": shorten_bundled_location(mutant.location).file,
        "line": mutant.location.line,
        "item": item_name.rsplit(".", 2)[0] if is_block else item_name,
        "kind": mutant.kind,
        "from": mutant.old,
        "to": mutant.new,
        "level": tracer.get_level(mutant) or None,
        "serves": [requirement.name for requirement in tracer.list_highest_requirements(mutant)],
        "difference": trace and f"`{trace.name}` is {trace.mutant_value}, and not {trace.original_value}",
        "steps": list(format_scenario_steps(spec, list(trace.run))) if trace else [],
        "undecided_claims": verdict.undecided_count,
    }


def _format_lines(data: dict[str, Any]) -> Iterator[str]:
    # Rounded down, so that 100 % means that no mutant survived.
    percent = f" ({1000 * data['killed'] // data['total'] / 10:g} %)" if data["total"] else ""
    yield f"spec mutation: the requirements kill {data['killed']} of {data['total']} mutants{percent}"
    if sample := data["sample"]:
        yield f"  a sample of {sample['size']} of {sample['of']}, with seed {sample['seed']}"
    if not data["with_proofs"]:
        yield "  without proofs, so a survivor may be equivalent, or violate a claim in an untested run"
    yield from (f"  {entry['kind']}: {entry['killed']} of {entry['total']}" for entry in data["kinds"])
    for entry in data["levels"]:
        level = entry["level"] or "no level of integrity"
        yield f"  in logic that serves {level}: {entry['killed']} of {entry['total']}"
    yield from (f"  not counted: {entry['count']} that {entry['reason']}" for entry in data["left_out"])
    yield from (f"  not used, as the unchanged logic fails it: {name}" for name in data["not_used"])
    for entry in data["survivors"]:
        yield from _format_survivor(entry)
    for entry in data["catch_none"]:
        yield f"  kills no mutant: {entry['requirement']}" + f" (verified by {entry['verify_by']})" * bool(
            entry["verify_by"]
        )
    if data["catch_none"] and data["killed"] > MAX_PROOF_RETRIES:
        yield (
            f"    each was retried on at most the {MAX_TEST_RETRIES} nearest mutants that other requirements killed,"
            f" and its invariants and proofs on {MAX_PROOF_RETRIES}"
        )


def _format_survivor(survivor: dict[str, Any]) -> Iterator[str]:
    key = f"{survivor['kind']} " * (survivor["kind"] in ("latch", "severity"))
    change = f"{key}`{survivor['from']}` to `{survivor['to']}`" if survivor["to"] else f"`{survivor['from']}` dropped"
    yield f"  survived: {survivor['file']}:{survivor['line']}: {survivor['item']}: {change}"
    if requirement_names := survivor["serves"]:
        truncation_note = f" and {len(requirement_names) - _MAX_LISTED_REQUIREMENTS} more" * (
            len(requirement_names) > _MAX_LISTED_REQUIREMENTS
        )
        yield (
            f"    serves {', '.join(requirement_names[:_MAX_LISTED_REQUIREMENTS])}{truncation_note}"
            + f" ({survivor['level']})" * bool(survivor["level"])
        )
    if survivor["difference"]:
        yield f"    {survivor['difference']}, {'after:' if survivor['steps'] else 'in the first tick'}"
        yield from (f"      {step}" for step in survivor["steps"])
    else:
        yield "    no run was found in which it differs, and no proof that there is none"
    if survivor["undecided_claims"]:
        yield f"    claims that the proofs left undecided on it: {survivor['undecided_claims']}"
