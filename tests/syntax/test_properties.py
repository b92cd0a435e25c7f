"""No input gives a traceback, and every spec that passes `check` gives C that compiles cleanly.

SAFEGEN_PROPERTY_EFFORT=50 runs fifty times as many examples.
"""

import copy
import os
import subprocess
from contextlib import suppress
from fractions import Fraction
from random import Random

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from random_specs import generate_random_spec
from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.diagnostics import Location, SpecError
from safegen.emit.output import generate_output_files, write_output_directory
from safegen.report.diagnostics import format_diagnostic
from safegen.syntax.expressions import normalize_expression, parse_expression
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.quantities import match_quantity
from safegen.syntax.tables import read_table
from safegen.syntax.units import SYMBOLS
from safegen.verify.system_under_test import SystemUnderTest
from support import HEATER, PACK, SHIPPED_SPECS, WARNING_FLAGS

pytestmark = pytest.mark.xdist_group("syntax_properties")  # the tests share the specs of `get_valid_spec`

EXAMPLE_MULTIPLIER = int(os.environ.get("SAFEGEN_PROPERTY_EFFORT", "1"))
LOCATION = Location("spec.yaml")
SEEDS = st.integers(0, 2**32)
TOKENS = "a b.c 0 1 050 0x 0xF 1e99 .5 3,65 1,000 , . ( ) [ ] + - * / ^ < == ≥ % °C V mV/s e not and if else max( ² ٣ İ"
YAML_FRAGMENTS = [
    *"[]{},:&*!|>'\"%@`#?-\\\t\n\r\0\x85\ufeff",
    ": ",
    "- ",
    "<<: ",
    "&a ",
    "*a",
    "---\n",
    "extends: ",
    "é",
]
EDGE_CASE_VALUES = [
    "",
    "null",
    "0",
    "-1",
    "1e30",
    "0.5",
    "1 us",
    "49 h",
    "true",
    "any",
    "tripped",
    "$x",
    "a\0b",
    [],
    {},
    [[]],
]


def limit_examples(count):
    return settings(max_examples=count * EXAMPLE_MULTIPLIER)


def make_text_strategy(fragments):
    return st.lists(st.sampled_from([*fragments, " "]), max_size=12).map("".join) | st.text(max_size=12)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "spec.yaml"


def check_content(path, content):
    """Check `content` and format its diagnostics. Return the result, and the generated files if the spec is valid."""
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    result = check_file(path)
    for diagnostic in result.diagnostics:
        assert diagnostic.location.file
        assert min(diagnostic.location[1:]) >= 1
        assert diagnostic.code in format_diagnostic(diagnostic)
    assert result.spec or not result.is_valid
    return result, generate_output_files(result.spec) if result.is_valid else None


@limit_examples(300)
@given(make_text_strategy(TOKENS.split()))
def test_any_text_is_a_quantity_an_expression_or_an_error(text):
    with suppress(SpecError):
        match_quantity(text, LOCATION)
    try:
        term = parse_expression(ScalarNode(text, LOCATION._replace(length=len(text))))
    except SpecError as error:
        assert 1 <= error.diagnostic.location.column <= len(text) + 1
    else:
        assert parse_expression(ScalarNode(normalize_expression(text), LOCATION)).kind == term.kind


@limit_examples(100)
@given(
    st.decimals(0, 10**9, places=4), st.sampled_from(sorted(SYMBOLS)), st.sampled_from(".,"), st.sampled_from(["", " "])
)
def test_a_quantity_is_read_exactly_by_both_parsers(number, symbol, mark, space):
    text = f"{number:.4f}{space}{symbol}".replace(".", mark)
    quantity = match_quantity(text, LOCATION)
    assert quantity.amount == Fraction(number) * SYMBOLS[symbol][1]
    assert parse_expression(ScalarNode(text, LOCATION)).quantity == quantity


@limit_examples(150)
@given(
    st.binary(max_size=30)
    | make_text_strategy([*',;\t|"\n\r', "sep=", "1", "2,5", "1.000", "a", "[V]", "V", "#N/A"]).map(str.encode)
)
def test_any_bytes_are_a_table_or_an_error(path, content):
    path.write_bytes(content)
    with suppress(SpecError):
        assert all(cell.location.line >= 1 for row in read_table(path) for cell in row)


@limit_examples(150)
@given(
    st.binary(max_size=30) | make_text_strategy(YAML_FRAGMENTS).map(str.encode),
    SEEDS,
    st.integers(0, 20),
    st.booleans(),
)
def test_any_bytes_in_a_spec(path, inserted_bytes, seed, removed_length, omit_spec):
    base_content = b"" if omit_spec else HEATER.read_bytes()
    offset = Random(seed).randint(0, len(base_content))
    check_content(path, base_content[:offset] + inserted_bytes + base_content[offset + removed_length :])


def iterate_slots(tree):
    for key in list(tree) if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from iterate_slots(tree[key])


def mutate_yaml(text, random):
    """Return the YAML `text` with 1 to 3 nodes or keys replaced by another node or an edge-case value, or removed."""
    tree = yaml.load(text, yaml.CBaseLoader)
    for _ in range(random.randint(1, 3)):
        (parent, key), (source_parent, source_key) = random.choices(list(iterate_slots(tree)), k=2)
        value = copy.deepcopy(random.choice([source_parent[source_key], source_key, random.choice(EDGE_CASE_VALUES)]))
        if random.random() < 0.75:
            parent[key] = value
        elif isinstance(parent, dict) and isinstance(value, str):
            parent[value] = parent.pop(key)
        else:
            del parent[key]
    return yaml.dump(tree, Dumper=yaml.CSafeDumper, sort_keys=False).replace("'null'", "null").replace(" ''", "")


@pytest.mark.slow
@limit_examples(150)
@given(SEEDS)
def test_a_mutated_spec_raises_no_exception(path, seed):
    random = Random(seed)
    text = random.choice([HEATER.read_text(encoding="utf-8"), get_valid_spec(path, seed % 10)[0]])
    check_content(path, mutate_yaml(text, random))


@pytest.mark.slow
@pytest.mark.parametrize("spec", [PACK, *SHIPPED_SPECS], ids=lambda spec: spec.stem)
@limit_examples(20)
@given(SEEDS)
def test_a_mutated_large_spec_raises_no_exception(path, spec, seed):
    text = spec.read_text(encoding="utf-8").replace("csv: ", f"csv: {spec.parent.as_posix()}/")
    check_content(path, mutate_yaml(text, Random(seed)))


_valid_specs = {}


def get_valid_spec(path, seed):
    """Return the text and the generated files of a random spec, without the items that `check` rejects."""
    random = Random(seed)
    while seed not in _valid_specs:
        lines = generate_random_spec(random).splitlines(keepends=True)
        while len(lines) > 3:
            result, files = check_content(path, "".join(lines))
            if result.is_valid:
                _valid_specs[seed] = "".join(lines), files
                break
            error_lines = {
                item.location.line * (item.location.file == str(path))
                for item in result.diagnostics
                if item.is_blocking
            }
            lines = (
                []
                if min(error_lines) <= 3
                else [line for line_number, line in enumerate(lines, start=1) if line_number not in error_lines]
            )
    return _valid_specs[seed]


@pytest.mark.parametrize("seed", range(6 * EXAMPLE_MULTIPLIER))
def test_a_spec_that_passes_check_compiles_cleanly(path, tmp_path, seed):
    text, files = get_valid_spec(path, seed)
    write_output_directory(tmp_path, files)
    sources = [name for name in files if name.endswith(".c") and not name.startswith("sg_")]
    # GCC finds some warnings only while optimizing. Clang reports all of them from its front end.
    for compiler, mode in (("gcc", "-c"), ("clang", "-fsyntax-only")):
        command = [compiler, *WARNING_FLAGS, "-I.", "-Ihost", "-O2", mode, *sources]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert result.returncode == 0, f"{result.stderr}\n{text}"


@pytest.mark.parametrize("seed", range(3 * EXAMPLE_MULTIPLIER))
def test_the_c_of_a_valid_spec_agrees_with_the_reference(path, seed):
    compilation, _ = check_content(path, text := get_valid_spec(path, seed)[0])
    subject = SystemUnderTest(compilation, find_compiler())
    session = subject.open_session()
    results = [session.run_check(check) for check in subject.plan_checks() if "/reference/" in check.id]
    assert [result.status for result in results] == ["passed", "passed"], f"{results}\n{text}"
