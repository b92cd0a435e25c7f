import argparse
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple

from safegen.bench.driver import Bench
from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.bench.history import Action, list_actions
from safegen.bench.toolchain import BuildError, find_compiler
from safegen.bench.trace import TraceChannel, Tracer, TraceSample, list_channels
from safegen.cli.specs import check_files, print_diagnostics
from safegen.compiler import CompilationResult
from safegen.diagnostics import Location, SpecError, ToolError
from safegen.model.evaluate import CalibrationValues
from safegen.model.ir import make_literal
from safegen.model.spec import Scenario, ScenarioStep, Spec, ValueAssignment
from safegen.report.frame_log import format_frame_log_lines
from safegen.report.progress import ProgressDisplay
from safegen.report.simulation import format_log_lines, format_scenario_list, format_timeline_lines
from safegen.report.terminal import colorize, sanitize_text
from safegen.report.trace_files import CsvTraceWriter, VcdTraceWriter, open_atomically
from safegen.simulate.formats import open_log
from safegen.simulate.frames.frame import FrameLog
from safegen.simulate.frames.replay import MAX_QUEUED_FRAMES, FrameOptions, FrameReplay, with_received_fields
from safegen.simulate.frames.text_logs import SavvyCanLog
from safegen.simulate.logs.actions import read_calibration
from safegen.simulate.logs.cells import CellError
from safegen.simulate.logs.replay import MAX_PAUSE_TICKS, LogOptions, ValueReplay
from safegen.simulate.logs.time_column import SECOND
from safegen.simulate.logs.value_log import ValueLog
from safegen.simulate.recorder import TraceRecorder
from safegen.simulate.timeline import Timeline, is_timeline_channel
from safegen.syntax.quantities import parse_quantity
from safegen.syntax.units import TIME, get_unit
from safegen.verify.stimuli.scenarios import run_scenario
from safegen.verify.system_under_test import SystemUnderTest
lazy from safegen.report.html.simulation import render_simulation_page

_VALUE_OPTIONS = ("time_column", "time_unit", "time_format", "rename", "clamp")
_FRAME_OPTIONS = ("channel", "queue")


class _SimulationSource(NamedTuple):
    """A scenario or a log, ready to be traced."""

    channels: Sequence[TraceChannel]
    play: Callable[[Tracer], object]
    get_log_position: Callable[[], str] = str  # returns the current position in the log
    describe_log: Callable[[], Iterable[str]] = tuple  # describes how the log was read; valid after `play`
    verdict_lines: Sequence[str] = ()
    passed: bool = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC", help="with nothing else, its scenarios are listed")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--scenario", metavar="NAME", help="run this scenario, given by name or number")
    source.add_argument(
        "--log",
        type=Path,
        metavar="LOG",
        help="replay values (CSV, MF4) or CAN frames (candump, ASC, BLF, TRC, SavvyCAN)",
    )
    parser.add_argument("--calibrate", action="append", default=[], metavar="NAME=VALUE", help="change a parameter")
    parser.add_argument("--then", metavar="TIME", help="continue for this time, with the last inputs")
    trace = parser.add_argument_group("trace")
    trace.add_argument("--csv", type=Path, metavar="FILE", help="write it as CSV: test vectors, and a log to replay")
    trace.add_argument("--vcd", type=Path, metavar="FILE", help="write it as VCD, for a waveform viewer")
    trace.add_argument(
        "--html", type=Path, metavar="FILE", help="write it as HTML, with a zoomed view of the first trip"
    )
    log = parser.add_argument_group("reading a log of values")
    log.add_argument("--time-column", metavar="HEADING", help="default: the one named time, t or timestamp")
    log.add_argument("--time-unit", choices=("us", "ms", "s", "min", "h"), help="if the heading has none")
    log.add_argument("--time-format", metavar="FORMAT", help="of timestamps, as for strptime")
    log.add_argument("--rename", action="append", default=[], metavar="HEADING=INPUT", help="read a column as an input")
    log.add_argument("--clamp", action="store_true", help="clamp values to their input's range instead of stopping")
    frames = parser.add_argument_group("reading a log of frames")
    frames.add_argument("--channel", action="append", default=[], metavar="NAME[=BUS]", help="read only this channel")
    frames.add_argument("--queue", type=int, metavar="LENGTH", help="frames of a message that may wait; default: 1")


def execute(args: argparse.Namespace) -> bool:
    (compilation,) = check_files([args.spec])
    if not compilation.is_valid:
        return print_diagnostics([compilation])
    spec = compilation.valid_spec
    _validate_options(args, spec)
    if args.scenario is None and args.log is None:
        print(format_scenario_list(spec))
        return True
    with ProgressDisplay("reading the log" * bool(args.log)) as progress:
        lines, passed = _run_simulation(compilation, args, progress)
    print("\n".join(lines))
    return passed


def _run_simulation(
    compilation: CompilationResult, args: argparse.Namespace, progress: ProgressDisplay
) -> tuple[list[str], bool]:
    """Return the output lines, and whether the run passed."""
    spec = compilation.valid_spec
    scenario = None if args.scenario is None else _find_scenario(spec, args.scenario)
    calibration = [_parse_calibration(spec, text) for text in args.calibrate]
    extra_ticks = _parse_ticks(spec, args.then) if args.then else 0
    log = args.log and _open_log(args)
    progress.show_activity("compiling the C")
    sut = SystemUnderTest(compilation, find_compiler())
    try:
        bench = sut.open_session().bench
    except BuildError as error:
        raise ToolError(f"the generated C does not build: {error}") from None
    source_description = f"the scenario `{sanitize_text(scenario.name)}`" if scenario else "a log"
    progress.show_activity(f"running {source_description}")
    source = (
        _create_scenario_source(bench, scenario, calibration)
        if scenario
        else _create_log_source(bench, log, calibration, args, progress)
    )
    paths = [path for path in (args.csv, args.vcd, args.html) if path]
    channels = [channel for channel in source.channels if paths or is_timeline_channel(channel)]
    timeline = Timeline(bench, channels, source.get_log_position)
    with ExitStack() as files:
        recorder = TraceRecorder(channels, spec.tick_ms, _compute_zoom_span_ms(bench)) if args.html else None
        page = args.html and files.enter_context(open_atomically(args.html))
        writers = [*_open_trace_writers(args, spec, channels, files), *filter(None, [recorder])]
        _record_trace(bench, channels, source, extra_ticks, timeline, writers, progress)
        lines = [f"{spec.name}: ran {source_description} on {sut.description}", *source.describe_log(), ""]
        lines += [*format_timeline_lines(timeline, bench), *source.verdict_lines]
        if recorder:
            page.write(render_simulation_page(spec.name, recorder, lines))
    return [*lines, *(f"wrote {path}" for path in paths)], source.passed and not timeline.has_invariant_violation


def _reject_options(args: argparse.Namespace, options: Sequence[str], reason: str) -> None:
    if given_options := [name for name in options if getattr(args, name) not in (None, False, [])]:
        raise ToolError(f"--{given_options[0].replace('_', '-')} {reason}")


def _validate_options(args: argparse.Namespace, spec: Spec) -> None:
    if args.log is None:
        _reject_options(args, (*_VALUE_OPTIONS, *_FRAME_OPTIONS), "needs --log")
    if args.log is None and args.scenario is None:
        reason = f"is not enough: say what to run, with --scenario or --log; {format_scenario_list(spec)}"
        _reject_options(args, ("csv", "vcd", "html", "calibrate", "then"), reason)
    used_paths = [path.resolve() for path in (*spec.files, args.log) if path]
    for path in filter(None, (args.csv, args.vcd, args.html)):
        if path.resolve() in used_paths:
            raise ToolError(f"the trace would overwrite {path}, which this run also reads or writes")
        used_paths.append(path.resolve())


def _find_scenario(spec: Spec, name_or_number: str) -> Scenario:
    by_number = {str(number): item for number, item in enumerate(spec.scenarios, start=1)}
    if scenario := (by_number | {item.name: item for item in spec.scenarios}).get(name_or_number):
        return scenario
    run_count = sum(item.name.startswith(f"{name_or_number} [") for item in spec.scenarios)
    error_message = (
        f"`{name_or_number}` has {run_count} runs, so name one"
        if run_count
        else f"there is no scenario `{name_or_number}`"
    )
    raise ToolError(f"{error_message}; {format_scenario_list(spec)}")


def _parse_calibration(spec: Spec, text: str) -> Action:
    try:
        return read_calibration(spec, text)
    except CellError as error:
        message, hint = str(error), error.help
    except SpecError as error:
        message, hint = error.diagnostic.message, error.diagnostic.help
    raise ToolError(f"--calibrate: {message}; {hint}".removesuffix("; "))


def _parse_ticks(spec: Spec, text: str) -> int:
    try:
        time = parse_quantity(text, Location(""))
    except SpecError:
        time = None
    ticks = -(-time.amount // Fraction(spec.tick_ms, 1000)) if time and time.unit.dimension == TIME else -1
    if not 0 <= ticks <= MAX_PAUSE_TICKS:
        raise ToolError(f"--then: expected a time such as `2 s`, of at most {MAX_PAUSE_TICKS:,} ticks; found `{text}`")
    return ticks


def _open_log(args: argparse.Namespace) -> ValueLog | FrameLog:
    log = open_log(args.log)
    inapplicable_options = list(_VALUE_OPTIONS if isinstance(log, FrameLog) else _FRAME_OPTIONS)
    if isinstance(log, SavvyCanLog) and args.time_unit:
        log.time_step_us = int(get_unit(args.time_unit).step * SECOND)
        inapplicable_options.remove("time_unit")
    _reject_options(
        args, inapplicable_options, f"does not apply to a log of {'frames' if isinstance(log, FrameLog) else 'values'}"
    )
    return log


def _parse_log_options(args: argparse.Namespace) -> LogOptions:
    pairs = [text.rpartition("=") for text in args.rename]
    if not all(old and new for old, _, new in pairs):
        raise ToolError("--rename: expected HEADING=INPUT, such as 'T1=plate_temperature[0] [degC]'")
    step = get_unit(args.time_unit).step if args.time_unit else None
    renames = {old.strip(): new.strip() for old, _, new in pairs}
    return LogOptions(args.time_column, step, args.time_format, renames, args.clamp)


def _parse_frame_options(args: argparse.Namespace) -> FrameOptions:
    queue = 1 if args.queue is None else args.queue
    if not 1 <= queue <= MAX_QUEUED_FRAMES:
        raise ToolError(f"--queue: expected 1 to {MAX_QUEUED_FRAMES} frames, found {queue}")
    return FrameOptions({name: bus for name, _, bus in (text.partition("=") for text in args.channel)}, queue)


def _create_log_source(
    bench: Bench,
    log: ValueLog | FrameLog,
    calibration: list[Action],
    args: argparse.Namespace,
    progress: ProgressDisplay,
) -> _SimulationSource:
    spec, channels = bench.spec, list_channels(bench)
    replay: ValueReplay | FrameReplay
    if isinstance(log, FrameLog):
        replay = FrameReplay(log, spec, _parse_frame_options(args))
        channels, describe_log = with_received_fields(bench, channels), partial(format_frame_log_lines, replay, spec)
    else:
        replay = ValueReplay(log, spec, channels, _parse_log_options(args))
        describe_log = partial(format_log_lines, replay, spec)

    def play_log(tracer: Tracer) -> None:
        replay.replay_log(tracer, calibration, _create_progress_callback(log, progress))

    return _SimulationSource(channels, play_log, lambda: replay.position, describe_log)


def _create_scenario_source(bench: Bench, scenario: Scenario, calibration: list[Action]) -> _SimulationSource:
    steps, verdict, passed = _run_scenario(bench, scenario, calibration)
    return _SimulationSource(
        list_channels(bench), lambda tracer: tracer.replay_run(steps), verdict_lines=[verdict], passed=passed
    )


def _run_scenario(bench: Bench, scenario: Scenario, calibration: list[Action]) -> tuple[list[Action], str, bool]:
    """Return the executed actions, the result line for the expectations of `scenario`, and whether they held."""
    settings = tuple(ValueAssignment(action.name, make_literal(action.value)) for action in calibration)
    steps = (ScenarioStep("calibrate", scenario.location, settings), *scenario.steps)
    try:
        run_scenario(bench, scenario._replace(steps=steps))
    except CheckFailedError as failure:
        return list(failure.run), f"{colorize('failed', 'failed')}: {sanitize_text(str(failure))}", False
    except NotCheckedError as reason:
        return list_actions(bench.history), str(reason), True
    return list_actions(bench.history), f"{colorize('passed', 'passed')}: all expectations held", True


def _compute_zoom_span_ms(bench: Bench) -> int:
    """Return twice the longest time from a first bad sample to its trip, so that a zoomed view includes the fault
    onset.
    """
    calibration_values, longest_ms = CalibrationValues(bench.spec), 0
    for monitor in bench.spec.monitors.values():
        debounce_ms = calibration_values.evaluate_scalar(monitor.events) * monitor.period_ms if monitor.events else 0
        longest_ms = max(
            longest_ms,
            debounce_ms
            + sum(calibration_values.evaluate_scalar(time) for time in (monitor.duration, monitor.delay) if time),
        )
    return 2 * longest_ms


def _open_trace_writers(
    args: argparse.Namespace, spec: Spec, channels: Sequence[TraceChannel], files: ExitStack
) -> Iterator[CsvTraceWriter | VcdTraceWriter]:
    if args.csv:
        yield CsvTraceWriter(files.enter_context(open_atomically(args.csv)), spec, channels)
    if args.vcd:
        yield VcdTraceWriter(files.enter_context(open_atomically(args.vcd)), spec, channels)


def _record_trace(
    bench: Bench,
    channels: Sequence[TraceChannel],
    source: _SimulationSource,
    extra_ticks: int,
    timeline: Timeline,
    writers: Sequence[CsvTraceWriter | VcdTraceWriter | TraceRecorder],
    progress: ProgressDisplay,
) -> None:
    def record_sample(sample: TraceSample) -> None:
        timeline.record_sample(sample)
        for writer in writers:
            writer.record_sample(sample)

    tracer = Tracer(bench, channels, record_sample)
    source.play(tracer)
    if extra_ticks:
        progress.show_activity("continuing with the last inputs")
        tracer.run(extra_ticks)
    progress.show_activity("writing the results")
    for writer in writers:
        writer.finish_recording(tracer.now_ms)


def _create_progress_callback(log: ValueLog | FrameLog, progress: ProgressDisplay) -> Callable[[int], None]:
    """Return a progress callback that takes the current line or frame number."""
    line_count = 0
    if progress.is_terminal and log.position_unit == "line" and log.path.is_file():
        with log.path.open("rb") as stream:
            line_count = sum(chunk.count(b"\n") for chunk in iter(lambda: stream.read(1 << 20), b""))

    def report_position(position: int) -> None:
        percentage = f" of {line_count:,} ({100 * position // line_count}%)" if 0 < position <= line_count else ""
        progress.show_activity(f"replaying {log.path.name}: {log.position_unit} {position:,}{percentage}")

    return report_position
