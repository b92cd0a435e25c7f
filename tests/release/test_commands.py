"""Commands keep their flags, exit codes, files and JSON fields. They may gain more."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

FROZEN = Path(__file__).parent / "frozen"
FLAGS = json.loads((FROZEN / "flags.json").read_text(encoding="utf-8"))
FIELDS = json.loads((FROZEN / "fields.json").read_text(encoding="utf-8"))
TREE = {
    "battery_cell_cfg.h": "application/config",
    "battery_system_cfg.h": "application/config",
    "soa_cfg.c": "application/config",
    "diag_cfg.c": "engine/config",
    "diag_cfg.h": "engine/config",
}
HEATER = "specs/heater.yaml"
IMAGE = "specs/everything.yaml stored/everything.hex"


def extract_flags(help_text):
    """The options, and the choices that they offer."""
    options = [line.strip().split("  ")[0] for line in help_text.splitlines() if re.match(r"  -", line)]
    flags = re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", " ".join(options))
    return {*flags, *(choice for group in re.findall(r"\{(.*?)\}", " ".join(options)) for choice in group.split(","))}


def collect_fields(value, path=""):
    """Each field that has a value, such as `timing[].worst_ms: number`."""
    if isinstance(value, dict):
        return {
            path,
            *(field for key, item in value.items() for field in collect_fields(item, f"{path}.{key}".lstrip("."))),
        }
    if isinstance(value, list):
        return {path, *(field for item in value for field in collect_fields(item, f"{path}[]"))}
    kinds = {bool: "flag", int: "number", float: "number", str: "text"}
    return {path} if value is None else {path, f"{path}: {kinds[type(value)]}"}


@pytest.fixture
def expect_fields(cli, project):
    """Runs a command that prints JSON or writes out.json, and expects at least the fields that the release gave."""

    def expect(name, command, status=0):
        output = cli(*shlex.split(command), status=status)
        document = json.loads((project / "out.json").read_text(encoding="utf-8") if "out.json" in command else output)
        assert set(FIELDS[name]) - collect_fields(document) == set()
        return document

    return expect


@pytest.mark.parametrize("command", FLAGS)
def test_flags(safegen, command):
    assert set(FLAGS[command]) - extract_flags(safegen(*command.split(), "--help").out) == set()


@pytest.mark.parametrize(
    ("command", "status", "expected_files"),
    [
        ("--version", 0, ""),
        ("nonsense", 2, ""),
        (f"check {HEATER} --strict", 0, ""),
        ("check specs/slower.yaml", 1, ""),
        ("check missing.yaml", 2, ""),
        (f"generate {HEATER} --check", 1, ""),
        (f"generate {HEATER} -o out", 0, "out/heater/heater_logic.c"),
        (f"build {HEATER} -o out --reports shown", 0, "out/heater/heater.a2l shown"),
        (f"verify {HEATER} --junit j.xml --report r.html --matrix m.csv", 0, "j.xml r.html m.csv"),
        ("verify specs/slower.yaml", 1, ""),
        (f"simulate {HEATER} --scenario 1 --csv t.csv --vcd t.vcd", 0, "t.csv t.vcd"),
        (f"simulate {HEATER} --scenario 1 --calibrate max_temperature=90degC", 1, ""),
        (f"simulate {HEATER} --log stored/log.csv --then 1s", 0, ""),
        (
            f"simulate {HEATER} --log stored/odd_log.csv --time-column when --time-format %H:%M:%S --clamp"
            " --rename 'plate=plate_temperature [degC]'",
            0,
            "",
        ),
        (f"cal set {IMAGE} limit=1V", 1, ""),
        (f"cal set {IMAGE} limit=13V --ignore-crc -o new.srec", 0, "new.srec"),
        ("cal show specs/permanent_fail.yaml stored/everything.bin", 1, ""),
        (f"diff {HEATER} specs/newer.yaml --format markdown", 0, ""),
        ("adapter firmware/charger.yaml -o out", 0, "out/adapter.c out/fw.yaml"),
        (f"cmocka {HEATER} -o out", 0, "out/heater/Makefile"),
        ("init new.yaml -t pack --name mine", 0, "new.yaml"),
        ("explain ftti-exceeded", 0, ""),
        ("schema --format markdown -o keys.md", 0, "keys.md"),
    ],
)
def test_exit_status_and_files(cli, project, command, status, expected_files):
    cli(*shlex.split(command), status=status)
    assert [name for name in expected_files.split() if not (project / name).exists()] == []


@pytest.mark.parametrize(
    ("name", "command", "status"),
    [
        ("check", "check specs/everything.yaml specs/slower.yaml --format json", 1),
        ("sarif", "check specs/slower.yaml --format sarif", 1),
        ("verify", "verify specs/everything.yaml -k 'not threshold' --json out.json", 0),
        ("firmware", "verify firmware/charger.yaml --firmware firmware/fw.yaml --json out.json", 0),
        ("diff", f"diff {HEATER} specs/slower.yaml --format json", 1),
        ("cal show", f"cal show {IMAGE} --format json", 0),
        ("cal set", f"cal set {IMAGE} limit=13V --format json", 0),
        ("cal diff", f"cal diff {IMAGE} stored/defaults.bin --format json", 0),
        ("cal migrate", f"cal migrate specs/newer.yaml stored/heater.hex --from {HEATER} -o n.hex --format json", 0),
        pytest.param(
            "adequacy",
            f"verify {HEATER} --mutate --coverage --sanitize --target cortex-m4 --json out.json",
            0,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_json_fields(expect_fields, name, command, status):
    expect_fields(name, command, status)


def test_edited_c_fails_with_the_same_fields(cli, expect_fields, project):
    cli("generate", HEATER)
    logic = project / "generated/heater/heater_logic.c"
    logic.write_bytes(logic.read_bytes().replace(b".delay_ms = 200", b".delay_ms = 210"))
    results = expect_fields("failure", f"verify {HEATER} --generated generated --json out.json", 1)
    statuses = {check["id"]: check["status"] for check in results["checks"]}
    assert statuses["heater/time/FSR-1/OVERTEMPERATURE"] == "failed"


def test_a_foxbms_tree_is_imported_audited_and_written(cli, expect_fields, project):
    cli("generate", "specs/pack.yaml")
    for name, directory in TREE.items():
        (project / "tree/src/app" / directory).mkdir(parents=True, exist_ok=True)
        shutil.copy(project / "generated/pack" / name, project / "tree/src/app" / directory)
    version = ["--foxbms-version", "1.11"]
    cli("import", "tree", "-o", "imported.yaml", "-D", "UNUSED=1", *version)
    assert "events: 25" in (project / "imported.yaml").read_text(encoding="utf-8")
    cli("audit", "specs/pack.yaml", "tree", *version)

    spec = project / "specs/pack.yaml"
    spec.write_bytes(spec.read_bytes().replace(b"events: 25", b"events: 20"))
    expect_fields("audit", "audit specs/pack.yaml tree --format json --foxbms-version 1.11", 1)
    cli("generate", "specs/pack.yaml", "--into", "tree", "--check", *version, status=1)
    cli("generate", "specs/pack.yaml", "--into", "tree", "--force", *version)
    cli("generate", "specs/pack.yaml", "--into", "tree", "--check", *version)


def test_every_key_and_rule_is_still_known(safegen):
    assert set(FIELDS["keys"]) - set(re.findall(r'"(\w+)":', safegen("schema").out)) == set()
    assert set(FIELDS["rules"]) - set(re.findall(r"[\w-]+", safegen("explain").out)) == set()
