"""Images, stores and retained data of the release open whole, in `safegen cal` and in firmware written for it."""

import json
import shutil
import sys

import pytest

FORMATS = ["bin", "hex", "srec"]
WARNING_FLAGS = ["-std=c99", "-Wall", "-Wextra", "-Wno-missing-field-initializers", "-Werror"]


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("spec", ["everything", "permanent_fail"])
def test_an_image_shows_the_values_that_were_set(cli, project, spec, suffix):
    output = cli("cal", "show", f"specs/{spec}.yaml", f"stored/{spec}.{suffix}", "--format", "csv")
    assert output == (project / f"stored/{spec}.csv").read_text(encoding="utf-8")


def test_the_same_values_give_the_same_image(cli, project):
    cli("generate", "specs/everything.yaml")
    image = "generated/everything/everything_cal.bin"
    cli("cal", "set", "specs/everything.yaml", image, "--csv", "stored/everything.csv")
    assert (project / image).read_bytes() == (project / "stored/everything.bin").read_bytes()


@pytest.mark.parametrize(("program", "spec"), [("gauge", "permanent_fail"), ("controller", "everything")])
def test_firmware_starts_from_what_the_release_stored(cli, run, project, program, spec):
    cli("generate", f"specs/{spec}.yaml")
    directory = project / "generated" / spec
    run("gcc", *WARNING_FLAGS, f"-I{directory}", f"programs/{program}.c", *directory.glob("*.c"), "-o", program)

    updated_device, new_device = project / "stored" / program, project / "new"
    store = (updated_device / "store.bin").read_bytes()
    new_device.mkdir()
    run(project / program, "wear", cwd=new_device)
    for device in (updated_device, new_device):
        shutil.copy(project / "stored/everything.bin", device)
        run(project / program, "start", cwd=device)
    assert (updated_device / "store.bin").read_bytes() == (new_device / "store.bin").read_bytes() == store


def test_specs_pass_the_rules_and_give_the_same_files(cli, project):
    expected_files = json.loads((project / "generated_files.json").read_text(encoding="utf-8"))
    cli("generate", *(f"specs/{spec}.yaml" for spec in expected_files))
    for spec, files in expected_files.items():
        assert set(files) <= set((project / "generated" / spec / "files.txt").read_text(encoding="utf-8").split())


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["constructs", "everything", "pack", "permanent_fail", "tsal"])
def test_specs_pass_verification(cli, spec):
    assert "checks passed" in cli("verify", f"specs/{spec}.yaml")


def test_a_users_tests_pass(run, project):
    pytest_run = [sys.executable, "-m", "pytest", "-v", "--safegen", "specs/heater.yaml", "programs/user_tests.py"]
    output = run(*pytest_run, "--junitxml", "junit.xml")
    assert output.count("user_tests.py::") == 5
    assert "specs/heater.yaml::time/FSR-1/OVERTEMPERATURE PASSED" in output
