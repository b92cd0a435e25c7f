"""`safegen schema` and `safegen init`."""

import pytest
import yaml
from jsonschema import Draft7Validator

from safegen.report.json_schema import build_json_schema
from support import HEATER, PACK, ROOT, SPECS, apply_edits

VALIDATOR = Draft7Validator(build_json_schema())
VALID_SPEC = HEATER.read_text(encoding="utf-8")


def collect_schema_errors(text):
    """Return the schema errors of `text`, parsed as YAML 1.1 like an editor does: OFF is false, and 050 is 40."""
    return [error.message for error in VALIDATOR.iter_errors(yaml.load(text, yaml.CSafeLoader))]


def test_the_command_prints_a_valid_schema(safegen):
    schema = safegen("schema").json
    Draft7Validator.check_schema(schema)
    delay = schema["properties"]["monitors"]["additionalProperties"]["properties"]["delay"]
    assert delay["description"] == "Time from confirmation to `tripped`."


@pytest.mark.parametrize("path", [HEATER, PACK, *sorted(SPECS.rglob("*.yaml"))], ids=lambda path: path.stem)
def test_the_schema_accepts_valid_specs(path):
    # Only a bundled file may have the key `part_of`.
    assert collect_schema_errors(path.read_text(encoding="utf-8").replace("\npart_of: ", "\n# ")) == []


@pytest.mark.parametrize(
    "text",
    [
        apply_edits(VALID_SPEC, ("events: 50", "events: 050"), ("severity: fatal", "severity: Fatal")),
        "safegen: 1\nname: a\nextends: b.yaml\nmonitors: {A: null, B: {latch: null}}\nplant:\n",
        "monitors: {A: {events: 3}}\n",
        "scenarios: {a: {for_each: {reset: [service]}, steps: [{do: $reset}]}}\n",
    ],
    ids=["spellings", "overlay", "fragment", "variable"],
)
def test_the_schema_accepts_what_check_accepts(text):
    assert collect_schema_errors(text) == []


@pytest.mark.parametrize(
    ("edit", "expected_message"),
    [
        (("delay:", "dealy:"), "'dealy' was unexpected"),
        (("monitors:", "monitor:"), "'monitor' was unexpected"),
        (("within:", "whithin:"), "'whithin' was unexpected"),
        (("severity: fatal", "severity: deadly"), "'deadly' is not valid"),
        (("    severity: fatal\n", ""), "'severity' is a required property"),
        (("to: ERROR, ", ""), "'to' is a required property"),
        (("range: [0, 100]", "range: 100"), "100 is not of type 'array'"),
        (("events: 50", "events: [50]"), "[50] is not of type"),
    ],
)
def test_the_schema_rejects_invalid_specs(edit, expected_message):
    [error_message] = collect_schema_errors(apply_edits(VALID_SPEC, edit))
    assert expected_message in error_message


def test_the_reference_page_is_up_to_date(safegen):
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    hint = "run `safegen schema --format markdown -o docs/reference.md`"
    assert safegen("schema", "--format", "markdown").out == page, hint


@pytest.mark.parametrize("template", ["controller", pytest.param("pack", marks=pytest.mark.slow)])
def test_a_starter_is_clean_and_builds(safegen, tmp_path, template):
    assert "safegen build" in safegen("init", "--template", template).out
    assert collect_schema_errors((tmp_path / "specs" / f"{template}.yaml").read_text(encoding="utf-8")) == []
    assert safegen("check", "--strict").status == 0
    assert safegen("build", "--no-proof").status == 0
    assert (tmp_path / "generated" / template / f"{template}_logic.c").is_file()


@pytest.mark.parametrize(
    ("args", "path", "name"),
    [
        ([], "specs/controller.yaml", "controller"),
        (["--name", "pump"], "specs/pump.yaml", "pump"),
        (["safety"], "safety/controller.yaml", "controller"),
        (["fw/Coolant pump.yml"], "fw/Coolant pump.yml", "Coolant_pump"),
    ],
)
def test_init_derives_the_path_and_the_name(safegen, tmp_path, args, path, name):
    assert safegen("init", *args).status == 0
    assert yaml.safe_load((tmp_path / path).read_text(encoding="utf-8"))["name"] == name


def test_init_never_overwrites(safegen, tmp_path):
    (tmp_path / "mine.yaml").write_text("precious")
    outcome = safegen("init", "mine.yaml")
    assert (outcome.status, (tmp_path / "mine.yaml").read_text()) == (2, "precious")
    assert "exists already" in outcome.err


@pytest.mark.parametrize(
    "args", [["--name", "../x"], ["48v.yaml"], ["sg.yaml"], ["--name", "a #b"], ["--name", "null"]]
)
def test_a_name_that_would_not_build_writes_nothing(safegen, tmp_path, args):
    outcome = safegen("init", *args)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert "cannot name a spec" in outcome.err
