"""safegen as a new user gets it: from a wheel or a git URL, outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from support import HEATER, PACK, ROOT

CLEAN_ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run_command(*command, cwd=None):
    process = subprocess.run(command, cwd=cwd, env=CLEAN_ENVIRONMENT, capture_output=True, text=True)
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def build_examples(environment, directory):
    directory.mkdir()
    location = run_command(
        environment / "bin/python", "-c", "import safegen.resources as r; print(r.TEMPLATES)", cwd=directory
    )
    assert location.startswith(str(environment))
    run_command(environment / "bin/safegen", "generate", PACK, cwd=directory)
    assert "claims: 4 proved" in run_command(environment / "bin/safegen", "build", HEATER, cwd=directory)
    run_command(environment / "bin/safegen", "init", cwd=directory)


def test_the_wheel_contains_all_files_that_a_build_needs(tmp_path):
    run_command(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    environment = tmp_path / "environment"
    venv.create(environment)
    (wheel,) = tmp_path.glob("*.whl")
    run_command(sys.executable, "-m", "pip", "--python", environment / "bin/python", "install", "--no-deps", wheel)
    # The dependencies come from this environment, which avoids downloading them.
    (site,) = environment.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    build_examples(environment, tmp_path / "project")


@pytest.mark.slow
def test_installing_from_a_git_url_installs_the_dependencies(tmp_path):
    source = tmp_path / "source"
    for name in run_command("git", "ls-files", cwd=ROOT).splitlines():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, source / name)
    run_command("git", "init", cwd=source)
    run_command("git", "add", ".", cwd=source)
    run_command("git", "-c", "user.name=user", "-c", "user.email=user", "commit", "-m", "Copy", cwd=source)
    environment = tmp_path / "environment"
    venv.create(environment, with_pip=True)
    run_command(environment / "bin/pip", "install", f"git+{source.as_uri()}")
    build_examples(environment, tmp_path / "project")
