"""Scans the firmware outside the configuration files for code that makes the configuration ineffective."""

import re
from collections.abc import Iterator

from safegen.diagnostics import Diagnostic
from safegen.foxbms.emit.macros import list_version_macros
from safegen.foxbms.rules.stock_model import SECOND_STRING_DEFECT, SECOND_STRING_FIX, SEVERAL_STRINGS
from safegen.foxbms.tree.preprocessor import SKIPPED_HEADER, TreeSources
from safegen.foxbms.tree.tree import FirmwareTree, read_code, read_source
from safegen.syntax.source import locate_offset

_CLOSING_SUBSTATE = "NORMAL_CLOSE_SECOND_STRING_CONTACTOR"
_CLOSING_BRANCH = re.compile(rf"(?:==|\bcase)\s*\w*{_CLOSING_SUBSTATE}\b")
_CLOSES_PLUS = re.compile(r"CONT_CloseContactor\s*\([^()]*CONT_PLUS\s*\)[^{}]*\}")
_NEXT_SUBSTATE = re.compile(r"\bsubstate\s*=\s*(\w+)\s*;")


def check_second_string_fix(tree: FirmwareTree) -> Iterator[Diagnostic]:
    """Check that bms.c has the fix for several strings. Only the known fix passes; other code is a warning."""
    if not (path := tree.find_file("bms.c")):
        message = f"the tree has no bms.c to check; the stock one {SECOND_STRING_DEFECT}"
        yield Diagnostic(
            SEVERAL_STRINGS, message, tree.locate_file("battery_system_cfg.h"), "note", help=SECOND_STRING_FIX
        )
        return
    code = read_code(path)
    branch = _CLOSING_BRANCH.search(code)
    offset = branch.start() if branch else 0
    if branch and (close_call := _CLOSES_PLUS.search(code, offset)):
        block_start = code.rfind("{", 0, close_call.start())
        assignments = list(_NEXT_SUBSTATE.finditer(code, block_start, close_call.end()))
        offset, next_substate = (
            (assignments[-1].start(1), assignments[-1][1]) if assignments else (close_call.start(), _CLOSING_SUBSTATE)
        )
        if next_substate.endswith(_CLOSING_SUBSTATE):
            message = (
                f"this firmware {SECOND_STRING_DEFECT}: it stays in this substate, and never evaluates a fault again"
            )
            yield Diagnostic(SEVERAL_STRINGS, message, locate_offset(code, offset, str(path)), help=SECOND_STRING_FIX)
            return
        if next_substate.endswith("CHECK_STRING_CLOSED") and "#" not in code[block_start : close_call.end()]:
            return
    message = f"safegen cannot tell whether this bms.c is corrected; the stock one {SECOND_STRING_DEFECT}"
    yield Diagnostic(
        SEVERAL_STRINGS, message, locate_offset(code, offset, str(path)), "warning", help=SECOND_STRING_FIX
    )


def report_redefined_settings(sources: TreeSources, version: str) -> Iterator[Diagnostic]:
    """Report settings that another file redefines.

    Call it after the configuration is read, so that the files that the configuration includes are skipped.
    """
    constants = {macro.name: macro.constant for macro in list_version_macros(version)}
    directive = re.compile(rf"#[ \t]*(undef|define)[ \t]+({'|'.join(constants)})\b")
    for path in sources.tree.list_other_sources():
        if sources.has_read(path) or not directive.search(read_source(path)):
            continue
        # Any other header may be an alternative that an #if excludes.
        is_compiled = path.suffix == ".c" or SKIPPED_HEADER.fullmatch(path.name)
        code = read_code(path)
        offsets = {match[2]: match.start(2) for match in directive.finditer(code) if is_compiled or match[1] == "undef"}
        for name, offset in offsets.items():
            yield Diagnostic(
                "hand-written",
                f"`{name}` is redefined here, so the firmware may use another value than {constants[name]}",
                locate_offset(code, offset, str(path))._replace(length=len(name)),
                help="define it in the configuration only",
                subject=constants[name],
            )
