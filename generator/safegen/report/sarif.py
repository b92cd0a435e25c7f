"""Diagnostics as SARIF 2.1.0, which code-scanning services and editors show beside the source."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import quote

from safegen import __version__
from safegen.compiler import CompilationResult
from safegen.diagnostics import Diagnostic, Location
from safegen.report.bundled import format_override_hint
from safegen.rules.catalog import CATALOG
from safegen.syntax.extends import get_bundled_name, is_bundled
from safegen.syntax.reader import read_yaml

type Json = dict[str, object]

_SCHEMA = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
_WORKING_DIRECTORY_ID, _BUNDLED_DIRECTORY_ID = "%SRCROOT%", "SAFEGEN_BUNDLED"


def build_sarif_log(diagnostics: Sequence[Diagnostic]) -> Json:
    """Return a SARIF log with one run, for `json.dumps`. Paths inside the working directory are relative to it.

    GitHub raises an alert for every result, even a suppressed one, so waived diagnostics are not listed in `results`.
    """
    rule_index = {code: index for index, code in enumerate(sorted({item.code for item in diagnostics}))}
    run = {
        "tool": {"driver": {"name": "safegen", "version": __version__, "rules": list(map(_build_rule, rule_index))}},
        "originalUriBaseIds": {
            _WORKING_DIRECTORY_ID: {"description": {"text": "The directory in which safegen ran."}},
            _BUNDLED_DIRECTORY_ID: {"description": {"text": "The specs that ship with safegen."}},
        },
        "columnKind": "unicodeCodePoints",
        "results": [_build_result(item, rule_index[item.code]) for item in diagnostics if item.waiver is None],
        "properties": {
            "waived": [_build_result(item, rule_index[item.code]) for item in diagnostics if item.waiver is not None]
        },
    }
    return {"$schema": _SCHEMA, "version": "2.1.0", "runs": [run]}


def relocate_bundled_diagnostics(compilations: Iterable[CompilationResult]) -> list[Diagnostic]:
    """Relocate each diagnostic in a bundled spec to `extends`, because a viewer shows only the repository's files."""
    diagnostics = []
    for compilation in compilations:
        extends = None
        for item in compilation.diagnostics:
            if is_bundled(item.location):
                extends = extends or read_yaml(compilation.path, []).entries.get("extends")
                related = ((item.location, format_override_hint(item.location)), *item.related)
                item = item._replace(location=extends.value.location, related=related) if extends else item
            diagnostics.append(item)
    return list(dict.fromkeys(diagnostics))


def _build_rule(code: str) -> Json:
    rule = CATALOG.get(code)
    if rule is None:
        return {"id": code}
    return {
        "id": code,
        "shortDescription": {"text": rule.title},
        "fullDescription": {"text": rule.explanation},
        "help": {
            "text": f"{rule.explanation}\n\n{rule.example}",
            "markdown": f"{rule.explanation}\n\n```diff\n{rule.example.rstrip()}\n```",
        },
        "defaultConfiguration": {"level": rule.severity},
        "properties": {"tags": [rule.family]},
    }


def _build_result(diagnostic: Diagnostic, rule_index: int) -> Json:
    text = ": ".join(filter(None, (diagnostic.message, diagnostic.label)))
    waivers = [] if diagnostic.waiver is None else [diagnostic.waiver]
    return {
        "ruleId": diagnostic.code,
        "ruleIndex": rule_index,
        "level": diagnostic.severity,
        "message": _build_message(f"{text}\nhelp: {diagnostic.help}" if diagnostic.help else text),
        "locations": [_build_location(diagnostic.location)],
        "relatedLocations": [
            {"id": number, **_build_location(location), "message": _build_message(note)}
            for number, (location, note) in enumerate(diagnostic.related, start=1)
        ],
        # An empty list means "not suppressed", whereas a missing list would mean "unknown".
        "suppressions": [{"kind": "inSource", "status": "accepted", "justification": reason} for reason in waivers],
    }


def _build_message(text: str) -> Json:
    """Escape `text`, because in SARIF `[text](target)` is a link and `{0}` is a placeholder."""
    return {"text": text.replace("](", "] (").replace("{", "{{").replace("}", "}}")}


def _build_location(location: Location) -> Json:
    line, column = max(location.line, 1), max(location.column, 1)
    region = {"startLine": line, "startColumn": column, "endColumn": column + max(location.length, 1)}
    return {"physicalLocation": {"artifactLocation": _build_artifact_location(location), "region": region}}


def _build_artifact_location(location: Location) -> Json:
    path = Path(location.file).resolve()
    if is_bundled(location):
        return {"uri": quote(get_bundled_name(location)), "uriBaseId": _BUNDLED_DIRECTORY_ID}
    if not path.is_relative_to(working_directory := Path.cwd().resolve()):
        return {"uri": path.as_uri()}
    return {
        "uri": quote(os.fsencode(path.relative_to(working_directory).as_posix())),
        "uriBaseId": _WORKING_DIRECTORY_ID,
    }
