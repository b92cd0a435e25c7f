"""Keyed retained data, and the stores for EEPROM and flash, as release 02c75a2 wrote them. Never change format2/.

That release generated the C that format2/device.c ran on. `stored/MEMORY_N` is the result of `device N` on
`MEMORY.yaml`; the two values of N leave the image in different slots.
"""

import shutil
import subprocess
from pathlib import Path

import pytest

from support import edit_file

FORMAT2 = Path(__file__).parent / "format2"
MEMORY_TYPES = ["eeprom", "paged_eeprom", "compact_eeprom", "flash"]
WARM_MONITOR = "  WARM: {when: temperature > 50 degC, for: 20 ms, severity: warning, dtc: 3}\n"
COLD_MONITOR = "  COLD: {when: temperature < 0 degC, for: 20 ms, severity: fatal, latch: service, dtc: 4}\n"


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(FORMAT2, tmp_path / "project")


def build_device(cli, project, memory_type):
    cli("generate", f"{memory_type}.yaml")
    sources = project / "generated/breaker"
    flags = ["-Wall", "-Wextra", "-Werror", f"-I{sources}", *["-DFLASH"] * (memory_type == "flash")]
    subprocess.run(["gcc", *flags, project / "device.c", *sources.glob("*.c"), "-o", project / "device"], check=True)
    return project / "device"


def read_files(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


@pytest.mark.parametrize("memory_type", MEMORY_TYPES)
def test_firmware_restores_and_writes_the_bytes_of_the_release(cli, project, memory_type):
    device = build_device(cli, project, memory_type)
    for save_count in (1, 2):
        updated_device, new_device = project / f"stored/{memory_type}_{save_count}", project / f"new_{save_count}"
        expected_files = read_files(updated_device)
        subprocess.run([device], cwd=updated_device, check=True)
        new_device.mkdir()
        subprocess.run([device, str(save_count)], cwd=new_device, check=True)
        assert read_files(updated_device) == read_files(new_device) == expected_files


def test_retained_data_is_restored_after_monitors_are_reordered_and_added(cli, project):
    edit_file(project / "breaker.yaml", (WARM_MONITOR, ""), ("monitors:\n", f"monitors:\n{COLD_MONITOR}{WARM_MONITOR}"))
    assert subprocess.run([build_device(cli, project, "eeprom")], cwd=project / "stored/eeprom_1").returncode == 0


@pytest.mark.parametrize(("file", "function"), [("store.bin", "breaker_cal_start"), ("retained.bin", "breaker_resume")])
def test_the_firmware_fails_on_other_bytes(cli, project, file, function):
    path = project / "stored/eeprom_1" / file
    path.write_bytes(path.read_bytes()[::-1])
    process = subprocess.run([build_device(cli, project, "eeprom")], cwd=path.parent, capture_output=True, text=True)
    assert process.returncode != 0
    assert function in process.stderr
