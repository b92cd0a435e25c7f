import re

import pytest

from safegen.model.readers.build import read_spec
from support import ROOT, SPECS

SYSTEM_NAME_PATTERN = re.compile(
    r"(?<![a-z])(vcu|tsal|sotf|vimr|cfetf|dfetf|pfalert|pfstatus)(?![a-z])|bq78350|permanent.fail|tractive",
    re.IGNORECASE,
)


@pytest.mark.parametrize("directory", ["generator", "runtime", "templates"])
def test_no_code_names_a_particular_system(directory):
    files = [path for path in (ROOT / directory).rglob("*") if path.suffix in (".py", ".c", ".h", ".j2")]
    assert len(files) > 10
    matches = {
        path.name: SYSTEM_NAME_PATTERN.search(f"{path.stem} {path.read_text(encoding='utf-8')}") for path in files
    }
    assert {name: match[0] for name, match in matches.items() if match} == {}


@pytest.mark.parametrize("name", ["vcu", "tsal", "permanent_fail"])
def test_pattern_matches_each_system_spec(name):
    assert SYSTEM_NAME_PATTERN.search((SPECS / f"{name}.yaml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["bms", "vcu"])
def test_precharge_runs_against_a_plant(name):
    plant = read_spec(SPECS / f"{name}.yaml", []).plant.signals.values()
    assert any(signal.expr.op == "lowpass" for signal in plant)
    assert any(signal.role == "drive" for signal in plant)
