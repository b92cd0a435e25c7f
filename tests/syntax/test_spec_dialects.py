"""Each encoding and spelling of a spec generates the same bytes, or gives an error that names the cause."""

import pytest

from safegen.compiler import check_file
from safegen.emit.output import generate_output_files
from support import HEATER, apply_edits

CANONICAL_SPEC = HEATER.read_text(encoding="utf-8")
NON_ASCII_SPEC = apply_edits(CANONICAL_SPEC, ("default: 80 degC", "default: 80 °C"))


@pytest.fixture
def check(tmp_path):
    def check_content(content):
        path = tmp_path / "spec.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return check_file(path)

    return check_content


@pytest.fixture
def generator(check):
    def generate_files(content):
        result = check(content)
        assert result.is_valid, result.diagnostics
        return generate_output_files(result.spec)

    return generate_files


@pytest.fixture(scope="module")
def expected_files():
    return generate_output_files(check_file(HEATER).spec)


ENCODED_SPECS = {
    **{
        name: NON_ASCII_SPEC.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": NON_ASCII_SPEC.replace("\n", "\r\n"),
    "cr": NON_ASCII_SPEC.replace("\n", "\r"),
    "spaces at line ends": NON_ASCII_SPEC.replace("\n", " \t\n").replace("\n \t\n", "\n\n"),
    "pasted from a web page": NON_ASCII_SPEC.replace(" ", "\u00a0").replace("lid_closed", "lid_\u200bclosed"),
    "document marks": f"---\n{NON_ASCII_SPEC}\n---\n",
}


@pytest.mark.parametrize("content", ENCODED_SPECS.values(), ids=ENCODED_SPECS)
def test_encodings_and_line_ends(generator, expected_files, content):
    assert generator(content) == expected_files


SPELLINGS = [
    *(("default: 80 degC", f"default: {text}") for text in ("80 °C", "80°C", "80 ℃", "80 ° C", "80 DEGC", "80,0 degc")),
    *(("delay: 200 ms", f"delay: {text}") for text in ("200ms", "0.2 s", "0,2 s", "200\u00a0ms", "200 msec", "'.2 S'")),
    *(("events: 50", f"events: {text}") for text in ("050", "5e1", "0x32", "+50", "50.0", "!!int 50")),
    ("[-40 degC", "[\u221240 degC"),
    ("default: 52.8", "default: 52,8"),
    ("actuation: 50 ms", "actuation: 0,05 s"),
    ("ftti: 750 ms", "ftti: 750 000 µs"),
    ("severity: fatal", "severity: Fatal"),
    ("nominal: true", "nominal: YES"),
    ("lamp and not relay", "lamp AND Not relay"),
]


@pytest.mark.parametrize(("old", "new"), SPELLINGS, ids=[new for _, new in SPELLINGS])
def test_spellings(generator, expected_files, old, new):
    assert generator(apply_edits(CANONICAL_SPEC, (old, new))) == expected_files


def test_accents_generate_the_same_bytes_in_each_encoding(generator):
    text = apply_edits(NON_ASCII_SPEC, ("Highest", "Höchste"))
    mixed_content = text.encode().replace("°".encode(), b"\xb0")
    assert generator(text) == generator(text.encode("cp1252")) == generator(mixed_content)
    assert generator(text) == generator(text.replace("ö", "o\u0308"))


def test_an_assumed_code_page_gives_a_note(check):
    assert check(NON_ASCII_SPEC.encode("cp1252")).diagnostics == check(NON_ASCII_SPEC).diagnostics
    notes = check(apply_edits(CANONICAL_SPEC, ("Highest", "Предел")).encode("cp1251")).diagnostics
    [note] = [item for item in notes if item.code == "encoding"]
    assert (note.severity, note.location.line) == ("note", 17)
    assert "read as Windows-1252, with `Ïðåäåë` here" in note.message


def test_anchors_and_merge_keys(generator, expected_files):
    aliased_spec = apply_edits(
        CANONICAL_SPEC,
        ("heat_request: {", "heat_request: &switch {"),
        ("lid_closed: {type: bool,", "lid_closed: {<<: *switch,"),
        ("OFF: {relay: false}", "OFF: &idle {relay: false}"),
        ("ERROR: {relay: false}", "ERROR: *idle"),
        ("HEATING: {relay: true}", "HEATING: {<<: [{relay: true}, *idle]}"),
    )
    assert generator(aliased_spec) == expected_files


def test_states_are_names_and_not_booleans(check):
    spec = check(CANONICAL_SPEC.replace("HEATING", "ON").replace("ERROR", "NO")).spec
    assert list(spec.machines["control"].states) == ["OFF", "ON", "NO"]


def test_a_decimal_fraction_is_exact(check):
    assert check(CANONICAL_SPEC).spec.parameters["fan_gain"].values.defaults == (2112,)


@pytest.mark.parametrize(
    ("source_text", "raw"), [("3,65 V", 3650), ("3650 mv", 3650), ("3.65 v", 3650), ("3 650 mV", 3650)]
)
def test_an_unambiguous_voltage(check, source_text, raw):
    spec = check(
        f"{CANONICAL_SPEC}constants: {{note: 5 °C, limit: {source_text}, in_mV: {{is: limit, unit: mV}}}}\n"
    ).spec
    assert spec.constants["in_mV"].type.low == raw


def test_a_unit_may_be_divided_by_a_name(check):
    spec = check(f"{CANONICAL_SPEC}constants: {{a: 4, share: {{is: 10 V/a, unit: mV}}}}\n").spec
    assert spec.constants["share"].type.low == 2500


def test_numbers_without_spaces_between_them_stay_a_list(check):
    spec = check(apply_edits(CANONICAL_SPEC, ("[0, 100]", "[0,100]")) + "constants:\n  a: clamp(7,0,5)\n").spec
    assert (spec.parameters["fan_gain"].type.high, spec.constants["a"].type.low) == (4000, 5)


# The old and the new text, the text at the error location, the diagnostic code, and a substring of the message.
INVALID_EDITS = [
    ("delay: 200 ms", "delay: 200 ms\n    delay: 300 ms", "delay: 300", "duplicate-key", "line 33 and on line 34"),
    ("delay: 200", "dealy: 200", "dealy", "unknown-key", "did you mean `delay`"),
    ("delay: 200", "Delay: 200", "Delay", "unknown-key", "did you mean `delay`"),
    ("name: heater", "name: ../x", "../x", "bad-name", "cannot name a spec"),
    ("delay: 200 ms", "delay: 200", "200\n", "missing-unit", "did you mean `200 ms`"),
    ("delay: 200 ms", "delay: 200 mA", "200 mA", "dimension", "expected a time"),
    ("delay: 200 ms", "delay: 200 MV", "200 MV", "unknown-unit", "letter case"),
    ("delay: 200 ms", "delay: 200 Mohm", "200 Mohm", "unknown-unit", "`mOhm` or `MOhm`"),
    ("default: 80 degC", "default: 176 °F", "176", "unknown-unit", "in degC"),
    ("delay: 200 ms", "delay: 3,650 ms", "3,650", "decimal-comma", "a decimal mark or a thousands separator"),
    ("actuation: 50 ms", "actuation: 3,650 ms", "3,650", "decimal-comma", "a decimal mark or a thousands separator"),
    ("> max_temperature", "> 1,000 degC", "1,000", "decimal-comma", "a decimal mark or a thousands separator"),
    ("[0, 100]", "[0,5, 100]", "0,5", "decimal-comma", "a decimal mark or may separate two values"),
    ("[60 degC, 90 degC]", "[60,5 degC]", "60,5", "decimal-comma", "a decimal mark or may separate two values"),
    ("max(plate_temperature)", "max(fan_gain, 0,5)", "0,5", "decimal-comma", "may separate two values"),
    ("max(plate_temperature)", "max(fan_gain,0,5)", "0,5", "decimal-comma", "may separate two values"),
    ("overheat the plate.", "overheat the plate, ever.", "Never overheat", "syntax", "in quotes"),
    ("when: tripped", "when: held(tripped, 1 s)", "held(", "syntax", "a comma ends this expression"),
    ("actuation: 50", "actuation:50", "actuation:50", "syntax", "a space must follow the colon"),
    ("delay: 200", "delay:200", "delay:200", "syntax", "a colon and a space"),
    ("    delay", "\tdelay", "\tdelay", "syntax", "a tab is used for indentation"),
    ("    delay", "<<<<<<< HEAD\n    delay", "<<<<<<<", "syntax", "merge conflict"),
    ("when: not lid_closed", "when: !lid_closed", "!lid", "syntax", "write `not`"),
    ("when: not lid_closed", "when: “not lid_closed”", "“", "expression", "straight quotes"),
    ("text: Switch off above", "text: Rule: off above", ": off above", "syntax", "in quotes"),
    ("when: not lid_closed", "when: *lid", "*lid", "syntax", "no anchor"),
    ("tick: 10 ms", "tick: 10 ms\n<<: {extends: a.yaml}", "extends", "extends", "merge key"),
    ("tick: 10 ms", "tick: 10\x00ms", "\x00", "syntax", "U+0000"),
]  # fmt: skip


@pytest.mark.parametrize(
    ("old", "new", "located_text", "code", "expected_text"), INVALID_EDITS, ids=[ascii(row[1]) for row in INVALID_EDITS]
)
def test_one_error_names_the_cause(check, old, new, located_text, code, expected_text):
    text = apply_edits(CANONICAL_SPEC, (old, new))
    [error] = [item for item in check(text).diagnostics if item.is_blocking]
    assert error.code == code
    assert expected_text in f"{error.message} {error.help}"
    remaining_text = "\n".join(text.split("\n")[error.location.line - 1 :])[error.location.column - 1 :]
    assert remaining_text.startswith(located_text)


@pytest.mark.parametrize("content", ["", "\n\n", "# only a comment\n", "\ufeff", "---\n"])
def test_an_empty_file(check, content):
    assert [item.message for item in check(content).diagnostics] == ["the file is empty"]


def test_a_name_with_a_parent_directory_writes_no_file(safegen, variant, tmp_path):
    path = variant(HEATER, ("name: heater", "name: ../x"))
    assert safegen("generate", path, "-o", tmp_path / "out" / "in").status == 1
    assert list(tmp_path.iterdir()) == [path]


def list_errors(safegen, spec):
    diagnostics = safegen("check", spec, "--format", "json").json["diagnostics"]
    return [item for item in diagnostics if item["severity"] == "error"]


def test_a_misspelled_description_hides_no_other_error(safegen, variant):
    spec = variant(HEATER, ("description: Highest", "descripton: Highest"), ("delay: 200 ms", "delay: 300 ms"))
    assert [item["code"] for item in list_errors(safegen, spec)] == ["unknown-key", "ftti-exceeded"]


def test_an_indented_section_gives_one_error(safegen, variant):
    (error,) = list_errors(safegen, variant(HEATER, ("\noutputs:", "\n  outputs:")))
    assert error["message"] == "`outputs` is nested in `machines`, with no value"


def test_a_misspelled_inherited_monitor_gets_a_suggestion(safegen, overlay):
    (error,) = list_errors(safegen, overlay(HEATER, "monitors:\n  LID_OPNE: {delay: 10 ms}\n"))
    assert error["help"] == "did you mean `LID_OPEN`?"
