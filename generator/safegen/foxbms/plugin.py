"""The plugin that provides the foxBMS implementation of each layer's hooks.

Every command imports this module, so each implementation is imported only on first use.
"""

from collections.abc import Mapping

from safegen.model.hooks import Plugin
lazy from safegen.bench.hooks import BenchHooks
lazy from safegen.compare.hooks import ComparisonHooks
lazy from safegen.emit.hooks import CodeHooks, NameHooks
lazy from safegen.foxbms.bench import FoxbmsBenchHooks
lazy from safegen.foxbms.compare import BatteryComparisonHooks
lazy from safegen.foxbms.emit.code import FoxbmsCodeHooks
lazy from safegen.foxbms.model.battery import get_foxbms_version
lazy from safegen.foxbms.model.reader import BatteryReaderHooks
lazy from safegen.foxbms.model.schema import SECTION_KEYS
lazy from safegen.foxbms.report import BatteryReportHooks
lazy from safegen.foxbms.rules.battery_rules import BatteryRuleHooks
lazy from safegen.foxbms.rules.c_names import FoxbmsNameHooks
lazy from safegen.foxbms.verify import BatteryVerificationHooks
lazy from safegen.model.readers.hooks import ReaderHooks
lazy from safegen.model.readers.records import RecordReader
lazy from safegen.model.readers.scope import NameScope
lazy from safegen.model.schema_types import KeySchema
lazy from safegen.model.spec import Spec
lazy from safegen.report.hooks import ReportHooks
lazy from safegen.rules.hooks import RuleHooks
lazy from safegen.verify.hooks import VerificationHooks


class FoxbmsPlugin(Plugin):
    section_names = ("cell", "pack", "foxbms")
    csv_keys = ("state_of_charge", "state_of_energy")

    def get_section_keys(self) -> Mapping[str, KeySchema]:
        return SECTION_KEYS

    def create_reader_hooks(self, root: RecordReader, scope: NameScope) -> ReaderHooks:
        return BatteryReaderHooks(self, root, scope)

    def create_rule_hooks(self, spec: Spec) -> RuleHooks:
        return BatteryRuleHooks(spec)

    def create_name_hooks(self, spec: Spec) -> NameHooks:
        return FoxbmsNameHooks(spec) if get_foxbms_version(spec) else NameHooks()

    def create_code_hooks(self, spec: Spec) -> CodeHooks:
        return FoxbmsCodeHooks(spec) if get_foxbms_version(spec) else CodeHooks()

    def create_bench_hooks(self, spec: Spec) -> BenchHooks:
        return FoxbmsBenchHooks(spec) if get_foxbms_version(spec) else BenchHooks()

    def create_verification_hooks(self, spec: Spec) -> VerificationHooks:
        return BatteryVerificationHooks(spec)

    def create_comparison_hooks(self, spec: Spec) -> ComparisonHooks:
        return BatteryComparisonHooks(spec)

    def create_report_hooks(self, spec: Spec) -> ReportHooks:
        return BatteryReportHooks(spec)
