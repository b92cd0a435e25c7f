"""The rule hooks, which run the rules of this package."""

from collections.abc import Iterable, Iterator
from typing import override

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.diagnostics import Diagnostic
from safegen.foxbms.model.battery import ID_PREFIX, STOCK_MACHINE, get_foxbms_version
from safegen.foxbms.rules import configuration, limits, plausibility, reactions, stock_model, timeouts
from safegen.model.spec import Spec
from safegen.rules.hooks import RuleHooks


class BatteryRuleHooks(RuleHooks):
    monitor_prefix = ID_PREFIX

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @override
    def check_values(self) -> Iterator[Diagnostic]:
        for check_rules in (
            limits.check_limits,
            plausibility.check_plausibility,
            reactions.check_reactions,
            configuration.check_configuration,
        ):
            yield from check_rules(self.spec)

    @override
    def check_timing(self, paths: list[FaultHandlingPath]) -> Iterator[Diagnostic]:
        if get_foxbms_version(self.spec):
            yield from timeouts.check_timeouts(self.spec, paths)
            if STOCK_MACHINE in self.spec.machines:
                yield from stock_model.check_stock_model(self.spec)

    @override
    def list_reported_removals(self) -> Iterable[str]:
        return configuration.find_removed_rows(self.spec)
