"""The generated C compiles without warnings, and its comments are correct and safely escaped."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from c_support import (
    ALL_SPECS,
    CONSTRUCTS,
    compile_directory,
    generate_into,
    get_stem,
    list_c_files,
    load_spec,
    run_checked,
    run_command,
)
from safegen.emit.output import generate_c_sources
from safegen.emit.render import format_c_string, format_comment
from support import HEATER, PACK, ROOT, WARNING_FLAGS, edit_file

SPECIAL_TEXTS = [
    "ends */ int planted = 1; /* here",
    "*/*/ /**/ // and ??/",
    "a trigraph at the end ???/",
    "line\nbreaks\r\n#error planted\u2028\x85\f",
    "a closing backslash \\",
    "wrapped *\\ / " * 40 + "\\",
    "/ Größe ≥ 5 µΩ 電池 \u202e *",
]
MINIMAL_SPEC = "safegen: 1\nname: bare\ntick: 10 ms\n"
CALIBRATION = (
    "calibration:\n  version: 1\n  address: 0\n  byte_order: big\n"
    "  parameters: {gain: {type: uint8, default: 1, range: [0, 9]}}\n"
)


def generate_logic_source(path):
    spec = load_spec(path)
    return generate_c_sources(spec)[f"{spec.name}_logic.c"]


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("spec", ALL_SPECS, ids=get_stem)
def test_each_output_directory_compiles_without_warnings_and_links(spec, compiler, tmp_path):
    (generate_into(tmp_path, spec) / "main.c").write_text("int main(void) { return 0; }\n")
    objects = compile_directory(tmp_path, "-O2", compiler=compiler)
    run_checked(compiler, *objects, "-o", "program", cwd=tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "outputs: {lamp: {type: bool, is: true}}\n",
        "inputs: {key: {type: bool}}\noutputs: {lamp: key}\n",
        f"{CALIBRATION}outputs: {{level: gain}}\n",
        "inputs: {key: {type: bool, count: 2}}\nmonitors: {KEY: {when: key, severity: info}}\n",
        "constants: {t: 1 s}\ninputs: {key: {type: bool}}\nmonitors: {KEY: {when: key, for: t, severity: info}}\n",
    ],
    ids=["no inputs", "no monitors", "calibration only", "array monitors only", "a rule computed from constants"],
)
def test_a_spec_with_few_sections_builds_without_a_warning(text, tmp_path):
    (tmp_path / "bare.yaml").write_text(MINIMAL_SPEC + text)
    directory = generate_into(tmp_path / "bare", tmp_path / "bare.yaml")
    for compiler in ("gcc", "clang"):
        run_checked(compiler, *WARNING_FLAGS, "-c", "bare_logic.c", cwd=directory)


@pytest.mark.parametrize("text", SPECIAL_TEXTS)
def test_users_text_changes_nothing_but_comments(text, variant, tmp_path):
    def preprocess_with_description(description, name):
        description_entry = f"description: {json.dumps(description)}"
        spec = variant(
            HEATER,
            ("tick:", f"{description_entry}\ntick:"),
            ("description: Highest plate temperature allowed", description_entry),
            ("heat_request: {type", f"heat_request: {{{description_entry}, type"),
            ("    events: 50", f"    {description_entry}\n    events: 50"),
            ("    initial: OFF", f"    {description_entry}\n    model_of: {json.dumps(description)}\n    initial: OFF"),
            name=f"{name}.yaml",
        )
        directory = generate_into(tmp_path / name, spec)
        return run_checked(
            "gcc", *WARNING_FLAGS, "-E", "-P", "heater_logic.c", "heater_cal.c", cwd=directory
        ).stdout.split()

    assert preprocess_with_description(text, "awkward") == preprocess_with_description("plain", "plain")


@given(st.lists(st.sampled_from([*"*/?\\\n\r a", "x" * 50]), max_size=30).map("".join))
def test_no_text_ends_nests_or_splices_a_comment(text):
    c_comment = format_comment(text)
    assert c_comment.startswith("/*") and c_comment.endswith(" */")
    assert not re.search(r"\*/|/\*|//|\?\?|\\\s*\n|\r", c_comment[2:-2])


def test_string_literal_round_trips_any_text(tmp_path):
    text = "".join(SPECIAL_TEXTS) + '"\x011%s'
    (tmp_path / "say.c").write_text(
        f"#include <stdio.h>\nint main(void) {{ fputs({format_c_string(text)}, stdout); }}\n"
    )
    run_checked("gcc", *WARNING_FLAGS, "say.c", "-o", "say", cwd=tmp_path)
    run_checked("sh", "-c", "./say > said", cwd=tmp_path)
    assert (tmp_path / "said").read_bytes() == text.encode()


def test_each_item_names_the_requirements_that_it_serves():
    logic = generate_logic_source(HEATER)
    assert "/* hottest = max(plate_temperature). Serves FSR-1. */" in logic
    assert "/* LID_OPEN: not lid_closed. Serves FSR-2. */" in logic
    assert "/* relay, by the state of control. Serves FSR-1, FSR-2. */" in logic


def test_only_what_is_used_is_included_and_defined():
    assert "sg_table.h" not in generate_logic_source(HEATER) and "sg_table.h" in generate_logic_source(CONSTRUCTS)
    assert re.findall(r"\(void\).*", generate_logic_source(HEATER)) == [
        "(void)state; /* No monitor latches until service. */"
    ]
    header = generate_c_sources(load_spec(CONSTRUCTS))["constructs_logic.h"]
    assert "CONSTRUCTS_HOTTEST_ALLOWED" in header and "CONSTRUCTS_UNREAD" not in header


def test_every_file_of_a_model_has_the_model_notice(variant):
    spec = load_spec(variant(HEATER, ("    initial: OFF", "    model_of: a thermostat\n    initial: OFF")))
    spec_sources = [text for name, text in generate_c_sources(spec).items() if name.startswith("heater_")]
    assert len(spec_sources) >= 4 and all("This is a model of a thermostat" in text for text in spec_sources)


@pytest.mark.parametrize(
    ("spec", "file", "old", "new", "assertion"),
    [
        (PACK, "battery_system_cfg.h", "BS_NR_OF_STRINGS (2u)", "BS_NR_OF_STRINGS (3u)", "sized_for_strings"),
        (PACK, "battery_system_cfg.h", "BLOCKS_PER_MODULE (12u)", "BLOCKS_PER_MODULE (11u)", "cells_per_module"),
        (PACK, "diag_cfg.h", "    DIAG_ID_MAX", "    DIAG_ID_NEW, DIAG_ID_MAX", "a_row_for_each_monitor"),
        (CONSTRUCTS, "constructs_logic.h", "TICK_ms (5)", "TICK_ms (4)", "tick_divides_10ms"),
        (HEATER, "heater_cal.h", "IMAGE_SIZE (22u)", "IMAGE_SIZE (21u)", "image_has_no_padding"),
        (HEATER, "heater_cal.c", "    800, ", "    ", "has_all_defaults"),
        (HEATER, "sg_base.h", "SG_RUNTIME_VERSION 1", "SG_RUNTIME_VERSION 2", "another version"),
    ],
    ids=["strings", "cells", "diagnoses", "tick", "image size", "defaults", "runtime"],
)
def test_inconsistent_files_do_not_compile(spec, file, old, new, assertion, tmp_path):
    edit_file(generate_into(tmp_path, spec) / file, (old, new))
    spec_sources = [name for name in list_c_files(tmp_path) if name.startswith(spec.stem)]
    process = run_command("gcc", "-fsyntax-only", "-I.", "-Ihost", *spec_sources, cwd=tmp_path)
    assert process.returncode and assertion in process.stderr


def test_the_firmware_example_of_the_manual_compiles(tmp_path):
    (example,) = re.findall(r"```c\n(.*?)```", (ROOT / "docs" / "generated-c.md").read_text(encoding="utf-8"), re.S)
    (generate_into(tmp_path, HEATER) / "example.c").write_text(example)
    run_checked("gcc", *WARNING_FLAGS, "-c", "example.c", cwd=tmp_path)
