"""The hooks through which the plugin contributes to `diff`."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol, cast

from safegen.compare.values import ComparableValue
from safegen.model.spec import Spec


class SectionChange(NamedTuple):
    """A change to a whole section. It is reported with the effect `unknown`."""

    section: str
    key: str
    old: ComparableValue
    new: ComparableValue
    reason: str


class ComparisonHooks:
    """The defaults apply to a spec without an extension.

    `list_section_values` is called for both specs, and the other methods only for the new spec.
    """

    def list_section_values(self) -> Mapping[str, dict[str, ComparableValue]]:
        """Return the values to compare, by section and key."""
        return {}

    def get_optional_keys(self) -> Mapping[tuple[str, str], tuple[int, str, str]]:
        """Map (section, key) to (1 if adding the key is stricter, explanation if added, explanation if removed)."""
        return {}

    def find_section_changes(self, old_spec: Spec) -> Iterable[SectionChange]:
        """Return the changes since `old_spec` that a comparison of single items does not show."""
        return ()

    def is_monitor_order_reported(self) -> bool:
        """Return True if `find_section_changes` reports a change in the order of monitors."""
        return False


class ComparisonHooksProvider(Protocol):
    def create_comparison_hooks(self, spec: Spec) -> ComparisonHooks: ...


def get_comparison_hooks(spec: Spec) -> ComparisonHooks:
    if spec.extension is None:
        return ComparisonHooks()
    return cast(ComparisonHooksProvider, spec.extension.plugin).create_comparison_hooks(spec)
