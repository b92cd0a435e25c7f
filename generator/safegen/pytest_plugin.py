"""The pytest plugin: `pytest --safegen SPEC` makes each check an item, and a fixture drives the compiled C.

pytest loads this module in every project, so the rest of safegen is imported only on first use. pytest also reads
every attribute of a plugin, which would resolve a `lazy from` import; `lazy import` binds only the top-level package.
"""

import os
from collections.abc import Callable
from pathlib import Path

import pytest

from safegen.foxbms.plugin import FoxbmsPlugin
from safegen.model.hooks import register_plugin
lazy import safegen.discovery
lazy import safegen.verify.running.fixture
lazy import safegen.verify.running.pytest_items

# pytest evaluates the annotations of a fixture, but not the value of an alias.
type _LogicFactory = Callable[..., safegen.verify.running.fixture.Logic]


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("safegen")
    group.addoption("--safegen", action="append", default=[], metavar="SPEC", help="run the checks of this spec")
    group.addoption("--safegen-generated", metavar="DIR", help="test DIR/<name>/ as it stands")


def pytest_configure(config: pytest.Config) -> None:
    register_plugin(FoxbmsPlugin)
    config.addinivalue_line("markers", "safegen: a check that safegen derived from a spec")


def _get_spec_paths(config: pytest.Config) -> list[Path]:
    paths = (os.path.normpath(config.invocation_params.dir / spec) for spec in config.getoption("safegen"))
    return [Path(path) for path in dict.fromkeys(paths)]


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.File | None:
    """Collect a spec that is given as a test path, as in the node ID `specs/bms.yaml::nominal/no trip`."""
    if not parent.session.isinitpath(file_path):
        return None
    if file_path not in _get_spec_paths(parent.config):
        if file_path.suffix.lower() not in (".yaml", ".yml"):
            return None

        if not safegen.discovery.SpecIndex([file_path]).list_root_specs():
            return None

    return safegen.verify.running.pytest_items.create_spec_collector(parent, file_path)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(session: pytest.Session, config: pytest.Config, items: list[pytest.Item]) -> None:
    if not (specs := _get_spec_paths(config)):
        return

    collected = {
        item.path.resolve() for item in items if isinstance(item, safegen.verify.running.pytest_items.CheckItem)
    }
    node_id_paths = (config.invocation_params.dir / arg.partition("::")[0] for arg in config.args if "::" in arg)
    if any(path.resolve() in collected for path in node_id_paths):
        # The node IDs already select the checks.
        return
    is_on_command_line = any(str(arg).startswith("--safegen") for arg in config.invocation_params.args)
    if is_on_command_line and config.args_source != config.ArgsSource.ARGS:
        # Without test paths, --safegen selects the spec's checks and the tests that use `safegen_logic`.
        deselected = [item for item in items if "safegen_logic" not in getattr(item, "fixturenames", ())]
        config.hook.pytest_deselected(items=deselected)
        items[:] = [item for item in items if "safegen_logic" in getattr(item, "fixturenames", ())]
    for path in specs:
        if path.resolve() not in collected:
            items += session.genitems(safegen.verify.running.pytest_items.create_spec_collector(session, path))


@pytest.fixture
def safegen_logic(pytestconfig: pytest.Config) -> _LogicFactory:
    """`safegen_logic(SPEC)` powers up the compiled C of a spec. SPEC defaults to the one given with --safegen."""

    def create_logic(spec: str | Path | None = None) -> safegen.verify.running.fixture.Logic:
        option_values = pytestconfig.getoption("safegen")
        if spec is None and len(option_values) != 1:
            pytest.fail("name a spec, or run pytest with one --safegen SPEC", pytrace=False)
        path = Path(spec) if spec else pytestconfig.invocation_params.dir / option_values[0]
        return safegen.verify.running.fixture.Logic(
            safegen.verify.running.pytest_items.open_session(pytestconfig, path).create_bench()
        )

    return create_logic
