"""The hooks through which the plugin adds rules to `check`."""

from collections.abc import Iterable
from typing import Protocol, cast

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.diagnostics import Diagnostic
from safegen.model.spec import Spec


class RuleHooks:
    """The defaults apply to a spec without an extension. An implementation must not import heavy modules."""

    monitor_prefix = ""  # the prefix of monitor IDs in C, which users may add to a monitor's name by mistake

    def check_values(self) -> Iterable[Diagnostic]:
        """Called before the core's rules, because an invalid value is the cause of other diagnostics."""
        return ()

    def check_timing(self, paths: list[FaultHandlingPath]) -> Iterable[Diagnostic]:
        return ()

    def list_reported_removals(self) -> Iterable[str]:
        """Return the monitors whose removal `check_values` reports. References to them are then not reported."""
        return ()


class RuleHooksProvider(Protocol):
    def create_rule_hooks(self, spec: Spec) -> RuleHooks: ...


def get_rule_hooks(spec: Spec) -> RuleHooks:
    if spec.extension is None:
        return RuleHooks()
    return cast(RuleHooksProvider, spec.extension.plugin).create_rule_hooks(spec)
