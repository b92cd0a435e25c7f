"""The checks of a spec as pytest items."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pytest

from safegen.bench.history import format_scenario_steps
from safegen.bench.toolchain import find_compiler
from safegen.compiler import CompilationResult, check_file
from safegen.diagnostics import ToolError
from safegen.verify.plan import plan_checks
from safegen.verify.running.remote import RemoteSession
from safegen.verify.session import CheckDefinition
from safegen.verify.system_under_test import SystemUnderTest

_SPECS = pytest.StashKey[dict[Path, CompilationResult]]()
_SESSIONS = pytest.StashKey[dict[Path, RemoteSession | str]]()


def _compile_valid_spec(config: pytest.Config, path: Path) -> CompilationResult:
    """Compile the spec at `path` once, so that the items and their session share it. Raise `ToolError` on errors."""
    specs = config.stash.setdefault(_SPECS, {})
    compilation = specs[path.resolve()] = specs.get(path.resolve()) or check_file(path)
    if not compilation.is_valid:
        errors = (item for item in compilation.diagnostics if item.is_blocking)
        raise ToolError("\n".join(f"{item.location}: error[{item.code}]: {item.message}" for item in errors))
    return compilation


def open_session(config: pytest.Config, path: Path) -> RemoteSession:
    sessions, path = config.stash.setdefault(_SESSIONS, {}), path.resolve()
    if path not in sessions:
        try:
            compilation, generated_root = _compile_valid_spec(config, path), config.getoption("safegen_generated")
            directory = (
                config.invocation_params.dir / generated_root / compilation.valid_spec.name if generated_root else None
            )
            new_session = sessions[path] = RemoteSession(SystemUnderTest(compilation, find_compiler(), directory))
            config.add_cleanup(new_session.stop)
        except ToolError as error:
            sessions[path] = str(error)
    session = sessions[path]
    if isinstance(session, str):
        pytest.fail(session, pytrace=False)
    return session


def create_spec_collector(parent: pytest.Collector, path: Path) -> pytest.File:
    """Create a collector whose node ID is a valid path even outside the root directory, where pytest's is empty."""
    node_id = path
    # Windows has no relative path to another drive.
    with suppress(ValueError):
        node_id = Path(os.path.relpath(path, parent.config.rootpath))
    return SpecFile.from_parent(parent, path=path, nodeid=node_id.as_posix())


def _format_item_name(check: CheckDefinition) -> str:
    """Return the name of `check` on one line and without `::`, at which pytest splits a node ID."""
    return re.sub(r"(?<=:)(?=:)", " ", " ".join(check.id.partition("/")[2].splitlines()))


class SpecFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        try:
            checks = plan_checks(_compile_valid_spec(self.config, self.path.resolve()))
        except ToolError as error:
            raise self.CollectError(str(error)) from None
        for check_index, check in enumerate(checks):
            yield CheckItem.from_parent(self, name=_format_item_name(check), check=check, check_index=check_index)


class CheckItem(pytest.Item):
    def __init__(self, *, check: CheckDefinition, check_index: int, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.check_index = check_index
        self.add_marker("safegen")
        self.extra_keyword_matches.update(check.requirements)
        self.user_properties += [("requirement", name) for name in check.requirements]

    def runtest(self) -> None:
        session = open_session(self.config, self.path)
        try:
            result = session.run_check(self.check_index)
        except pytest.fail.Exception as failure:
            # A generated item has no source line to show in a traceback.
            failure.pytrace = False
            raise
        if result.measurement:
            self.user_properties.append(("worst_ms", result.measurement.worst_ms))
        if result.status == "failed":
            pytest.fail(
                "\n".join([result.message, *format_scenario_steps(session.spec, list(result.run))]), pytrace=False
            )
        if result.status == "waived":
            raise pytest.xfail.Exception(result.message)
        if result.status == "not checked":
            raise pytest.skip.Exception(f"not checked: {result.message}")

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.name
