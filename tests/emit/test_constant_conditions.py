"""Constant conditions and other degenerate logic are either rejected, or compile without a warning."""

import pytest

from c_support import compile_directory, generate_into
from safegen.compiler import check_file
from safegen.emit.constant_conditions import evaluate_constant_condition

SPEC = """\
safegen: 1
name: odd
tick: 10 ms
constants: {wide: true}
inputs:
  x: {range: [0, 100]}
  y: {range: [-100, 100]}
  v: {unit: mV, range: [0 V, 1 V]}
  cells: {range: [0, 100], count: 3}
  grid: {range: [0, 100], count: [3, 2]}
  key: {type: bool}
  keys: {type: bool, count: 3}
"""
CONSTANT_CONDITIONS = {
    "cells == cells": True,
    "cells < cells": False,
    "keys != keys": False,
    "grid[0] >= grid[0]": True,
    "x + y == y + x": True,
    "x * y > y * x": False,
    "key == (not (not key))": True,
    "v == 1000 * (v / 1000)": True,
    "x < 5000000000": True,
    "x >= 2147483648": False,
    "-5000000000 == cells": False,
    "max(cells) != 5000000000": True,
    "x < (5000000000 if wide else 1)": True,
    "x < 5 and x > 7": False,
    "x == 1 and 2 == x and key": False,
    "x != 1 or x != 2": True,
    "x < 5 or x > 4": True,
}
VARIABLE_CONDITIONS = [
    "cells[0] == cells[1]",
    "x - y == y - x",
    "key == (not keys)",
    "row_max(grid) == max(grid)",
    "x * 100000000 < 5000000000",
    "x < (5000000000 if key else 1)",
    "x < 5 and y > 7",
    "x > 5 and x < 7",
    "x < 5 or x > 5",
    "x < y and x > 7",
]


@pytest.fixture
def spec_path(tmp_path):
    lines = [f"  out{number}: '{text}'\n" for number, text in enumerate([*CONSTANT_CONDITIONS, *VARIABLE_CONDITIONS])]
    (tmp_path / "odd.yaml").write_text(f"{SPEC}outputs:\n{''.join(lines)}")
    return tmp_path / "odd.yaml"


def test_only_input_independent_conditions_are_constant(spec_path):
    results = {
        output.source: evaluate_constant_condition(output.expr) for output in check_file(spec_path).valid_spec.outputs
    }
    assert results == CONSTANT_CONDITIONS | dict.fromkeys(VARIABLE_CONDITIONS)


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_constant_condition_compiles_without_a_warning(spec_path, tmp_path, compiler):
    compile_directory(generate_into(tmp_path / "odd", spec_path), compiler=compiler)


def test_a_monitor_of_an_array_that_differs_from_itself_cannot_confirm(tmp_path):
    (tmp_path / "odd.yaml").write_text(SPEC + "monitors: {ODD: {when: cells != cells, severity: info}}\n")
    assert not check_file(tmp_path / "odd.yaml").spec.monitors["ODD"].can_confirm


@pytest.mark.parametrize("sources", ["[]", "any"])
def test_transition_without_source_state_is_rejected(tmp_path, sources):
    machine = f"{{initial: A, states: {{A: {{}}}}, transitions: [{{from: {sources}, to: A}}]}}"
    (tmp_path / "odd.yaml").write_text(f"{SPEC}machines: {{lone: {machine}}}\n")
    (error,) = check_file(tmp_path / "odd.yaml").diagnostics
    assert error.is_blocking and error.message == "this transition has no source state"
