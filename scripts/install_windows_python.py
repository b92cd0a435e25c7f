"""Installs conda-forge's CPython for Windows and safegen's dependencies into build/windows-python. Needs micromamba.

The tests in tests/windows run it under Wine.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PREFIX = ROOT / "build" / "windows-python"
SITE_PACKAGES = PREFIX / "Lib" / "site-packages"
# conda-forge's newest build for Windows. tests/windows/backport.py adapts a copy of safegen to it.
PYTHON_VERSION = "3.14"
# pip evaluates environment markers for the system that it runs on, so it would omit colorama.
EXTRA_REQUIREMENTS = ("colorama", "frozendict")


def install_python() -> None:
    command = ["micromamba", "create", "--yes", "--quiet", "--prefix", str(PREFIX), "--platform", "win-64"]
    channel_options = ["--override-channels", "--channel", "conda-forge"]
    environment = os.environ | {"CONDA_OVERRIDE_WIN": "10"}
    subprocess.run([*command, *channel_options, f"python={PYTHON_VERSION}"], env=environment, check=True)
    # This module crashes under Wine 8. `platform` works without it.
    (PREFIX / "DLLs" / "_wmi.pyd").unlink()
    # Activating a conda environment would put these libraries on the search path.
    for library in (PREFIX / "Library" / "bin").glob("*.dll"):
        shutil.copy(library, PREFIX / "DLLs")


def install_packages(requirements: list[str]) -> None:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
    platform_options = ["--platform", "win_amd64", "--python-version", PYTHON_VERSION, "--only-binary", ":all:"]
    subprocess.run([*command, *platform_options, "--target", str(SITE_PACKAGES), *requirements], check=True)


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = [*project["dependencies"], *EXTRA_REQUIREMENTS]
    stamp_file = PREFIX / hashlib.sha256(repr(requirements).encode() + Path(__file__).read_bytes()).hexdigest()
    if stamp_file.exists():
        return
    if not shutil.which("micromamba"):
        sys.exit("The tests in tests/windows need micromamba on PATH, to install CPython for Windows from conda-forge.")
    shutil.rmtree(PREFIX, ignore_errors=True)
    install_python()
    install_packages(requirements)
    stamp_file.touch()


if __name__ == "__main__":
    main()
