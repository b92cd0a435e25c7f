"""Preprocesses C without a compiler, vendor headers or a build, and keeps the location of every token."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pcpp import Action, OutputDirective, Preprocessor

from safegen.diagnostics import Diagnostic, Location, Severity, SpecError
from safegen.foxbms.tree.tree import FirmwareTree, read_source

# Headers that contain no configuration value, and include the operating system and the vendor's library.
SKIPPED_HEADER = re.compile(
    r"(general|fassert|fstd_types|foxmath|os|bms|database|database_cfg|diag|diag_cbs|soa_cfg|contactor_cfg|sps_cfg"
    r"|ftask_cfg|foxbms_config|HL_\w+|std(int|bool|def|lib)|math|string|limits|float|assert)\.h"
)
# Definitions that those headers and the compiler would supply.
_PREDEFINED = (
    "true 1",
    "false 0",
    "INT8_MAX 127",
    "INT16_MAX 32767",
    "INT16_MIN (-32768)",
    "INT32_MAX 2147483647",
    "INT32_MIN (-2147483647 - 1)",
    "UINT8_MAX 255",
    "UINT16_MAX 65535",
    "UINT32_MAX 4294967295u",
    "INT16_C(x) x",
    "INT32_C(x) x",
    "UINT16_C(x) x",
    "UINT32_C(x) x##u",
    "GEN_REPEAT_MAXIMUM_REPETITIONS 99u",
    "FAS_STATIC_ASSERT(...)",
    "_Static_assert(...)",
    "static_assert(...)",
    "__attribute__(x)",
)
_NEVER_DEFINED = frozenset(("UNITY_UNIT_TEST", "__cplusplus", "DOXYGEN"))
_SLAVE_STUB_MACROS = ("SLV_NR_OF_GPIOS_PER_MODULE 255u", "SLV_USE_MUX_FOR_TEMP 0")
# pcpp splits `1.f`, `.5`, `1E+3` and `...` into several tokens.
_JOINED_TOKEN = re.compile(r"\.?\d([\w.]|(?<=[eE])[+-])*|\.{2,3}")
_MAX_INCLUDE_DEPTH = 40


class SourceToken(NamedTuple):
    text: str
    file: str
    line: int  # for a macro expansion, the line of the macro invocation
    macros: tuple[str, ...]  # the macros that it was expanded from, the outermost last


class MacroDefinition(NamedTuple):
    name: str
    location: Location
    tokens: list[SourceToken]  # fully expanded; empty for a function-like macro


class PreprocessorOutput(NamedTuple):
    tokens: list[SourceToken]
    macros: dict[str, MacroDefinition]


class TreeSources:
    """Reads and caches the C files of one tree, and collects the diagnostics on them."""

    def __init__(self, tree: FirmwareTree, defines: Mapping[str, str]) -> None:
        self.tree = tree
        self.defines = defines
        self.diagnostics: list[Diagnostic] = []
        self._texts: dict[str, str] = {}

    def read_text(self, file: str) -> str:
        if file not in self._texts:
            # pcpp treats these characters as line breaks, and editors do not.
            self._texts[file] = re.sub("[\v\f\x1c-\x1e]", " ", read_source(Path(file)))
        return self._texts[file]

    def has_read(self, path: Path) -> bool:
        return str(path) in self._texts

    def locate(self, file: str, line: int, token_text: str = "") -> Location:
        text = "".join(self.read_text(file).split("\n")[line - 1 : line])
        match = re.search(rf"(?<!\w){re.escape(token_text)}(?!\w)" if token_text else r"\S.*", text)
        return Location(file, line, match.start() + 1, len(match[0])) if match else Location(file, line)

    def locate_token(self, token: SourceToken) -> Location:
        return self.locate(token.file, token.line, token.macros[-1] if token.macros else token.text)

    def report_diagnostic(
        self,
        code: str,
        message: str,
        location: Location,
        help: str = "",
        subject: str = "",
        severity: Severity = "error",
    ) -> None:
        diagnostic = Diagnostic(code, message, location, severity, help=help, subject=subject)
        if diagnostic not in self.diagnostics:
            self.diagnostics.append(diagnostic)

    def preprocess_files(self, *paths: Path) -> PreprocessorOutput:
        """Preprocess the concatenation of `paths` as one translation unit."""
        preprocessor = _TreePreprocessor(self)
        try:
            tokens = list(_convert_tokens(token for path in paths for token in preprocessor.read_file(path)))
            macros = preprocessor.list_definitions()
        except AttributeError, IndexError, RecursionError:
            # pcpp raises these for a truncated directive and for unbounded macro recursion.
            raise SpecError(
                "c-source", "the preprocessor cannot process this directive", preprocessor.last_location
            ) from None
        preprocessor.report_assumptions()
        return PreprocessorOutput(tokens, macros)


def _convert_tokens(raw_tokens: Iterable[Any]) -> Iterator[SourceToken]:
    pending: SourceToken | None = None
    for item in raw_tokens:
        text = str(item.value)
        if pending and _JOINED_TOKEN.fullmatch(pending.text + text):
            pending = pending._replace(text=pending.text + text)
            continue
        if pending:
            yield pending
        is_space = not text.strip(" \t\n\\")
        pending = (
            None if is_space else SourceToken(text, item.source, item.lineno, tuple(getattr(item, "expanded_from", ())))
        )
    if pending:
        yield pending


class _TreePreprocessor(Preprocessor):  # type: ignore[misc]
    def __init__(self, sources: TreeSources) -> None:
        super().__init__()
        self.sources = sources
        self.last_location = Location(str(sources.tree.root))
        self._undefined_macros: dict[str, Location] = {}
        self.rewrite_paths.clear()
        self.expand_filemacro = False
        stub_macros = () if "bms-slave_cfg.h" in sources.tree.files else _SLAVE_STUB_MACROS
        for definition in (*_PREDEFINED, *stub_macros, *map(" ".join, sources.defines.items())):
            self.define(definition)

    def read_file(self, path: Path) -> Iterator[Any]:
        if self.include_depth > _MAX_INCLUDE_DEPTH:
            raise SpecError("c-source", f"includes nest more than {_MAX_INCLUDE_DEPTH} deep", self.last_location)
        if str(path) not in self.include_once:
            yield from self.parsegen(self.sources.read_text(str(path)), str(path), str(path))

    def include(self, tokens: list[Any], _line: list[Any]) -> Iterator[Any]:
        spelling = "".join(token.value for token in tokens)
        name = spelling.strip('"<>').replace("\\", "/")
        sibling_path = Path(os.path.normpath(Path(self.source).parent / name))
        if SKIPPED_HEADER.fullmatch(sibling_path.name):
            return
        candidates = [sibling_path] if sibling_path.is_file() else self.sources.tree.files.get(sibling_path.name, [])
        if len(candidates) > 1 and candidates[1].is_relative_to(self.sources.tree.app):
            message = f"{spelling} is taken to be {candidates[0]}, though there is also {candidates[1]}"
            self.sources.report_diagnostic("c-assumed", message, self.last_location, severity="warning")
        if candidates:
            yield from self.read_file(candidates[0])
        elif not spelling.startswith("<") and sibling_path.name != "bms-slave_cfg.h":
            self.sources.report_diagnostic(
                "c-assumed", f"{spelling} is not in the tree", self.last_location, severity="warning"
            )

    def list_definitions(self) -> dict[str, MacroDefinition]:
        """Return the macros that the tree defines, without the predefined ones."""
        return {
            name: MacroDefinition(
                name,
                self.sources.locate(macro.source, macro.lineno, name),
                list(_convert_tokens(self.expand_macros(self.tokenize(name)))) if macro.arglist is None else [],
            )
            for name, macro in list(self.macros.items())
            if macro.source
        }

    def report_assumptions(self) -> None:
        """Warn about undefined macros in conditions. One defined after its test is an include guard or a default."""
        for name, location in self._undefined_macros.items():
            if name not in self.macros and name not in _NEVER_DEFINED:
                message = f"the tree does not define `{name}`, so this condition was read without it"
                hint = f"if your build defines it, pass -D {name}=VALUE"
                self.sources.report_diagnostic("c-assumed", message, location, hint, severity="warning")

    def on_directive_handle(self, directive: Any, *_: Any) -> bool:
        self.last_location = self.sources.locate(directive.source, directive.lineno)
        return True

    def on_directive_unknown(self, directive: Any, tokens: list[Any], *_: Any) -> bool:
        if directive.value not in ("pragma", "warning", "line"):
            text = f"#{directive.value} {''.join(token.value for token in tokens)}".strip()
            self.sources.report_diagnostic("c-source", f"the compiler stops here: {text}", self.last_location)
        raise OutputDirective(Action.IgnoreAndRemove)

    def on_error(self, file: str, line: int, message: str) -> None:
        if message.startswith("Could not evaluate"):
            self.sources.report_diagnostic(
                "c-source",
                "the preprocessor cannot evaluate this condition; it was treated as false",
                self.last_location,
            )
            return
        location = self.sources.locate(file, line) if file and Path(file).is_file() else self.last_location
        raise SpecError("c-source", f"the preprocessor stops here: {message}", location)

    def on_unknown_macro_in_defined_expr(self, token: Any) -> bool:
        self._undefined_macros.setdefault(token.value, self.last_location)
        return False

    def on_unknown_macro_in_expr(self, name: str) -> int:
        self._undefined_macros.setdefault(name, self.last_location)
        return 0
