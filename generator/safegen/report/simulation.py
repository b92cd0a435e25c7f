"""The text output of `simulate`: how a log was read, and the timeline of events."""

from collections.abc import Iterable, Iterator, Sequence

from safegen.bench.driver import Bench
from safegen.bench.trace import REPORT_SUFFIX
from safegen.model.spec import Spec
from safegen.report.terminal import align_columns, colorize, format_count, sanitize_text
from safegen.simulate.logs.headings import InputColumn, collect_settable_types
from safegen.simulate.logs.replay import ValueReplay
from safegen.simulate.timeline import MAX_LISTED_CHANGES, Timeline, TimelineEvent

_MAX_LISTED_NAMES = 12
_MAX_UNKNOWN_COLUMNS = 4  # that are listed on separate lines


def format_scenario_list(spec: Spec) -> str:
    if not spec.scenarios:
        return f"{spec.name} has no scenarios"
    rows = [(str(number), sanitize_text(item.name)) for number, item in enumerate(spec.scenarios, start=1)]
    return "\n".join([f"the scenarios of {spec.name}, to give by name or number:", *align_columns(rows, "><")])


def format_name_list(names: Iterable[str]) -> str:
    unique_names = list(dict.fromkeys(names))
    omitted_count = len(unique_names) - _MAX_LISTED_NAMES
    return sanitize_text(", ".join(unique_names[:_MAX_LISTED_NAMES])) + f" and {omitted_count} more" * (
        omitted_count > 0
    )


def format_log_lines(replay: ValueReplay, spec: Spec) -> Iterator[str]:
    """Yield a line for each assumption, conversion and omission in mapping the log to the inputs."""
    table, headings, warning = replay.table, replay.headings, colorize("warning", "warning")
    start = f"from the time `{sanitize_text(replay.first_time)}`, here 0 ms"
    yield f"{table.path}: {format_count(replay.row_count, 'row')}, {start}"
    yield f"replayed: {format_name_list(column.target for column in headings.columns) or 'actions only'}"
    yield from format_missing_inputs(spec, headings.columns, kinds=("plain", "field"))
    if headings.computed_names:
        yield (
            "computed here, so not read: "
            f"{format_name_list(name.partition('[')[0] for name in headings.computed_names)}"
        )
    if len(headings.unknown_headings) > _MAX_UNKNOWN_COLUMNS:
        yield f"{warning}: unknown columns, not read: {format_name_list(headings.unknown_headings)}"
    else:
        yield from (
            f"{warning}: unknown column, not read: {sanitize_text(column)}" for column in headings.unknown_headings
        )
    if table.summary_rows:
        yield f"summaries of cycles and steps, so not read: {format_count(table.summary_rows, 'row')}"
    pairs = list(zip(headings.columns, replay.readers, strict=True))
    if assumed_units := [
        f"{reader.name} in {reader.unit.symbol}" for reader in replay.readers if reader.has_assumed_unit
    ]:
        yield f"{warning}: no unit in the heading, so bare numbers were read as: {format_name_list(assumed_units)}"
    for column, reader in pairs:
        heading, type_ = sanitize_text(column.heading.text), reader.type
        if reader.missing_count:
            yield f"{heading}: {format_count(reader.missing_count, 'gap')}, in which the value before was held"
        if reader.rounded_count:
            values = format_count(reader.rounded_count, "value")
            yield f"{heading}: {values} rounded to the nearest step of {type_.format_step()}"
        if reader.clamped_count:
            yield (
                f"{warning}: {heading}: {format_count(reader.clamped_count, 'value')} clamped to {type_.format_range()}"
            )
    if replay.unsigned_discharges:
        rows = format_count(replay.unsigned_discharges, "row")
        yield f"{warning}: the current is positive in {rows} of a discharge (D); is this an export without its sign?"
    yield from (f"{warning}: {text}" for text in table.warnings)
    if replay.superseded_rows:
        rows = format_count(replay.superseded_rows, "row")
        yield f"{rows} had another after it before the next tick, and a tick samples only the latest values"
    ticks, line = replay.longest_pause
    if ticks > 1:
        yield (
            "values were held between rows, "
            f"at most for {ticks * spec.tick_ms} ms (before {table.position_unit} {line})"
        )


def format_missing_inputs(spec: Spec, read_columns: Sequence[InputColumn], kinds: tuple[str, ...]) -> Iterator[str]:
    nominal_inputs: list[str] = []
    plant_inputs: list[str] = []
    for name, type_ in collect_settable_types(spec).items():
        if name.endswith(REPORT_SUFFIX) or spec.inputs[name].kind not in kinds:
            continue
        logged_elements = [column.element for column in read_columns if column.target == name]
        if None not in logged_elements and len(logged_elements) < type_.size:
            part = f" ({type_.size - len(logged_elements)} of its {type_.size} elements)" if logged_elements else ""
            (plant_inputs if name in spec.plant.signals else nominal_inputs).append(name + part)
    if nominal_inputs:
        yield f"not in the log, so nominal: {format_name_list(nominal_inputs)}"
    if plant_inputs:
        yield f"not in the log, so driven by the plant: {format_name_list(plant_inputs)}"


def _format_event(event: TimelineEvent, spec: Spec) -> str:
    name = event.channel.name
    match event.channel.role, bool(event.value):
        case "monitor", True:
            return f"{name} confirmed ({spec.monitors[name].severity})"
        case "monitor", False:
            return f"{name} cleared"
        case "trip", True:
            return colorize(f"tripped by {event.cause}", "bold")
        case "trip", False:
            return "no longer tripped"
        case "invariant", True:
            return colorize(
                f"the invariant `{sanitize_text(event.channel.format_value(event.value))}` does not hold", "failed"
            )
        case "invariant", False:
            return "all invariants hold again"
    return f"{name} = {event.channel.format_value(event.value)}"


def format_timeline_lines(timeline: Timeline, bench: Bench) -> Iterator[str]:
    spec = bench.spec
    rows = [(f"{event.time_ms} ms", event.position, _format_event(event, spec)) for event in timeline.events]
    if any(line for _, line, _ in rows):
        yield from align_columns(rows, "><<")
    elif rows:
        yield from align_columns([(time, text) for time, _, text in rows], "><")
    for channel, changes in timeline.change_counts.items():
        if changes > MAX_LISTED_CHANGES:
            omitted_changes = format_count(changes - MAX_LISTED_CHANGES, "more time")
            yield f"{channel.name} changed {omitted_changes}; a trace has them all"
    trip_count = sum(
        rising_edge_count for channel, rising_edge_count in timeline.rise_counts.items() if channel.role == "trip"
    )
    confirmed_count = sum(channel.role == "monitor" for channel in timeline.change_counts)
    yield ""
    totals = f"{format_count(confirmed_count, 'monitor')} confirmed, {format_count(trip_count, 'trip')}"
    yield f"in {bench.tick_index * spec.tick_ms} ms: {totals}"
    counting_monitors = [
        name for name in spec.monitors if bench.is_counting(name) and not bench.get_monitor_state(name).confirmed
    ]
    if counting_monitors:
        yield f"still counting at the end: {format_name_list(counting_monitors)}"
    if bench.trip_cause and not bench.is_probe_met(bench.probes.tripped):
        yield f"the delay of {bench.trip_cause} was still running at the end, and it would have tripped"
