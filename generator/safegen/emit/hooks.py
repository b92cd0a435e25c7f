"""The hooks through which the plugin reserves C names and contributes to the generated C."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol, cast

from safegen.diagnostics import Diagnostic, Location
from safegen.model.spec import Spec


class NameHooks:
    """Separate from `CodeHooks` because `check` calls these, so an implementation must not import heavy modules."""

    def is_reserved(self, c_name: str) -> bool:
        return False

    def check_c_names(self, is_taken: Callable[[str], bool]) -> Iterable[Diagnostic]:
        return ()


class LogicLines(NamedTuple):
    """Lines of C for the insertion points of the same names in `logic.c.j2`."""

    includes: Sequence[str] = ()
    assertions: Sequence[str] = ()
    rule_lookup: Sequence[str] = ()
    rule_members: Sequence[str] = ()


class CodeHooks:
    """The defaults apply to a spec for which the plugin generates no C."""

    rule_file = ""  # the file that holds each monitor's events, delay, severity and switch, if the logic file does not

    def render_sources(self) -> Mapping[str, str]:
        """Return the text of each additional source file, by file name."""
        return {}

    def render_logic_lines(self) -> LogicLines:
        return LogicLines()

    def get_constant_macros(self) -> Mapping[str, str]:
        """Map each constant that the logic reads from an additional source file to the macro with its raw value."""
        return {}

    def get_firmware_calls(self) -> Mapping[str, str]:
        """Map each function that `ReaderHooks.declare_symbols` added to its C name."""
        return {}

    def get_monitor_ids(self) -> Mapping[str, str]:
        """Map each monitor ID in `rule_file` to the monitor's name."""
        return {}

    def get_origins(self) -> Mapping[str, Location]:
        """Map each C name in the additional source files to its location in the spec."""
        return {}


class NameHooksProvider(Protocol):
    def create_name_hooks(self, spec: Spec) -> NameHooks: ...


def get_name_hooks(spec: Spec) -> NameHooks:
    if spec.extension is None:
        return NameHooks()
    return cast(NameHooksProvider, spec.extension.plugin).create_name_hooks(spec)


class CodeHooksProvider(Protocol):
    def create_code_hooks(self, spec: Spec) -> CodeHooks: ...


def get_code_hooks(spec: Spec) -> CodeHooks:
    if spec.extension is None:
        return CodeHooks()
    return cast(CodeHooksProvider, spec.extension.plugin).create_code_hooks(spec)
