"""Benchmarks the replay of long logs: frames against `cantools decode`, and values against a plain CSV loop.

Run: python benchmarks/logs.py [ROWS]
"""

import compileall
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import safegen
from compare import BIN, BenchmarkRow, Command, ProcessCost
from safegen.report.terminal import align_columns

MESSAGE_COUNT = 10
BARE_LOOP = """
import csv, sys
rows = csv.reader(sys.stdin)
next(rows)
for row in rows:
    values = [float(cell) for cell in row]
"""
SPEC = """safegen: 1
name: logged
tick: 10 ms
inputs:
  plate: {unit: ddegC, range: [-40 degC, 150 degC], nominal: 25 degC, count: 4}
monitors:
  HOT: {when: plate > 80 degC, events: 50, severity: fatal}
  HIGH: {when: m0.a > 4.2 V, events: 3, severity: fatal}
outputs:
  relay: {is: not tripped}
messages:
"""


def measure_cpu_cost(command: Command, stdin: Path | str = os.devnull) -> ProcessCost:
    with Path(stdin).open("rb") as stream:
        process = subprocess.Popen(command, stdin=stream, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return ProcessCost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def write_spec() -> None:
    """Write and generate logged.yaml. Each message has four 16-bit fields, and is received in each tick."""
    fields = ", ".join(f"{name}: {{start: {16 * index}, bits: 16, unit: mV}}" for index, name in enumerate("abcd"))
    messages = (
        f"  m{number}: {{id: {0x100 + number}, direction: receive, period: 10 ms, fields: {{{fields}}}}}\n"
        for number in range(MESSAGE_COUNT)
    )
    Path("logged.yaml").write_text(SPEC + "".join(messages))
    measure_cpu_cost([BIN / "safegen", "generate", "logged.yaml"])


def generate_frame_lines(count: int, rng: random.Random) -> Iterator[str]:
    for number in range(count):
        data = b"".join(rng.randrange(3000, 4100).to_bytes(2, "little") for _ in range(4))
        yield f"({1.7e9 + number / 1000:.6f}) can0 {0x100 + number % MESSAGE_COUNT:03X}#{data.hex().upper()}\n"


def generate_value_lines(count: int, rng: random.Random) -> Iterator[str]:
    yield "time [s]," + ",".join(f"plate[{index}] [degC]" for index in range(4)) + "\n"
    for number in range(count):
        yield f"{number / 100:.2f}," + ",".join(f"{rng.uniform(20, 70):.3f}" for _ in range(4)) + "\n"


def measure_replay(generate_lines: Callable[[int, random.Random], Iterator[str]], count: int) -> ProcessCost:
    with Path("log").open("w") as stream:
        stream.writelines(generate_lines(count, random.Random(1)))
    return measure_cpu_cost([BIN / "safegen", "simulate", "logged.yaml", "--log", "log"])


def measure_logs(count: int) -> Iterator[BenchmarkRow]:
    write_spec()
    measure_replay(generate_value_lines, 1)  # compiles the C
    decode: Command = [BIN / "cantools", "decode", "generated/logged/logged.dbc"]
    for kind, generate_lines, name, command, max_ratio in (
        ("frames from candump", generate_frame_lines, "cantools decode", decode, 1),
        ("rows of CSV", generate_value_lines, "a bare loop", [sys.executable, "-c", BARE_LOOP], 4),
    ):
        short_cost, long_cost = measure_replay(generate_lines, count // 10), measure_replay(generate_lines, count)
        baseline_cost = measure_cpu_cost(command, "log")
        ratio = long_cost.seconds / baseline_cost.seconds
        measurement = f"{long_cost.seconds:.2f} s, {ratio:.2f} x {baseline_cost.seconds:.2f} s"
        yield BenchmarkRow(f"{count:,} {kind}", measurement, f"at most {max_ratio} x {name}", ratio <= max_ratio)
        measurement = f"{short_cost.seconds:.2f} s; {short_cost.megabytes:.0f} MB against {long_cost.megabytes:.0f} MB"
        yield BenchmarkRow(
            "a tenth of them",
            measurement,
            "the same memory, within 10 %",
            long_cost.megabytes <= 1.1 * short_cost.megabytes,
        )


def main() -> int:
    compileall.compile_dir(Path(safegen.__file__).parent, quiet=1)  # as pip leaves an installed package
    with tempfile.TemporaryDirectory() as temporary_directory:
        os.chdir(temporary_directory)
        os.environ["SAFEGEN_CACHE"] = str(Path("cache").resolve())
        rows = list(measure_logs(int(sys.argv[1]) if sys.argv[1:] else 1_000_000))
    table = [(*row[:3], "holds" if row.is_met else "MISSED") for row in rows]
    print("\n".join(align_columns([("Work", "CPU time", "Target", ""), *table], "<<<<")))
    return int(not all(row.is_met for row in rows))


if __name__ == "__main__":
    sys.exit(main())
