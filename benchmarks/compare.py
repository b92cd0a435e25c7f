"""Benchmarks whole processes of safegen beside trlc and cantools, and reports which targets are met.

Run: make benchmark
"""

import compileall
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import safegen
from safegen.report.terminal import align_columns
from safegen.workers import get_worker_count

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(sys.executable).parent
SHIPPED_SPECS = sorted((ROOT / "specs").glob("*.yaml"))
type Command = list[str | Path]
MONITOR_COUNT = 4000  # retained data limits a spec to 4095
CONDITIONS = (
    "v > {limit} mV",
    "v + 100 mV >= {limit} mV",
    "enabled and v > {limit} mV",
    "abs(v - w) > {limit} mV",
    "v > {limit} mV or w < 0.5 V",
    "max(cells) > {limit} mV",
    "not (w <= {limit} mV)",
    "min(v, w) * 2 > {limit} mV",
)


class ProcessCost(NamedTuple):
    seconds: float
    megabytes: float


class BenchmarkRow(NamedTuple):
    work: str
    measured: str
    target: str = ""  # always a ratio or an amount of memory, as times depend on the machine
    is_met: bool = True


def measure_command(command: Command) -> ProcessCost:
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return ProcessCost(time.perf_counter() - start, usage.ru_maxrss / 1024)


def measure_interleaved(
    round_count: int, *commands: Command, prepare: Callable[[], object] = lambda: None
) -> list[ProcessCost]:
    """Return the median cost of each command. The commands alternate, so that system load affects all equally."""
    costs: list[list[ProcessCost]] = [[] for _ in commands]
    for _ in range(round_count):
        for command_costs, command in zip(costs, commands, strict=True):
            prepare()
            command_costs.append(measure_command(command))
    return [sorted(command_costs)[round_count // 2] for command_costs in costs]


def format_condition(index: int) -> str:
    """Return a condition that is unique to `index`, so that no cache can hit."""
    return CONDITIONS[index % len(CONDITIONS)].format(limit=2000 + index)


def write_monitors_spec(count: int) -> Path:
    voltage = "unit: mV, range: [0 V, 20 V], nominal: 1 V"
    header = (
        f"safegen: 1\nname: big\ntick: 10 ms\ninputs:\n  v: {{{voltage}}}\n  w: {{{voltage}}}\n"
        f"  cells: {{{voltage}, count: 12}}\n  enabled: {{type: bool, nominal: true}}\nmonitors:\n"
    )
    body = "".join(
        f"  M{index}:\n    when: {format_condition(index)}\n    events: {1 + index % 50}\n"
        "    debounce: updown\n    period: 10 ms\n"
        f"    delay: {index % 20 * 10} ms\n    severity: warning\n"
        for index in range(count)
    )
    path = Path(f"monitors{count}.yaml")
    path.write_text(header + body)
    return path


def write_trlc_records(count: int) -> Path:
    directory = Path("records")
    directory.mkdir()
    (directory / "model.rsl").write_text(
        "package Big\nenum Severity { Fatal Warning Info }\n"
        "type Monitor { condition String events Integer debounce String\n"
        " period Integer delay Integer severity Severity }\n"
        'checks Monitor { events >= 1 and events <= 65535, "events"\n delay % period == 0, "delay" }\n'
    )
    records = "".join(
        f'Monitor M{index} {{\n condition = "{format_condition(index)}"\n events = {1 + index % 50}\n'
        ' debounce = "updown"\n'
        f" period = 10\n delay = {index % 20 * 10}\n severity = Severity.Warning\n}}\n"
        for index in range(count)
    )
    (directory / "monitors.trlc").write_text(f"package Big\n{records}")
    return directory


def write_dbc_file(signal_count: int) -> Path:
    frames = "".join(
        f"BO_ {frame + 1} F{frame}: 8 ECU\n"
        + "".join(f' SG_ S{frame}_{index} : {8 * index}|8@1+ (0.5,0) [0|100] "V" ECU\n' for index in range(8))
        + "\n"
        for frame in range(signal_count // 8)
    )
    path = Path("signals.dbc")
    path.write_text(f'VERSION ""\n\nBU_: ECU\n\n{frames}')
    return path


def benchmark_check() -> Iterator[BenchmarkRow]:
    python, check = measure_interleaved(
        41, [sys.executable, "-c", "pass"], [BIN / "safegen", "check", ROOT / "specs/bms.yaml"]
    )
    ratio = check.seconds / python.seconds
    measured = f"{check.seconds * 1000:.0f} ms, {ratio:.1f} x {python.seconds * 1000:.1f} ms"
    yield BenchmarkRow("check of specs/bms.yaml", measured, "at most 14 x python -c pass", ratio <= 14)
    large, trlc = measure_interleaved(
        3,
        [BIN / "safegen", "check", write_monitors_spec(MONITOR_COUNT)],
        [BIN / "trlc", write_trlc_records(MONITOR_COUNT)],
    )
    ratio = trlc.seconds / large.seconds
    measured = f"{large.seconds:.2f} s, {ratio:.1f} x faster than {trlc.seconds:.1f} s; {large.megabytes:.0f} MB"
    yield BenchmarkRow(
        f"check of {MONITOR_COUNT:,} monitors",
        measured,
        "2 x faster than trlc; under 300 MB",
        ratio >= 2 and large.megabytes < 300,
    )


def benchmark_scaling() -> Iterator[BenchmarkRow]:
    for command in ("check", "generate"):
        small, large = measure_interleaved(
            3,
            *([BIN / "safegen", command, write_monitors_spec(count)] for count in (MONITOR_COUNT // 10, MONITOR_COUNT)),
        )
        ratios = large.seconds / small.seconds, large.megabytes / small.megabytes
        measured = f"{ratios[0]:.1f} x the time, {ratios[1]:.1f} x the memory"
        yield BenchmarkRow(
            f"{command}, {MONITOR_COUNT // 10:,} to {MONITOR_COUNT:,} monitors",
            measured,
            "at most 12 x",
            max(ratios) <= 12,
        )


def benchmark_build() -> Iterator[BenchmarkRow]:
    def make_cleanup(*directories: str) -> Callable[[], object]:
        return lambda: [shutil.rmtree(directory, ignore_errors=True) for directory in directories]

    cantools: Command = [BIN / "cantools", "generate_c_source", write_dbc_file(2000)]
    generate, cantools_cost = measure_interleaved(
        5, [BIN / "safegen", "generate", *SHIPPED_SPECS], cantools, prepare=make_cleanup("generated")
    )
    measured = f"{generate.seconds:.2f} s; cantools {cantools_cost.seconds:.2f} s"
    yield BenchmarkRow(
        "generate of the shipped specs", measured, "faster than cantools on 2,000 signals", generate < cantools_cost
    )
    (cold,) = measure_interleaved(
        3, [BIN / "safegen", "build", "--no-proof", *SHIPPED_SPECS], prepare=make_cleanup("generated", "cache")
    )
    yield BenchmarkRow("build of the shipped specs without proofs, cold", f"{cold.seconds:.1f} s")
    (cached,) = measure_interleaved(5, [BIN / "safegen", "build", "--no-proof", *SHIPPED_SPECS])
    yield BenchmarkRow("build of the shipped specs without proofs, cached", f"{cached.seconds:.1f} s")


def benchmark_tick() -> Iterator[BenchmarkRow]:
    directory = Path("generated/bms")
    sources = [ROOT / "benchmarks/ticks.c", *directory.rglob("*.c")]
    measure_command(["cc", "-std=c99", "-O2", f"-I{directory}", f"-I{directory}/host", *sources, "-o", "ticks"])
    nanoseconds = sorted(float(subprocess.check_output(["./ticks"])) for _ in range(3))[1]
    yield BenchmarkRow("a tick of the BMS logic", f"{nanoseconds:.0f} ns, {1e6 / nanoseconds:,.0f} x real time")


def main() -> int:
    # pip also byte-compiles an installed package.
    compileall.compile_dir(Path(safegen.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as temporary_directory:
        os.chdir(temporary_directory)
        os.environ["SAFEGEN_CACHE"] = str(Path("cache").resolve())
        rows = [*benchmark_check(), *benchmark_scaling(), *benchmark_build(), *benchmark_tick()]
    print(f"{platform.machine()}, {get_worker_count()} cores, Python {platform.python_version()}")
    table = [(*row[:3], ("holds" if row.is_met else "MISSED") if row.target else "") for row in rows]
    print("\n".join(align_columns([("Work", "Measured", "Target", ""), *table], "<<<<")))
    return int(not all(row.is_met for row in rows))


if __name__ == "__main__":
    sys.exit(main())
