"""Classifies a change as stricter or looser, or as `unknown` if the spec does not determine that."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from safegen.compare.hooks import get_comparison_hooks
from safegen.compare.monotonicity import MonotonicityAnalysis, Trend, compare_formulas, multiply_trends
from safegen.compare.values import ComparableValue
from safegen.compiler import CompilationResult
from safegen.model.schema import SCALES
from safegen.model.spec import Spec

type ChangeEffect = Literal["stricter", "looser", "mixed", "neither", "unknown"]
# (1 if an increase is stricter and -1 if it is looser, explanation of an increase, explanation of a decrease)
type _EffectRule = tuple[int, str, str]

# Keys that neither the logic nor a check depends on.
PROSE_KEYS = frozenset({"description", "text", "reason", "notes", "assumed", "mechanism"})

_MAX_LISTED_NAMES = 4
_EFFECTS: Mapping[Trend, ChangeEffect] = frozendict({1: "stricter", -1: "looser", 0: "neither", None: "unknown"})
_RESPONSES: Mapping[Trend, str] = frozendict(
    {
        1: "can respond sooner or in more cases",
        -1: "can respond later or in fewer cases",
        None: "may go either way",
    }
)
_RANKS = frozendict(
    {
        "debounce": ("consecutive", "updown"),
        "severity": ("info", "warning", "fatal"),
        "latch": ("none", "key_cycle", "power_cycle", "service"),
        **SCALES,
    }
)
# By section: the effect of adding an item.
_ITEM_ADDITION_RULES: Mapping[str, _EffectRule] = frozendict(
    {
        "monitors": (1, "one more fault is detected", "this fault is no longer detected"),
        "requirements": (1, "more is required", "less is required"),
        **dict.fromkeys(("invariants", "assert", "scenarios"), (1, "more is checked", "less is checked")),
        "waivers": (-1, "a finding is accepted", "a finding is no longer accepted"),
    }
)
# The effect of a longer list in the `retained` section.
_RETAINED_LIST_RULES = frozendict(
    {
        ("retained", "dropped"): (-1, "an update releases more latches", "an update releases fewer latches"),
        ("retained", "renamed"): (0, "more stored data is read", "less stored data is read"),
        ("retained", "earlier"): (0, "more stored data is read", "less stored data is read"),
    }
)
# By section and key: the effect of adding an optional key.
_BOUND_RULE = (1, "one more bound is checked", "this bound is no longer checked")
_KEY_ADDITION_RULES: Mapping[tuple[str, str], _EffectRule] = frozendict(
    {
        **_RETAINED_LIST_RULES,
        ("monitors", "clears_when"): (1, "it stays confirmed for longer", "it clears sooner"),
        ("monitors", "released_when"): (
            -1,
            "the latch is released in more cases",
            "the latch is released in fewer cases",
        ),
        ("requirements", "ftti"): _BOUND_RULE,
        ("requirements", "process_time"): _BOUND_RULE,
        ("requirements", "assume"): (-1, "it is required in fewer cases", "it is required in more cases"),
        ("requirements", "while"): (-1, "it is required in fewer cases", "it is required in more cases"),
        ("requirements", "verify_by"): (-1, "it is no longer left to the checks", "it is left to the checks"),
    }
)
# By section and key: the effect of a higher value.
_LATENCY_RULE = (-1, "the worst case takes longer", "the worst case takes less time")
_BUDGET_RULE = (-1, "more time is allowed", "less time is allowed")
_VALUE_INCREASE_RULES: Mapping[tuple[str, str], _EffectRule] = frozendict(
    {
        **_RETAINED_LIST_RULES,
        ("monitors", "delay"): (-1, "it trips later", "it trips sooner"),
        ("monitors", "period"): _LATENCY_RULE,
        ("monitors", "severity"): (1, "the fault counts for more", "the fault counts for less"),
        ("inputs", "period"): _LATENCY_RULE,
        ("inputs", "latency"): _LATENCY_RULE,
        ("outputs", "actuation"): _LATENCY_RULE,
        ("requirements", "ftti"): _BUDGET_RULE,
        ("requirements", "ftti_for"): _BUDGET_RULE,
        ("requirements", "process_time"): _BUDGET_RULE,
        ("requirements", "retries"): (
            -1,
            "the safe state may be left more often",
            "the safe state may be left less often",
        ),
        **{
            ("requirements", scale): (1, "more integrity is required", "less integrity is required") for scale in SCALES
        },
        ("requirements", "detected_by"): (1, "it binds more monitors", "it binds fewer monitors"),
        ("invariants", ""): (-1, "it holds in more cases", "it holds in fewer cases"),
        ("assert", ""): (-1, "it holds in more cases", "it holds in fewer cases"),
        ("safe_states", ""): (-1, "more counts as safe", "less counts as safe"),
    }
)
# By key of a monitor: the monotonicity of its confirmation in the value.
_CONFIRMATION_MONOTONICITY = frozendict(
    {
        "when": 1,
        "enabled": 1,
        "debounce": 1,
        "latch": 1,
        "events": -1,
        "for": -1,
        "clears_when": -1,
        "released_when": -1,
    }
)
_VALUE_KEYS = {
    ("constants", ""),
    ("parameters", "default"),
    ("parameters", "values"),
    ("signals", "is"),
    ("outputs", "is"),
}


class ChangeClassification(NamedTuple):
    effect: ChangeEffect
    reason: str = ""


UNKNOWN = ChangeClassification("unknown")


def format_truncated_list(names: Iterable[str], max_count: int = _MAX_LISTED_NAMES) -> str:
    name_list = list(names)
    return ", ".join(name_list[:max_count]) + f" and {len(name_list) - max_count} more" * (len(name_list) > max_count)


def _compare_values(key: str, old: ComparableValue, new: ComparableValue) -> Trend:
    if old.formula and new.formula:
        return compare_formulas(old.formula, new.formula)
    if isinstance(old.identity, frozenset) and isinstance(new.identity, frozenset):
        return 1 if old.identity < new.identity else -1 if new.identity < old.identity else None
    ranks = _RANKS.get(key, ())
    if old.text in ranks and new.text in ranks:
        return 1 if ranks.index(new.text) > ranks.index(old.text) else -1
    return None


def _apply_rule(trend: Trend, rule: _EffectRule) -> ChangeClassification:
    monotonicity, increase_text, decrease_text = rule
    return ChangeClassification(
        _EFFECTS[multiply_trends(monotonicity, trend)],
        increase_text if trend == 1 else decrease_text if trend == -1 else "",
    )


class ChangeClassifier:
    def __init__(self, old: Spec, new: Spec, compilations: Iterable[CompilationResult]) -> None:
        self._specs = old, new
        self._analyses = MonotonicityAnalysis(old), MonotonicityAnalysis(new)
        self._worse_directions = {
            f"{diagnostic.code} {diagnostic.subject}": diagnostic.extent.worse_direction
            for compilation in compilations
            for diagnostic in compilation.diagnostics
            if diagnostic.extent
        }
        self._classification_cache: dict[tuple[str, Trend], ChangeClassification] = {}

    def classify_added_or_removed(self, section: str, name: str, *, added: bool) -> ChangeClassification:
        if section.startswith("plant"):
            return ChangeClassification("neither", "the plant is not shipped")
        if section == "monitors":
            spec, analysis = self._specs[added], self._analyses[added]
            if not spec.monitors[name].can_confirm:
                return ChangeClassification("neither", "it cannot confirm")
            if set(analysis.compute_monitor_trends(name, 1).values()) != {1}:
                return ChangeClassification("unknown", "other monitors read it")
        return (
            _apply_rule(1 if added else -1, _ITEM_ADDITION_RULES[section])
            if section in _ITEM_ADDITION_RULES
            else UNKNOWN
        )

    def classify_change(
        self, section: str, name: str, key: str, old: ComparableValue | None, new: ComparableValue | None
    ) -> ChangeClassification:
        if key in PROSE_KEYS:
            return ChangeClassification("neither", "wording only")
        if section.startswith("plant") or key in ("inject", "nominal"):
            return ChangeClassification("neither", "only the tests use it")
        if old is None or new is None:
            addition_rules = {**_KEY_ADDITION_RULES, **get_comparison_hooks(self._specs[-1]).get_optional_keys()}
            addition_rule = addition_rules.get((section, key.partition(" ")[0]))
            return _apply_rule(1 if old is None else -1, addition_rule) if addition_rule else UNKNOWN
        value_trend = _compare_values(key, old, new)
        if (section, key) in _VALUE_KEYS:
            return self._get_monitor_classification(name, value_trend)
        if section == "parameters" and key in ("range from", "range to"):
            return self._classify_range_end(name, value_trend, is_upper_end=key == "range to")
        if section == "monitors" and key in _CONFIRMATION_MONOTONICITY:
            return self._get_monitor_classification(name, multiply_trends(_CONFIRMATION_MONOTONICITY[key], value_trend))
        if section == "monitors" and key == "delay" and not any(spec.monitors[name].is_fatal for spec in self._specs):
            return ChangeClassification("neither", "only a fatal monitor trips")
        if section == "waivers" and name in self._worse_directions:
            rule = (-1, "a worse value is accepted", "less is accepted")
            return _apply_rule(multiply_trends(1 if self._worse_directions[name] == "above" else -1, value_trend), rule)
        increase_rule = _VALUE_INCREASE_RULES.get((section, key.partition(" ")[0]))
        return _apply_rule(value_trend, increase_rule) if increase_rule else UNKNOWN

    def _get_monitor_classification(self, name: str, value_trend: Trend) -> ChangeClassification:
        if (name, value_trend) not in self._classification_cache:
            self._classification_cache[name, value_trend] = self._classify_by_monitors(name, value_trend)
        return self._classification_cache[name, value_trend]

    def _classify_by_monitors(self, name: str, value_trend: Trend) -> ChangeClassification:
        """Both specs must give the same trend, as the path from `name` to a monitor may have changed too."""
        if value_trend == 0:
            return ChangeClassification("neither", "the same terms in another order")
        old_trends, new_trends = (analysis.compute_monitor_trends(name, value_trend) for analysis in self._analyses)
        monitors = {
            key: trend if old_trends.get(key, trend) == trend else None
            for key, trend in (old_trends | new_trends).items()
        }
        monitors = {key: trend for key, trend in monitors.items() if self._is_ever_enabled(key)}
        groups = {trend: [key for key in monitors if monitors[key] == trend] for trend in _RESPONSES}
        parts = [f"{format_truncated_list(group)} {_RESPONSES[trend]}" for trend, group in groups.items() if group]
        other_readers = dict.fromkeys(
            reader for analysis in self._analyses for reader in analysis.find_other_readers(name)
        )
        parts += [] if monitors else ["no enabled monitor reads it directly"]
        parts += (
            [f"it {'also ' * bool(monitors)}controls {format_truncated_list(other_readers)}"] if other_readers else []
        )
        if groups[None] or not monitors:
            return ChangeClassification("unknown", "; ".join(parts))
        return ChangeClassification(
            "mixed" if groups[1] and groups[-1] else "stricter" if groups[1] else "looser", "; ".join(parts)
        )

    def _is_ever_enabled(self, monitor: str) -> bool:
        return any(monitor in spec.monitors and spec.monitors[monitor].is_enabled for spec in self._specs)

    def _classify_range_end(self, name: str, value_trend: Trend, *, is_upper_end: bool) -> ChangeClassification:
        """Classify a change of one end of a parameter's range by its effect on the loosest legal calibration."""
        widening_effect = self._get_monitor_classification(name, 1 if is_upper_end else -1)
        if widening_effect.effect == "stricter":
            return ChangeClassification("neither", "the loosest legal value stays")
        if widening_effect.effect != "looser" or value_trend is None:
            return UNKNOWN
        return _apply_rule(
            value_trend if is_upper_end else -value_trend,
            (-1, "a looser value becomes legal", "the loosest values become illegal"),
        )
