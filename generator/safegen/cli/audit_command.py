import argparse
import json
from pathlib import Path

from safegen.cli.dbc_commands import audit_bus
from safegen.dbc.audit import NOT_COMPARED
from safegen.dbc.reading import is_dbc
from safegen.foxbms.cli.audit_tree import NOT_READ, audit_tree
from safegen.foxbms.cli.options import add_tree_options, reject_tree_options
from safegen.report.diagnostics import build_diagnostic_json, format_diagnostic, format_diagnostic_counts
from safegen.report.progress import ProgressDisplay
lazy from safegen.report.sarif import build_sarif_log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, metavar="SPEC")
    parser.add_argument("tree", type=Path, metavar="SOURCE", help="a .dbc file, or a checkout of foxBMS 2 or of a fork")
    parser.add_argument("--format", choices=("text", "json", "sarif"), default="text")
    parser.add_argument("--strict", action="store_true", help="fail on warnings too")
    add_tree_options(parser)


def execute(args: argparse.Namespace) -> bool:
    with ProgressDisplay(f"comparing {args.spec} with {args.tree}"):
        if is_dbc(args.tree):
            reject_tree_options(args)
            diagnostics, unread_description = audit_bus(args), NOT_COMPARED
        else:
            diagnostics, unread_description = audit_tree(args), NOT_READ
    if args.format == "text":
        for diagnostic in diagnostics:
            print(format_diagnostic(diagnostic))
        print(f"not read: {unread_description}")
        print(f"{args.spec} against {args.tree}: {format_diagnostic_counts(diagnostics)}")
    elif args.format == "json":
        print(
            json.dumps(
                {"diagnostics": list(map(build_diagnostic_json, diagnostics)), "not_read": unread_description}, indent=2
            )
        )
    else:
        print(json.dumps(build_sarif_log(diagnostics), indent=2))
    failing_severities = ("error", "warning") if args.strict else ("error",)
    return not any(
        diagnostic.severity in failing_severities and diagnostic.waiver is None for diagnostic in diagnostics
    )
