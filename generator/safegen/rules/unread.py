"""The rule that something reads each input and each constant."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from safegen.diagnostics import Diagnostic
from safegen.model.spec import Spec
from safegen.syntax.source import read_text

_COMMENT_PATTERN = re.compile(r"(?:^|\s)#.*", re.MULTILINE)


def check_unread_names(spec: Spec) -> Iterator[Diagnostic]:
    """Check only the spec's own declarations: a base or a message may declare more than one spec reads."""
    if spec.failed_items:
        return
    root_file, read_names = spec.key_locations.name.file, _collect_read_names(spec)
    for name, item in spec.inputs.items():
        is_declared = item.kind in ("plain", "plant") and "." not in name
        if is_declared and item.key_locations.name.file == root_file and name not in read_names:
            message, hint = f"nothing reads the input `{name}`", "check that no condition reads another input instead"
            yield Diagnostic("unread-input", message, item.key_locations.name, "warning", help=hint, subject=name)
    root_constants = (
        item for name, item in spec.constants.items() if "." not in name and item.location.file == root_file
    )
    unread_constants = [item for item in root_constants if item.name not in read_names]
    mention_counts = _count_mentions(spec) if unread_constants else {}
    for name, _, location, *_ in (item for item in unread_constants if mention_counts.get(item.name) == 1):
        message, hint = f"nothing reads the constant `{name}`", "check that no limit repeats it as a number"
        yield Diagnostic("unread-constant", message, location, "warning", help=hint, subject=name)


def _collect_read_names(spec: Spec) -> set[str]:
    """Return the names that are read. Scenarios and invariants are not part of the logic, and do not count."""
    expressions = [
        *(signal.expr for signal in spec.plant.signals.values()),
        *(state.expr for state in spec.safe_states.values()),
        *spec.resets.values(),
        *spec.releases.values(),
    ]
    conditions = (
        condition
        for requirement in spec.requirements.values()
        for condition in (*requirement.faults, requirement.only_while)
        if condition
    )
    expressions += [condition.expr for condition in conditions]
    return set[str]().union(*spec.reads.values(), *(expr.list_names() for expr in expressions))


def _count_mentions(spec: Spec) -> Counter[str]:
    """Count the words of the spec's files. A constant in a range or period is folded, so only the text shows it."""
    texts = (
        _COMMENT_PATTERN.sub("", read_text(path, [])) for path in spec.files if path.suffix.lower() in (".yaml", ".yml")
    )
    waiver_word_counts = _count_words(f"{waiver.subject} {waiver.reason}" for waiver in spec.waivers)
    return _count_words(texts) - waiver_word_counts


def _count_words(texts: Iterable[str]) -> Counter[str]:
    return Counter(word for text in texts for word in re.findall(r"\w+", text))
