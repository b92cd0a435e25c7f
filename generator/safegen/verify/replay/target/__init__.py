"""Replays the runs of the host on an emulated target CPU, and compares the outputs after each tick."""

from importlib.util import find_spec

from safegen.diagnostics import ToolError
from safegen.verify.outcomes import AdequacyMetrics
from safegen.verify.system_under_test import SystemUnderTest
lazy from safegen.verify.replay.target.replay import replay_recordings

_PACKAGES = frozendict(ziglang="ziglang", unicorn="unicorn", elftools="pyelftools")


def require_packages() -> None:
    if missing := [package for module, package in _PACKAGES.items() if find_spec(module) is None]:
        raise ToolError(f'--target needs {" and ".join(missing)}: pip install "safegen[target]"')


def replay_on_target(sut: SystemUnderTest, cpu: str) -> AdequacyMetrics:
    require_packages()
    return replay_recordings(sut, cpu)
