"""Rules on the physical plausibility of the values of a cell and a pack."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from math import floor
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, ViolationExtent
from safegen.foxbms.model.battery import CellTable, get_battery
from safegen.foxbms.rules.limits import WINDOWS, get_constants
from safegen.model.ir import Interval, Type
from safegen.model.spec import Constant, Spec
from safegen.rules.error_localization import build_extent, select_error_location
from safegen.syntax.extends import is_bundled
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.units import NUMBER


class ChemistryRanges(NamedTuple):
    """Ranges in mV and ddegC. They include every manufacturer's protection limits, so a value outside is an error."""

    voltage: Interval
    nominal: Interval
    charge: Interval = (-150, 700)  # at very low temperatures, charging plates lithium on a graphite anode
    discharge: Interval = (-500, 850)


CHEMISTRIES = frozendict(
    {
        "LFP": ChemistryRanges((2000, 3900), (3100, 3400)),
        "NMC": ChemistryRanges((2300, 4400), (3500, 3900)),
        "NCA": ChemistryRanges((2300, 4300), (3500, 3800)),
        "LCO": ChemistryRanges((2500, 4500), (3600, 3900)),
        "LTO": ChemistryRanges((1200, 3000), (2100, 2600), charge=(-500, 700)),
    }
)
# The widest ranges of cell monitors and cell thermistors, in mV and ddegC.
_SENSOR_RANGES = frozendict(
    {
        "cell.voltage": (0, 5000),
        "cell.temperature.charge": (-600, 1500),
        "cell.temperature.discharge": (-600, 1500),
    }
)
_ROOM_DDEGC = 200, 250
_MAX_CURRENT_RATIO = 10
_MIN_USABLE_PERCENT = 90
_VOLTAGES = "cell.voltage.min.msl", "cell.voltage.nominal", "cell.voltage.max.msl"


def check_plausibility(spec: Spec) -> Iterator[Diagnostic]:
    battery = get_battery(spec)
    if voltages := get_constants(spec, *_VOLTAGES):
        if battery.chemistry and "cell.chemistry" not in spec.failed_items:
            yield from _check_chemistry_voltages(spec, battery.chemistry, *voltages)
        for key, table in battery.tables.items():
            yield from _check_cell_table(spec, f"cell.{key}", table, *voltages)
    yield from _check_sensor_ranges(spec)
    if battery.chemistry and "cell.chemistry" not in spec.failed_items:
        yield from _check_chemistry_temperatures(spec, battery.chemistry)
    yield from _check_room_temperature(spec)
    yield from _check_pack_current(spec)
    yield from _check_cell_current(spec)
    yield from _check_break_current(spec)
    yield from _check_rest_current(spec)


def _are_within(bounds: Interval, *values: Constant) -> bool:
    return all(bounds[0] <= value.raw <= bounds[1] for value in values)


def _find_matching_chemistries(
    chemistry: ChemistryRanges, low: Constant, nominal: Constant, high: Constant
) -> list[str]:
    """Return the chemistries that fit the voltages, if neither the limits nor the nominal voltage fit `chemistry`."""
    if _are_within(chemistry.voltage, low, high) or _are_within(chemistry.nominal, nominal):
        return []
    return [
        name
        for name, kind in CHEMISTRIES.items()
        if _are_within(kind.voltage, low, high) and _are_within(kind.nominal, nominal)
    ]


def _describe_cell(chemistry: ScalarNode) -> str:
    return f"an {chemistry.text} cell" + " (the inherited stock chemistry)" * is_bundled(chemistry.location)


def _check_chemistry_voltages(
    spec: Spec, name: ScalarNode, low: Constant, nominal: Constant, high: Constant
) -> Iterator[Diagnostic]:
    chemistry = CHEMISTRIES[name.text]
    is_inherited = is_bundled(name.location)
    if matching_names := _find_matching_chemistries(chemistry, low, nominal, high):
        origin_text = f"inherits the stock chemistry, {name.text}" if is_inherited else f"is called {name.text}"
        window = f"{low.formatted_value} to {high.formatted_value}"
        exceeding_limit = high if _are_within(chemistry.voltage, low) else low
        yield Diagnostic(
            "chemistry",
            f"the cell {origin_text}, but {window} is the window of {' or '.join(matching_names)}",
            select_error_location(spec, name.location, nominal.location, low.location, high.location),
            "warning" if is_inherited else "error",
            help="set `cell.chemistry` and the limits for the same cell",
            subject="cell.chemistry",
            extent=build_extent(exceeding_limit.type, exceeding_limit.raw, higher_is_worse=exceeding_limit is high),
            depends_on=_VOLTAGES,
        )
        return
    for limit, bound, is_upper in ((low, chemistry.voltage[0], False), (high, chemistry.voltage[1], True)):
        if limit.raw > bound if is_upper else limit.raw < bound:
            yield Diagnostic(
                "chemistry",
                f"{limit.formatted_value} lies {'above' if is_upper else 'below'} "
                f"what {_describe_cell(name)} tolerates",
                select_error_location(spec, limit.location, name.location),
                label=f"{limit.type.format_raw(bound)} at {'most' if is_upper else 'least'}",
                help="take the limit from the cell's data sheet, or correct `cell.chemistry`",
                subject=limit.name,
                extent=build_extent(limit.type, limit.raw, higher_is_worse=is_upper),
                invalidates=(limit.name,),
                depends_on=(limit.name,),
            )


def _check_chemistry_temperatures(spec: Spec, name: ScalarNode) -> Iterator[Diagnostic]:
    chemistry = CHEMISTRIES[name.text]
    if (voltages := get_constants(spec, *_VOLTAGES)) and _find_matching_chemistries(chemistry, *voltages):
        return
    for direction, (minimum, maximum) in (("charge", chemistry.charge), ("discharge", chemistry.discharge)):
        for end, bound, is_upper in (("min", minimum, False), ("max", maximum, True)):
            limit = spec.constants.get(f"cell.temperature.{direction}.{end}.msl")
            if limit and (limit.raw > bound if is_upper else limit.raw < bound):
                yield Diagnostic(
                    "chemistry-temperature",
                    f"the {'inherited ' * is_bundled(limit.location)}{direction} limit of {limit.formatted_value} "
                    f"is too {'hot' if is_upper else 'cold'} for {_describe_cell(name)}",
                    select_error_location(spec, limit.location, name.location),
                    "warning",
                    label=f"{limit.type.format_raw(bound)} at {'most' if is_upper else 'least'}",
                    help=f"set `cell.temperature.{direction}.{end}` from the cell's data sheet",
                    subject=limit.name,
                    extent=build_extent(limit.type, limit.raw, higher_is_worse=is_upper),
                    depends_on=(limit.name,),
                )


def _interpolate_percent(table: CellTable, voltage: int) -> Fraction:
    if voltage >= table.points[0][0]:
        return table.points[0][1]
    for (upper_voltage, upper_percent), (lower_voltage, lower_percent) in pairwise(table.points):
        if voltage > lower_voltage:
            return lower_percent + (upper_percent - lower_percent) * Fraction(
                voltage - lower_voltage, upper_voltage - lower_voltage
            )
    return table.points[-1][1]


def _check_cell_table(
    spec: Spec, name: str, table: CellTable, low: Constant, nominal: Constant, high: Constant
) -> Iterator[Diagnostic]:
    (max_voltage, max_percent), (min_voltage, min_percent) = table.points[0], table.points[-1]
    lost_above, lost_below = (
        max_percent - _interpolate_percent(table, high.raw),
        _interpolate_percent(table, low.raw) - min_percent,
    )
    usable_percent = max(floor(100 - 100 * (lost_above + lost_below) / (max_percent - min_percent)), 0)
    span = f"{low.type.format_raw(min_voltage)} to {low.type.format_raw(max_voltage)}"
    if usable_percent < _MIN_USABLE_PERCENT:
        problem = (
            f"only {usable_percent} % of it lies between the limits of {low.formatted_value} and {high.formatted_value}"
        )
        is_upper_end = lost_above > lost_below
        conflicting_limit, extent = (
            high if is_upper_end else low,
            ViolationExtent(f"{usable_percent} %", Fraction(usable_percent, 100), NUMBER, "below"),
        )
    elif not min_voltage <= nominal.raw <= max_voltage:
        problem = f"the nominal voltage is {nominal.formatted_value}"
        is_upper_end, conflicting_limit, extent = nominal.raw > max_voltage, nominal, ViolationExtent(span)
    else:
        return
    yield Diagnostic(
        "cell-table",
        f"`{name}` spans {span}, but {problem}",
        select_error_location(spec, table.locations[0 if is_upper_end else -1], conflicting_limit.location),
        "warning",
        help="take the table and the limits from the same cell",
        subject=name,
        extent=extent,
        depends_on=_VOLTAGES,
    )


def _check_sensor_ranges(spec: Spec) -> Iterator[Diagnostic]:
    """Report limits outside the sensor ranges. Input ranges cannot detect them: in bundled specs they grow with the
    limits.
    """
    for window, (low, high) in _SENSOR_RANGES.items():
        for limit in get_constants(spec, f"{window}.min.msl", f"{window}.max.msl"):
            if not low <= limit.raw <= high:
                yield Diagnostic(
                    "implausible-limit",
                    f"a cell's sensor cannot reach the {WINDOWS[window]} limit of {limit.formatted_value}",
                    limit.location,
                    label=f"such sensors span {limit.type.format_raw(low)} to {limit.type.format_raw(high)} at most",
                    help="is there a digit too many?",
                    subject=limit.name,
                    extent=build_extent(limit.type, limit.raw, higher_is_worse=limit.raw > high),
                    invalidates=(limit.name,),
                    depends_on=(limit.name,),
                )


def _check_room_temperature(spec: Spec) -> Iterator[Diagnostic]:
    for window in ("cell.temperature.charge", "cell.temperature.discharge"):
        if not (ends := get_constants(spec, f"{window}.min.mol", f"{window}.max.mol")):
            continue
        low, high = ends
        if low.raw >= _ROOM_DDEGC[0] or high.raw <= _ROOM_DDEGC[1]:
            limit = high if high.raw <= _ROOM_DDEGC[1] else low
            yield Diagnostic(
                "room-temperature",
                f"the {WINDOWS[window]} window, {low.formatted_value} "
                f"to {high.formatted_value}, excludes room temperature",
                limit.location,
                "warning",
                help="is a digit or a sign missing?",
                subject=limit.name,
                extent=build_extent(limit.type, limit.raw, higher_is_worse=limit is low),
                depends_on=(low.name, high.name),
            )


def _build_current_warning(
    spec: Spec, message: str, hint: str, extent: ViolationExtent, *involved: Constant
) -> Diagnostic:
    """Build a `current-limits` warning whose subject is the first of `involved`."""
    location = select_error_location(spec, *(constant.location for constant in involved))
    return Diagnostic(
        "current-limits",
        message,
        location,
        "warning",
        help=hint,
        subject=involved[0].name,
        extent=extent,
        invalidates=tuple(constant.name for constant in involved if constant.location == location),
        depends_on=tuple(constant.name for constant in involved),
    )


def _check_pack_current(spec: Spec) -> Iterator[Diagnostic]:
    if not (values := get_constants(spec, "pack.max_pack_current", "pack.max_string_current", "pack.strings")):
        return
    pack, string, count = values
    if pack.raw > string.raw * count.raw:
        strings = "one string" if count.raw == 1 else f"{count.raw} strings"
        message = (
            f"the pack limit, {pack.formatted_value}, is more than {strings} of {string.formatted_value} can carry"
        )
        hint = f"it can never trip first; keep it at {pack.type.format_raw(string.raw * count.raw)} or less"
        yield _build_current_warning(spec, message, hint, build_extent(pack.type, pack.raw), *values)
    elif pack.raw < string.raw:
        message = f"the pack limit, {pack.formatted_value}, is less than that of one string, {string.formatted_value}"
        extent = build_extent(pack.type, pack.raw, higher_is_worse=False)
        yield _build_current_warning(spec, message, "are the two swapped?", extent, pack, string)


def _check_cell_current(spec: Spec) -> Iterator[Diagnostic]:
    names = "cell.current.discharge.msl", "cell.current.charge.msl", "pack.max_string_current", "pack.parallel_cells"
    if not (values := get_constants(spec, *names)):
        return
    *limits, string, parallel_cells = values
    cell = max(limits, key=lambda limit: limit.raw)
    block_limit = cell.raw * parallel_cells.raw
    ratio = Fraction(max(block_limit, string.raw), min(block_limit, string.raw))
    if ratio > _MAX_CURRENT_RATIO:
        rounded_ratio = -(-ratio // 1)
        message = (
            f"a cell block may carry {cell.type.format_raw(block_limit)} and its string {string.formatted_value}: "
            f"the limits lie {'' if rounded_ratio == ratio else 'nearly '}{rounded_ratio} times apart"
        )
        hint = "the higher one never trips first; is one of them left over from another pack?"
        extent = build_extent(Type(rounded_ratio, rounded_ratio), rounded_ratio)
        yield _build_current_warning(spec, message, hint, extent, cell, string, parallel_cells)._replace(
            subject="cell.current"
        )


def _check_break_current(spec: Spec) -> Iterator[Diagnostic]:
    if values := get_constants(spec, "pack.contactor_break_current", "pack.max_string_current"):
        break_current, string = values
        if break_current.raw <= string.raw:
            message = (
                f"a string trips above {string.formatted_value}, "
                f"but its contactors can break only {break_current.formatted_value}"
            )
            hint = "each overcurrent would be left to the fuse; "
            hint += f"set `{break_current.name}` from the contactor's data sheet"
            extent = build_extent(break_current.type, break_current.raw, higher_is_worse=False)
            yield _build_current_warning(spec, message, hint, extent, break_current, string)


def _check_rest_current(spec: Spec) -> Iterator[Diagnostic]:
    names = "pack.max_string_current", "pack.max_pack_current", "cell.current.charge.msl", "cell.current.discharge.msl"
    if not (values := get_constants(spec, "pack.rest_current", "pack.parallel_cells", *names)):
        return
    rest_current, parallel_cells, *limits = values
    min_current, limit = min(
        (limit.raw * (parallel_cells.raw if limit.name.startswith("cell") else 1), limit) for limit in limits
    )
    if rest_current.raw > min_current + 1:
        message = f"the pack counts as at rest below {rest_current.formatted_value}, "
        message += f"so `{limit.name}` cannot trip at {rest_current.type.format_raw(min_current)}"
        hint = "overcurrent is not checked at rest; lower the rest current"
        yield _build_current_warning(
            spec, message, hint, build_extent(rest_current.type, rest_current.raw), rest_current, limit
        )
