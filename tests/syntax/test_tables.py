"""The CSV dialects of spreadsheets and loggers."""

from itertools import islice

import pytest

from safegen.diagnostics import Location, SpecError
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.tables import iterate_table, read_table, split_heading

CANONICAL_CSV = "temperature [°C],gain\n-10,0.5\n25.5,1\n80,1250.25\n"
EXPECTED_CELLS = [["temperature [°C]", "gain"], ["-10", "0.5"], ["25.5", "1"], ["80", "1250.25"]]
GERMAN_CSV = CANONICAL_CSV.replace(",", ";").replace(".", ",")


@pytest.fixture
def table(tmp_path):
    def write_table(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_table


def read_cell_texts(path):
    return [[cell.text for cell in row] for row in read_table(path)]


DIALECTS = {
    **{
        name: CANONICAL_CSV.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "crlf": CANONICAL_CSV.replace("\n", "\r\n"),
    "cr": CANONICAL_CSV.replace("\n", "\r"),
    "doubled cr": CANONICAL_CSV.replace("\n", "\r\r\n"),
    "dos end of file": CANONICAL_CSV + "\x1a",
    "no last line end": CANONICAL_CSV.strip(),
    "semicolons": CANONICAL_CSV.replace(",", ";"),
    "tabs": CANONICAL_CSV.replace(",", "\t"),
    "bars": CANONICAL_CSV.replace(",", "|"),
    "declared separator": "sep=:\n" + CANONICAL_CSV.replace(",", ":"),
    "decimal commas": GERMAN_CSV,
    "decimal commas between tabs": GERMAN_CSV.replace(";", "\t"),
    "decimal commas in quotes": 'temperature [°C],gain\n-10,"0,5"\n"25,5",1\n80,"1250,25"\n',
    "thousands with points": GERMAN_CSV.replace("1250", "1.250"),
    "thousands with spaces": GERMAN_CSV.replace("1250", "1\u202f250"),
    "thousands with commas": CANONICAL_CSV.replace("1250.25", '"1,250.25"'),
    "thousands with apostrophes": CANONICAL_CSV.replace("1250", "1'250"),
    "title": "Fan curve\n\n" + CANONICAL_CSV,
    "title with a year": "2031 fan curve, second try\n" + CANONICAL_CSV,
    "title with another separator": "Fan curve, 2031\n" + GERMAN_CSV,
    "title with a semicolon": "Fan curve; 2031\n" + CANONICAL_CSV,
    "preamble": "Device,DL-4\nRate,100\nChannels,2,of,8\n\n" + CANONICAL_CSV,
    "row of units": CANONICAL_CSV.replace(" [°C],gain", ",gain\n°C,"),
    "units twice": CANONICAL_CSV.replace("gain", "gain\ndegC,-"),
    "empty rows": "\n,\n" + CANONICAL_CSV.replace("\n", "\n,\n\n"),
    "empty columns at the end": CANONICAL_CSV.replace("\n", ",,\n"),
    "padded": CANONICAL_CSV.replace(",", " ,\u00a0"),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CANONICAL_CSV.splitlines()),
}


@pytest.mark.parametrize("content", DIALECTS.values(), ids=DIALECTS)
def test_each_dialect_gives_the_same_cells(table, content):
    assert read_cell_texts(table(content)) == EXPECTED_CELLS
    assert [row.cells for row in iterate_table(table(content))] == EXPECTED_CELLS


def test_a_table_may_start_in_the_second_column(table):
    assert read_cell_texts(table("".join(f",{line}\n" for line in CANONICAL_CSV.splitlines()))) == EXPECTED_CELLS


@pytest.mark.parametrize(
    "content",
    [
        "name,value\nboost,true\ngain,5\n",
        "gain,5\nboost,true\nlimit,7\n",
        "name,value,note\nboost,true,a; b\nquiet,false,c; d\n",
        "time,a,b\n0,1,\n1,,\n2,,5\n",
        ",0,10\n5,1,2\n6,3,4\n",
        "time\n1\n2\n",
        "time,speed\n#N/A,#N/A\n1,2\n",
        "time,speed\nO,5\n1,2\n",
    ],
)
def test_no_data_row_is_skipped_as_a_title(table, content):
    assert read_cell_texts(table(content)) == [line.split(",") for line in content.splitlines()]


@pytest.mark.parametrize(
    ("content", "value"), [("1;3,650\n", "3.650"), ("0,5\t3,650\n", "3.650"), ("0.5;3.650\n", "3.650")]
)
def test_other_numbers_disambiguate_three_decimals(table, content, value):
    assert read_cell_texts(table(content))[0][1] == value


@pytest.mark.parametrize("content", ['1,"3,650"', "1\t3,650", "1;3.650", "0,5;3.650", "0.5;3,650"])
def test_an_ambiguous_number_is_rejected(table, content):
    with pytest.raises(SpecError, match=r"table.csv:1:\d: the \w+ in `3.650` may be a decimal mark or a thousands"):
        read_table(table(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('a,b\n1,"open\n2,3\n', "2:1: a quote in this row is never closed"),
        ("a,b\n<<<<<<< HEAD\n1,2\n", "2:1: the file contains a merge conflict"),
        ("a [V],b\nmV,A\n1,2\n", "2:1: this column has two units"),
        (b"PK\x03\x04\x14\0", "1:1: this is a workbook"),
        ("1," * 600_000, "1:1: this line is longer than the limit"),
        ("1,2\n" * 600_000, "1:1: the file is larger than the limit of 2 MiB"),
        (("1," * 999 + "1\n") * 201, "201:1: the table exceeds the limit of 200,000 cells"),
    ],
    ids=["quote", "conflict", "units", "workbook", "line", "size", "cells"],
)
def test_an_invalid_file_is_rejected_with_the_cause(table, content, message):
    with pytest.raises(SpecError, match=message):
        read_table(table(content))


def test_each_cell_has_its_location(table):
    rows = read_table(table('sep=;\nname;note;value\n\nab;"x;\ny"; 1,5\n'))
    assert [cell.location[1:] for cell in rows[1]] == [(4, 1, 2), (4, 4, 6), (5, 5, 3)]


def test_rows_are_read_lazily(table):
    rows = iterate_table(table("time,speed\n" + "1,2\n" * 1_000_000 + "<<<<<<< HEAD\n"))
    assert [row.line for row in islice(rows, 999, 1001)] == [1000, 1001]


@pytest.mark.parametrize(
    ("heading", "parts"),
    [
        ("speed [km/h]", ("speed", "km/h")),
        ("speed(rpm)", ("speed", "rpm")),
        ("speed / km/h", ("speed", "km/h")),
        ("# speed in rpm", ("speed", "rpm")),
        ("gain [-]", ("gain", "")),
        ("cell[3]", ("cell[3]", "")),
        ("cell[3] [mV]", ("cell[3]", "mV")),
        ("on/off", ("on/off", "")),
    ],
)
def test_a_heading_splits_into_name_and_unit(heading, parts):
    assert split_heading(ScalarNode(heading, Location("table.csv"))) == parts
