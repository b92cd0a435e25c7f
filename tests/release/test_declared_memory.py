"""A store of the release is moved, with all its values, when the spec comes to declare its EEPROM."""

import pytest

from support import edit_file


@pytest.mark.parametrize("memory", ["{write_unit: 64}", "{write_unit: 4}", "{write_unit: 4, compact: true}"])
def test_the_first_start_moves_the_store(cli, run, project, memory):
    edit_file(project / "specs/permanent_fail.yaml", ("\ncalibration:\n", f"\ncalibration:\n  memory: {memory}\n"))
    cli("generate", "specs/permanent_fail.yaml")
    directory, device = project / "generated/permanent_fail", project / "stored/gauge"
    run(
        "gcc",
        "-Wall",
        "-Wextra",
        "-Werror",
        f"-I{directory}",
        "programs/gauge.c",
        *directory.glob("*.c"),
        "-o",
        "gauge",
    )

    contents = [(device / "store.bin").read_bytes()]
    for _ in range(2):
        run(project / "gauge", "start", cwd=device)  # which asserts the calibrated values
        contents.append((device / "store.bin").read_bytes())
    assert contents[0] != contents[1] == contents[2]
