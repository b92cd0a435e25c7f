"""Measures the CPU time and peak memory that `safegen check` needs to reject input that exceeds its limits.

Run: python benchmarks/refusals.py
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

SPEC_HEADER = "safegen: 1\nname: big\ntick: 1 ms\n"


def build_alias_chain(first_value: str, link_template: str, count: int) -> str:
    return f"a0: &a0 {first_value}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {link_template.format(f'*a{n}')}\n" for n in range(count)
    )


def build_flow_sequence(item: str, count: int, depth: int = 1) -> str:
    return f"big: {'[' * depth}{f'{item},' * count}{']' * depth}\n"


def build_monitors(count: int) -> str:
    inputs = "".join(f"  v{n}: {{unit: mV, range: [0 V, 5 V], nominal: 3 V}}\n" for n in range(count))
    rule = "events: 5, delay: 10 ms, severity: fatal"
    rules = "".join(f"  M{n}: {{when: v{n} > 4 V, {rule}, inject: {{v{n}: 5 V}}}}\n" for n in range(count))
    return f"inputs:\n{inputs}monitors:\n{rules}"


# Each case returns the spec without its header, followed by the files that it extends, named 1.yaml and so on.
CASES: dict[str, Callable[[], list[str]]] = {
    "a file of 100 MB": lambda: ["# " + "x" * 100_000_000],
    "nesting 10,000 deep": lambda: [build_flow_sequence("", 0, 10_000)],
    "an alias bomb": lambda: [build_alias_chain("x", "[{0}, {0}, {0}, {0}]", 30)],
    "a merge-key bomb": lambda: [build_alias_chain("{k: v}", "{{<<: [{0}, {0}, {0}, {0}]}}", 12)],
    "aliases that stack depth": lambda: [build_alias_chain("x", "[{0}]", 10_000)],
    "a list of 4 million values": lambda: [build_flow_sequence("1", 4_000_000)],
    "the same, 30 deep": lambda: [build_flow_sequence("1", 4_000_000, 30)],
    "2 million empty lists, 30 deep": lambda: [build_flow_sequence("[]", 2_000_000, 30)],
    "a million aliases": lambda: ["a: &a x\n" + build_flow_sequence("*a", 1_100_000)],
    "a million anchors": lambda: [build_flow_sequence("&a x", 1_100_000)],
    "a million keys": lambda: ["a: b\n" * 1_000_000],
    "deep nesting after 990,000 values": lambda: [build_flow_sequence("1", 990_000) + "deep: " + "[" * 50 + "]" * 50],
    "an extends cycle through 990,000 values": lambda: [
        build_flow_sequence("1", 990_000) + "extends: 1.yaml",
        "extends: 0.yaml",
    ],
    "large files that extend each other": lambda: [
        f"{build_flow_sequence('1', 900_000)}extends: {n + 1}.yaml" for n in range(5)
    ],
    "an extends chain of 300 files": lambda: [f"extends: {n + 1}.yaml" for n in range(300)],
    "a CSV table of a million cells": lambda: [
        "extends: foxbms-1.11\ncell: {state_of_charge: 1.yaml, state_of_energy: 1.yaml}",
        "1,2\n" * 500_000,
    ],
    "accepted: 4,000 monitors with an input each": lambda: [build_monitors(4000)],
}


def measure_case(name: str) -> None:
    with tempfile.TemporaryDirectory() as directory:
        # A child process writes the files, because a process inherits the peak memory of its parent.
        subprocess.run([sys.executable, __file__, name, directory], check=True)
        command = [sys.executable, "-m", "safegen", "check", "0.yaml"]
        with Path(directory, "output").open("w+") as output:
            _, _, usage = os.wait4(subprocess.Popen(command, cwd=directory, stdout=output).pid, 0)
            output.seek(0)
            lines = output.read().splitlines()
    message = next((line.partition("]: ")[2] for line in lines if " error[" in line), lines[-1])
    print(f"{name:46} {usage.ru_utime + usage.ru_stime:5.2f} s {usage.ru_maxrss >> 10:4} MB  {message}")


def write_case_files(name: str, directory: str) -> None:
    spec, *base_files = CASES[name]()
    for number, text in enumerate([SPEC_HEADER + spec, *base_files]):
        Path(directory, f"{number}.yaml").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if sys.argv[1:]:
        write_case_files(*sys.argv[1:])
    else:
        for case in CASES:
            measure_case(case)
