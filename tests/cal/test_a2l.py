"""Validates the A2L file with a2ltool, and by decoding the HEX file using only the A2L description."""

import json
import re
import shutil
import struct
import subprocess
from fractions import Fraction

import bincopy
import pytest

from calibration_support import PUMP, SPECIAL_CHARACTERS, load_spec, open_spec_session
from safegen.emit.output import generate_tool_files
from safegen.verify.running.fixture import Logic
from support import HEATER, SHIPPED_SPECS, TOOL_PATH

STRUCT_CODES = {"UBYTE": "B", "SBYTE": "b", "UWORD": "H", "SWORD": "h", "ULONG": "I", "SLONG": "i"}
ALIGNMENTS = {1: "ALIGNMENT_BYTE", 2: "ALIGNMENT_WORD", 4: "ALIGNMENT_LONG"}


def parse_a2l(text):
    """Parse A2L `text` into nested lists. A block is its keyword, followed by its tokens and nested blocks."""
    stack, tokens = [[]], iter(re.findall(r'"(?:\\.|[^"\\])*"|\S+', text))
    for token in tokens:
        if token == "/begin":
            stack.append([])
        elif token == "/end":
            block = stack.pop()
            assert block[0] == next(tokens)
            stack[-1].append(block)
        else:
            stack[-1].append(re.sub(r"\\(.)", r"\1", token[1:-1]) if token[0] == '"' else token)
    return stack[0]


def find_blocks(parent, keyword):
    return [item for item in parent if isinstance(item, list) and item[0] == keyword]


def get_arguments(block, keyword, count=1):
    return block[block.index(keyword) + 1 :][:count]


class CalibrationTool:
    """Decodes the HEX file from the A2L description, as a calibration tool does."""

    def __init__(self, spec, directory):
        files = generate_tool_files(spec)
        generated_path, rewritten_path = directory / "given.a2l", directory / "rewritten.a2l"
        generated_path.write_bytes(files[f"{spec.name}.a2l"])
        command = [shutil.which("a2ltool", path=TOOL_PATH), "--check", "--strict", generated_path, "-o", rewritten_path]
        process = subprocess.run(command, capture_output=True, text=True, check=True)
        assert (process.stdout + process.stderr).strip() == "Consistency check complete. No problems found."
        (self.project,) = find_blocks(parse_a2l(rewritten_path.read_text(encoding="utf-8-sig")), "PROJECT")
        (self.module,) = find_blocks(self.project, "MODULE")
        self.memory = bincopy.BinFile()
        self.memory.add_ihex(files[f"{spec.name}_cal.hex"].decode())

    def find_block(self, keyword, name):
        (block,) = (item for item in find_blocks(self.module, keyword) if item[1] == name)
        return block

    def read_values(self, address, data_type, count, conversion):
        (common,) = find_blocks(self.module, "MOD_COMMON")
        order = {"MSB_FIRST": ">", "MSB_LAST": "<"}[get_arguments(common, "BYTE_ORDER")[0]]
        value_struct, start = struct.Struct(f"{order}{count}{STRUCT_CODES[data_type]}"), int(address, 16)
        assert start % int(get_arguments(common, ALIGNMENTS[value_struct.size // count])[0]) == 0
        raws = value_struct.unpack(self.memory.as_binary(start, start + value_struct.size))
        method = self.find_block("COMPU_METHOD", conversion)
        if method[3] == "TAB_VERB":
            table = self.find_block("COMPU_VTAB", *get_arguments(method, "COMPU_TAB_REF"))
            return [dict(zip(table[5::2], table[6::2], strict=True))[str(raw)] for raw in raws], ""
        factor, offset = map(float, get_arguments(method, "COEFFS_LINEAR", 2))
        return [raw * factor + offset for raw in raws], method[5]

    def read_axis(self, name):
        _, _, _, address, _, record, _, conversion, count, *_ = self.find_block("AXIS_PTS", name)
        _, data_type, *mode = get_arguments(self.find_block("RECORD_LAYOUT", record), "AXIS_PTS_X", 4)
        assert mode == ["INDEX_INCR", "DIRECT"]
        return self.read_values(address, data_type, int(count), conversion)

    def read(self, name):
        """Return a pair of values and unit for each axis, then one for the cells in row-major order."""
        block = self.find_block("CHARACTERISTIC", name)
        _, _, _, kind, address, record, _, conversion, *_ = block
        axes = [self.read_axis(*get_arguments(item, "AXIS_PTS_REF")) for item in find_blocks(block, "AXIS_DESCR")]
        assert kind == ["VALUE", "CURVE", "MAP"][len(axes)]
        columns, rows = ([len(points) for points, _ in axes] + [1, 1])[:2]
        _, data_type, mode = get_arguments(self.find_block("RECORD_LAYOUT", record), "FNC_VALUES", 3)
        values, unit = self.read_values(address, data_type, columns * rows, conversion)
        if mode == "COLUMN_DIR":
            values = [values[column * rows + row] for row in range(rows) for column in range(columns)]
        return [*axes, (values, unit)]


@pytest.mark.parametrize("order", ["little", "big"])
def test_the_a2l_description_decodes_the_hex_file(order, variant, tmp_path):
    tool = CalibrationTool(load_spec(variant(PUMP, ("little", order))), tmp_path)
    expected = {
        "boost": [(["true"], "")],
        "hot": [([90], "degC")],
        "trim": [([-2.5], "%")],
        "gain": [([52.8], "")],
        "fine": [([-1 - 2**-16], "")],
        "hours": [([100000], "s")],
        "most": [([-20, 0, 80], "degC"), ([30, 100, 65], "%")],
        "least": [([0, 100], "degC"), ([10, 20], "%")],
        "flow": [([1000, 2000, 4000], "rpm"), ([-10, 50], "degC"), ([1.1, -1.2, 1.3, 2.1, 2.2, -32.3], "A")],
    }
    assert [block[1] for block in find_blocks(tool.module, "CHARACTERISTIC")] == list(expected)
    for name, expected_arrays in expected.items():
        assert tool.read(name) == [
            (values if name == "boost" else pytest.approx(values, rel=1e-12), unit) for values, unit in expected_arrays
        ]
    assert tool.find_block("CHARACTERISTIC", "hot")[8:10] == ["-10", "120"]
    (segment,) = find_blocks(find_blocks(tool.module, "MOD_PAR")[0], "MEMORY_SEGMENT")
    start, size = (int(token, 16) for token in segment[6:8])
    assert (start, start + size) == (0x0800FFF0, tool.memory.maximum_address)


def test_a_map_has_the_same_cell_at_the_same_point_in_the_c(tmp_path):
    (xs, _), (ys, _), (cells, _) = CalibrationTool(load_spec(PUMP), tmp_path).read("flow")
    logic, currents = Logic(open_spec_session(PUMP).bench), []
    for y in ys:
        for x in xs:
            logic.set("speed", f"{x} rpm")
            logic.set("oil", f"{y} degC")
            logic.run("10 ms")
            currents.append(logic["current"])
    assert currents == [Fraction(text) for text in ("1.1", "-1.2", "1.3", "2.1", "2.2", "-32.3")]
    assert cells == pytest.approx(currents)


def test_the_shipped_specs_pass_a2ltool_and_give_their_defaults(tmp_path):
    specs = [spec for spec in map(load_spec, [*SHIPPED_SPECS, HEATER]) if spec.calibration]
    assert len(specs) > 1
    for spec in specs:
        tool = CalibrationTool(spec, tmp_path)
        for name, parameter in spec.parameters.items():
            for field, (values, _) in zip([*parameter.axes, parameter.values], tool.read(name), strict=True):
                displayed_values = [field.type.format_raw(raw).split()[0] for raw in field.defaults]
                assert values == (
                    displayed_values if field.type.boolean else pytest.approx(list(map(float, displayed_values)))
                )
        header = find_blocks(tool.project, "HEADER")[0][1]
        assert all(f"a model of {item.model_of}" in header for item in spec.machines.values() if item.model_of)


def test_special_characters_and_keywords_are_escaped(variant, tmp_path):
    text = json.dumps(SPECIAL_CHARACTERS, ensure_ascii=False)
    path = variant(PUMP, ("Runs faster when cold", text), ("gain:", "MAP:"), extra_text=f"description: {text}\n")
    tool = CalibrationTool(load_spec(path), tmp_path)
    assert tool.find_block("CHARACTERISTIC", "boost")[2] == SPECIAL_CHARACTERS.replace("\n", " ")
    assert find_blocks(tool.project, "HEADER")[0][1].startswith(SPECIAL_CHARACTERS.replace("\n", " "))
    assert tool.read("MAP_") == [(pytest.approx([52.8]), "")]


def test_hex_and_s_record_hold_the_binary_at_its_address():
    files = generate_tool_files(load_spec(PUMP))
    for name in ("pump_cal.hex", "pump_cal.srec"):
        memory = bincopy.BinFile()
        memory.add(files[name].decode())
        assert (memory.minimum_address, memory.as_binary()) == (0x0800FFF0, files["pump_cal.bin"])
    assert [line[:2] for line in files["pump_cal.srec"].splitlines()] == [b"S0", b"S3", b"S3", b"S5", b"S7"]


KEYWORD_SPEC = """
safegen: 1
name: block
tick: 10 ms
inputs: {pressed: {type: bool}}
outputs: {lamp: pressed}
calibration:
  parameters:
    FORMAT: {type: uint8, default: 1}
    UNIT: {type: uint8, x: {type: uint8, points: [1, 2]}, values: [3, 4]}
    NUMBER: {type: bool, default: true}
    STEP_SIZE: {type: uint8, default: 5}
    uchar: {type: uint8, default: 6}
    UNITS: {type: uint8, default: 7}
"""


def test_a_keyword_gets_an_underscore_wherever_it_would_be_a_name(tmp_path):
    (tmp_path / "block.yaml").write_text(KEYWORD_SPEC, encoding="utf-8")
    tool = CalibrationTool(load_spec(tmp_path / "block.yaml"), tmp_path)
    assert (tool.project[1], tool.module[1]) == ("block_", "block_")
    assert {item[1]: tool.read(item[1])[-1][0] for item in find_blocks(tool.module, "CHARACTERISTIC")} == {
        "FORMAT_": [1],
        "UNIT_": [3, 4],
        "NUMBER_": ["true"],
        "STEP_SIZE_": [5],
        "uchar_": [6],
        "UNITS": [7],
    }
    assert tool.read_axis("UNIT_.x")[0] == [1, 2]
    assert tool.find_block("COMPU_METHOD", "UNIT_.x.conversion")
