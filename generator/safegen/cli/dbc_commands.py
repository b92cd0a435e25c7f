"""`safegen import BUS.dbc` and `safegen audit SPEC BUS.dbc`."""

import argparse

from safegen.dbc.audit import compare_with_dbc
from safegen.dbc.reading import read_bus
from safegen.dbc.spec_text import render_spec
from safegen.diagnostics import Diagnostic, SpecError, ToolError, format_suggestion
from safegen.files import has_different_content, write_text
from safegen.model.readers.build import read_spec
from safegen.report.diagnostics import format_diagnostic
from safegen.report.terminal import format_count


def import_bus(args: argparse.Namespace) -> bool:
    bus = read_bus(args.tree)
    if args.node is not None and args.node not in bus.nodes:
        hint = format_suggestion(args.node, bus.nodes) or f"its nodes are: {', '.join(bus.nodes) or 'none'}"
        raise ToolError(f"{args.tree} has no node `{args.node}`; {hint}")
    text, message_count, diagnostics = render_spec(bus, args.output.stem, args.node)
    for diagnostic in diagnostics:
        print(format_diagnostic(diagnostic))
    if not message_count:
        raise ToolError(f"{args.tree} has no message to import" + f" for {args.node}" * bool(args.node))
    if args.output.exists() and args.output.samefile(args.tree):
        raise ToolError("the spec would overwrite the DBC file; give -o another name")
    if args.output.is_file() and has_different_content(args.output, text.encode()) and not args.force:
        raise ToolError(f"{args.output} exists; `safegen audit` compares it with the bus, and --force overwrites it")
    write_text(args.output, text)
    warnings = format_count(sum(diagnostic.severity == "warning" for diagnostic in diagnostics), "warning")
    print(f"{args.output}: imported {message_count} of {format_count(len(bus.messages), 'message')}, {warnings}")
    print(f"next: safegen check {args.output}")
    return True


def audit_bus(args: argparse.Namespace) -> list[Diagnostic]:
    """Compare the spec with the DBC file, even if it violates rules. If it cannot be read completely, return its
    errors.
    """
    read_diagnostics: list[Diagnostic] = []
    spec = read_spec(args.spec, read_diagnostics)
    if spec is None or any(diagnostic.is_blocking for diagnostic in read_diagnostics):
        return read_diagnostics
    if not spec.messages:
        raise ToolError(f"{args.spec} has no messages to compare with {args.tree}")
    try:
        return list(compare_with_dbc(spec, read_bus(args.tree)))
    except SpecError as error:
        return [error.diagnostic]
