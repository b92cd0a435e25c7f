"""The report section with a cell's operating windows, each with three limit tiers on both sides."""

from itertools import accumulate, pairwise
from typing import NamedTuple, override

from safegen.model.spec import Spec
from safegen.report.hooks import HtmlSection, ReportHooks

_TIERS = ("mol", "rsl", "msl")
_ZONES = ("msl", "rsl", "mol", "normal", "mol", "rsl", "msl")
_TRIP_ZONE_PERCENT = 7
_MIN_ZONE_PERCENT = 2
# Title, the lower and upper limit groups, and whether the lower limits are magnitudes of negative values.
_WINDOWS = (
    ("Cell voltage", "cell.voltage.min", "cell.voltage.max", False),
    ("Temperature while charging or at rest", "cell.temperature.charge.min", "cell.temperature.charge.max", False),
    ("Temperature while discharging", "cell.temperature.discharge.min", "cell.temperature.discharge.max", False),
    ("Cell current, from charge to discharge", "cell.current.charge", "cell.current.discharge", True),
)


class LimitMarker(NamedTuple):
    tier: str
    value: str
    edge: str  # left or right
    percent: float  # distance from that edge


class OperatingWindow(NamedTuple):
    title: str
    zones: list[tuple[str, float]]  # the tier that is exceeded in each zone, and the zone's width in percent
    limits: list[LimitMarker]


class BatteryReportHooks(ReportHooks):
    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @override
    def build_html_sections(self) -> list[HtmlSection]:
        operating_windows = build_windows(self.spec)
        return (
            [HtmlSection("windows", "Operating windows", "foxbms/windows.html.j2", operating_windows)]
            if operating_windows
            else []
        )


def build_windows(spec: Spec) -> list[OperatingWindow]:
    operating_windows = []
    for title, lower_group, upper_group, is_mirrored in _WINDOWS if "cell.voltage.max.msl" in spec.constants else ():
        lower_limits = [(tier, spec.constants[f"{lower_group}.{tier}"]) for tier in reversed(_TIERS)]
        upper_limits = [(tier, spec.constants[f"{upper_group}.{tier}"]) for tier in _TIERS]
        edges = [-limit.raw if is_mirrored else limit.raw for _, limit in lower_limits] + [
            limit.raw for _, limit in upper_limits
        ]
        scale = (100 - 2 * _TRIP_ZONE_PERCENT) / max(edges[-1] - edges[0], 1)
        inner_widths = [max((right - left) * scale, _MIN_ZONE_PERCENT) for left, right in pairwise(edges)]
        widths = [round(width, 2) for width in (_TRIP_ZONE_PERCENT, *inner_widths, _TRIP_ZONE_PERCENT)]
        limits = [
            LimitMarker(tier, limit.formatted_value, edge, round(100 * distance / sum(widths), 2))
            for edge, side, zones in (("left", lower_limits, widths), ("right", upper_limits[::-1], widths[::-1]))
            for (tier, limit), distance in zip(side, accumulate(zones), strict=False)
        ]
        operating_windows.append(OperatingWindow(title, list(zip(_ZONES, widths, strict=True)), limits))
    return operating_windows
