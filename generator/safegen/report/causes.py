"""Groups failed checks by cause, so that the failures of one cause do not hide the others."""

import re
from collections.abc import Iterable

from safegen.model.spec import Spec
from safegen.report.terminal import colorize, format_count, sanitize_text
from safegen.verify.outcomes import CheckResult, VerificationResult

_NUMBER = re.compile(r"-?\b\d+(\.\d+)?")
_MAX_CAUSES = 20
_MAX_SIMILAR_FAILURES = 12
_MAX_STEPS = 30


def find_failure_causes(verification: VerificationResult) -> list[list[CheckResult]]:
    failures = (result for result in verification.results if result.status == "failed")
    return group_by_cause(verification.compilation.valid_spec, failures)


def group_by_cause(spec: Spec, failures: Iterable[CheckResult]) -> list[list[CheckResult]]:
    """Group `failures` by their presumed cause.

    Two failures have the same cause if they are checks of one monitor, or if their messages differ only in monitor
    names and numbers. All failures due to one violated invariant form one group, which starts with the invariant's
    check. These groups come first. Next are the groups with a timing check, which start with those checks. A timing
    check belongs to a requirement, so it is not grouped by monitor, but it is grouped with the refuted proof of the
    same time.
    """
    groups: list[list[CheckResult]] = []
    by_invariant: dict[str, list[CheckResult]] = {}
    by_key: dict[tuple[str, str], list[CheckResult]] = {}
    for failure in sorted(failures, key=lambda result: result.kind != "time"):
        if failure.violated_invariant:
            by_invariant.setdefault(failure.violated_invariant, []).append(failure)
            continue
        keys = [("message", _normalize_message(spec, failure))]
        keys += [("monitor", failure.subject)] * (failure.subject in spec.monitors and failure.kind != "time")
        keys += [("requirement", name) for name in _find_single_fault_requirement(spec, failure)]
        group = next((by_key[key] for key in keys if key in by_key), None)
        if group is None:
            groups.append(group := [])
        group.append(failure)
        for key in keys:
            by_key.setdefault(key, group)
    for group in by_invariant.values():
        group.sort(key=lambda result: (result.was_aborted, not result.run))
    return [*by_invariant.values(), *groups]


def _find_single_fault_requirement(spec: Spec, failure: CheckResult) -> list[str]:
    """Return the requirement of a timing `failure` if it has one fault, so that its test and proof share a cause."""
    kind, _, subject = failure.id.removeprefix(f"{spec.name}/").removeprefix("proof/").partition("/")
    name = subject.partition("/")[0]
    requirement = spec.requirements.get(name) if kind == "time" else None
    return [name] if requirement and len(requirement.detected_by) == 1 and len(requirement.faults) <= 1 else []


def format_cause_lines(verification: VerificationResult) -> list[str]:
    spec, causes = verification.compilation.valid_spec, find_failure_causes(verification)
    lines = []
    for first, *rest in causes[:_MAX_CAUSES]:
        stopped_results = [result for result in rest if result.was_aborted]
        lines += [
            *_format_failure(spec, first),
            *_format_similar_failures([result for result in rest if not result.was_aborted]),
        ]
        lines += [f"    this stopped {format_count(len(stopped_results), 'other check')}"] * bool(stopped_results)
    if hidden_count := sum(map(len, causes[_MAX_CAUSES:])):
        lines.append(f"and {format_count(hidden_count, 'more failure')}; the report and `verify --json` list them all")
    return lines


def _format_failure(spec: Spec, result: CheckResult) -> list[str]:
    steps = result.format_steps(spec)
    if len(steps) > _MAX_STEPS:
        steps[:-_MAX_STEPS] = [f"# {len(steps) - _MAX_STEPS} earlier steps are in the output of --json"]
    details = [
        *sanitize_text(result.message).splitlines(),
        *["steps that repeat it:"] * bool(steps),
        *(f"  {step}" for step in steps),
    ]
    return [f"{colorize('failed', 'failed')}: {sanitize_text(result.id)}", *(f"    {line}" for line in details)]


def _format_similar_failures(failures: list[CheckResult]) -> list[str]:
    names = [sanitize_text(result.id) for result in failures[:_MAX_SIMILAR_FAILURES]]
    names += [f"and {len(failures) - _MAX_SIMILAR_FAILURES} more; --json lists them all"] * (
        len(failures) > _MAX_SIMILAR_FAILURES
    )
    return ["    failed likewise:"] * bool(names) + [f"      {name}" for name in names]


def _normalize_message(spec: Spec, failure: CheckResult) -> str:
    normalized_message = re.sub(
        r"\w+", lambda match: "MONITOR" if match[0] in spec.monitors else match[0], failure.message
    )
    return _NUMBER.sub("0", normalized_message)
