"""Curves and maps that a spec reads from CSV files."""

from pathlib import Path

import pytest

from safegen.compiler import check_file

SPEC = """\
safegen: 1
name: tables
tick: 10 ms
calibration:
  parameters:
    table:
      type: uint16
      unit: mA
      csv: data\\table.csv
      x: {type: uint16, unit: mV}
"""
Y_AXIS = "      y: {type: uint16, unit: ms}\n"


@pytest.fixture
def table_reader(tmp_path):
    def read_table(content, extra_keys=""):
        (tmp_path / "data").mkdir(exist_ok=True)
        (tmp_path / "data" / "table.csv").write_text(content, encoding="utf-8")
        (tmp_path / "spec.yaml").write_text(SPEC + extra_keys)
        result = check_file(tmp_path / "spec.yaml")
        if not result.is_valid:
            return [f"{item.location.line}:{item.location.column} {item.message}" for item in result.diagnostics]
        table = result.spec.parameters["table"]
        return [*(axis.defaults for axis in table.axes), table.values.defaults]

    return read_table


@pytest.mark.parametrize(
    "content",
    [
        "2500,1000\n3650,2000\n",
        "voltage,current\n2500,1000\n3650,2000\n",
        "voltage [V],current (A)\n2.5,1\n3.65,2\n",
        "VOLTAGE_V,current_a\n2.5,1\n3.65,2\n",
        "No.,I [A],U [V],Remark\n1,1,2.5,\n2,2,3.65,measured\n",
        "U / V,I in A\n2.5,1\n3.65,2\n",
        "Limits\nU;I\nV;A\n2,500;1\n3,650;2\n;\n",
        "2.5 V\t1 A\n3,65 V\t2000\n",
    ],
)
def test_a_curve_takes_units_from_its_heading_or_its_cells(table_reader, content):
    assert table_reader(content) == [(2500, 3650), (1000, 2000)]


@pytest.mark.parametrize(
    "content",
    [",1000,2000,3000\n10,1,2,3\n20,4,5,6\n", "Limits\n\ntime [s] \\ voltage [V];1;2;3\n0,01;1;2;3\n0,02;4;5;6\n"],
)
def test_a_map_takes_units_from_its_corner(table_reader, content):
    assert table_reader(content, Y_AXIS) == [(1000, 2000, 3000), (10, 20), (1, 2, 3, 4, 5, 6)]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("U,I\n2,5,1\n3,65,2\n", "2:5 expected 2 cells in this row, found 3"),
        ("I [A],U\n1,2\n3,4\n", "1:1 this column must hold a voltage, but `A` is a current"),
        ("U_MV,I\n1,2\n3,4\n", "1:1 letter case decides"),
        ("U,I\n1,2\n3,\n", "3:3 expected a number, found an empty cell"),
        ("l00,2\n200,3\n300,4\n", "1:1 expected a number, found `l00`"),
        ("U,I\n1,#REF!\n3,4\n", "2:3 expected a number, found `#REF!`"),
        ("U;I\n2.500;1\n3.650;2\n", "2:1 the point in `2.500` may be a decimal mark or a thousands separator"),
        ("U,I\n", "9:12 `data\\table.csv` holds no numbers"),
        ("", "9:12 `data\\table.csv` holds no numbers"),
    ],
)
def test_an_error_is_located_in_the_table(table_reader, content, error):
    [actual] = table_reader(content)
    assert actual.startswith(error)


@pytest.mark.parametrize(("heading", "notes"), [("U [V];I [µA]", []), ("U [V];Stromstärke [µA]", [("table.csv", 14)])])
def test_a_windows_1252_table_gets_an_encoding_note(tmp_path, heading, notes):
    (tmp_path / "table.csv").write_text(f"{heading}\n2,5;1000\n3,65;2000\n", encoding="cp1252")
    (tmp_path / "spec.yaml").write_text(SPEC.replace("data\\", ""))
    result = check_file(tmp_path / "spec.yaml")
    assert result.is_valid
    locations = [item.location for item in result.diagnostics if item.code == "encoding"]
    assert [(Path(location.file).name, location.column) for location in locations] == notes
