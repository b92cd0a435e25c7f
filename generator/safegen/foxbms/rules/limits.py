"""Rules on the order of a cell's limits."""

from collections.abc import Iterator
from itertools import combinations

from safegen.diagnostics import Diagnostic
from safegen.model.spec import Constant, Spec
from safegen.rules.error_localization import build_extent, select_error_location

TIERS = ("mol", "rsl", "msl")
# For each group of three limits: the fault that it detects, and whether the limits ascend from mol to msl.
GROUPS = frozendict(
    {
        "cell.voltage.max": ("overvoltage", True),
        "cell.voltage.min": ("undervoltage", False),
        "cell.temperature.charge.max": ("charge overtemperature", True),
        "cell.temperature.charge.min": ("charge undertemperature", False),
        "cell.temperature.discharge.max": ("discharge overtemperature", True),
        "cell.temperature.discharge.min": ("discharge undertemperature", False),
        "cell.current.charge": ("charge current", True),
        "cell.current.discharge": ("discharge current", True),
    }
)
WINDOWS = frozendict(
    {
        "cell.voltage": "voltage",
        "cell.temperature.charge": "charge temperature",
        "cell.temperature.discharge": "discharge temperature",
    }
)


def get_constants(spec: Spec, *names: str) -> list[Constant]:
    """Return the constants `names`, or an empty list if any of them is missing."""
    return [spec.constants[name] for name in names] if all(name in spec.constants for name in names) else []


def check_limits(spec: Spec) -> Iterator[Diagnostic]:
    for group in GROUPS:
        yield from _check_order(spec, group)
    for window in WINDOWS:
        yield from _check_window(spec, window)
    yield from _check_nominal_voltage(spec)
    yield from _check_deep_discharge(spec)


def _check_order(spec: Spec, group: str) -> Iterator[Diagnostic]:
    fault_name, is_ascending = GROUPS[group]
    limits = {tier: spec.constants[name] for tier in TIERS if (name := f"{group}.{tier}") in spec.constants}
    sign = 1 if is_ascending else -1
    misordered_pairs = [
        pair for pair in combinations(limits, 2) if sign * limits[pair[0]].raw >= sign * limits[pair[1]].raw
    ]
    if not misordered_pairs:
        return
    # Report the limit that occurs in the most misordered pairs. If all pairs are misordered, report msl.
    counts = {tier: sum(tier in pair for pair in misordered_pairs) for tier in ("rsl", "msl", "mol")}
    candidate_tiers = sorted((tier for tier in counts if counts[tier]), key=lambda tier: -counts[tier])
    if len(misordered_pairs) == len(TIERS):
        candidate_tiers = ["msl", "rsl", "mol"]
    location = select_error_location(spec, *(limits[tier].location for tier in candidate_tiers))
    reported_tier = next(tier for tier in candidate_tiers if limits[tier].location == location)
    earlier_tier, later_tier = [pair for pair in misordered_pairs if reported_tier in pair][-1]
    other_tier = later_tier if reported_tier == earlier_tier else earlier_tier
    relation = "lies beyond" if reported_tier == earlier_tier else "comes before"
    if limits[reported_tier].raw == limits[other_tier].raw:
        relation = "equals"
    effect = "the contactors would open" if "msl" in (earlier_tier, later_tier) else "the current would be derated"
    yield Diagnostic(
        "limit-order",
        f"the {fault_name} limits are out of order",
        location,
        label=f"{reported_tier} {relation} {other_tier} ({limits[other_tier].formatted_value})",
        help=f"{effect} before the warning; keep {(' < ' if is_ascending else ' > ').join(TIERS)}",
        invalidates=tuple(limit.name for limit in limits.values()),
    )


def _check_window(spec: Spec, window: str) -> Iterator[Diagnostic]:
    if (pair := get_constants(spec, f"{window}.min.mol", f"{window}.max.mol")) and pair[0].raw >= pair[1].raw:
        low, high = pair
        location = select_error_location(spec, low.location, high.location)
        other_limit = high if location == low.location else low
        yield Diagnostic(
            "empty-window",
            f"the {WINDOWS[window]} window is empty: it would run "
            f"from {low.formatted_value} up to {high.formatted_value}",
            location,
            help="keep min.mol below max.mol",
            related=((other_limit.location, "the other limit of the window"),),
            invalidates=tuple(f"{window}.{end}.{tier}" for end in ("min", "max") for tier in TIERS),
            depends_on=(low.name, high.name),
        )


def _check_nominal_voltage(spec: Spec) -> Iterator[Diagnostic]:
    if values := get_constants(spec, "cell.voltage.min.mol", "cell.voltage.nominal", "cell.voltage.max.mol"):
        low, nominal, high = values
        if not low.raw < nominal.raw < high.raw:
            exceeded_limit = low if nominal.raw <= low.raw else high
            yield Diagnostic(
                "nominal-voltage",
                f"the nominal voltage, {nominal.formatted_value}, is not within "
                f"the window of {low.formatted_value} to {high.formatted_value}",
                select_error_location(spec, nominal.location, exceeded_limit.location),
                help="a fault-free cell would trip; set `nominal` and the limits for the same cell",
                invalidates=(nominal.name,),
                depends_on=(low.name, high.name),
            )


def _check_deep_discharge(spec: Spec) -> Iterator[Diagnostic]:
    if (pair := get_constants(spec, "cell.voltage.deep_discharge", "cell.voltage.min.msl")) and pair[0].raw >= pair[
        1
    ].raw:
        deep_discharge, limit = pair
        is_equal = deep_discharge.raw == limit.raw
        yield Diagnostic(
            "deep-discharge",
            f"deep discharge ({deep_discharge.formatted_value}) "
            f"{'equals' if is_equal else 'lies above'} the undervoltage limit"
            + ("" if is_equal else f" ({limit.formatted_value})"),
            select_error_location(spec, deep_discharge.location, limit.location),
            "warning" if is_equal else "error",
            help="each undervoltage trip would count as a deep discharge; "
            f"set `{deep_discharge.name}` well below {limit.formatted_value}",
            subject=deep_discharge.name,
            extent=build_extent(deep_discharge.type, deep_discharge.raw),
            invalidates=(deep_discharge.name,) if is_equal else (deep_discharge.name, limit.name),
            depends_on=(limit.name,),
        )
