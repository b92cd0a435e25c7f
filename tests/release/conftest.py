"""What release fd80b07 promised its users. That release made or accepted every file in frozen/; none may change.

These tests use only what users have: the command line, the generated C and the pytest plugin.
"""

import shutil
import subprocess
from pathlib import Path

import pytest

FROZEN = Path(__file__).parent / "frozen"


@pytest.fixture
def project(tmp_path):
    """A user's project directory with the frozen files."""
    return shutil.copytree(FROZEN, tmp_path / "project")


@pytest.fixture
def run(project):
    """Runs a program in the project, and expects an exit status."""

    def run(*command, status=0, cwd=project):
        process = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=600)
        assert process.returncode == status, f"{command}\n{process.stdout[-3000:]}{process.stderr}"
        return process.stdout

    return run


@pytest.fixture
def cli(safegen, project, monkeypatch):
    """Runs safegen in the project, and expects an exit status."""
    monkeypatch.chdir(project)

    def run(*arguments, status=0):
        outcome = safegen(*arguments)
        assert outcome.status == status, outcome
        return outcome.out

    return run
