"""The hooks through which the plugin adds sections to the HTML report."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, cast

from safegen.model.spec import Spec


class HtmlSection(NamedTuple):
    anchor: str
    title: str
    template: str
    content: object  # passed to `template` as the variable `content`


class ReportHooks:
    """The default applies to a spec without an extension."""

    def build_html_sections(self) -> Sequence[HtmlSection]:
        return ()


class ReportHooksProvider(Protocol):
    def create_report_hooks(self, spec: Spec) -> ReportHooks: ...


def get_report_hooks(spec: Spec) -> ReportHooks:
    if spec.extension is None:
        return ReportHooks()
    return cast(ReportHooksProvider, spec.extension.plugin).create_report_hooks(spec)
