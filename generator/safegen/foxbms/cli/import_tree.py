"""`safegen import TREE`."""

import argparse

from safegen.diagnostics import ToolError
from safegen.files import has_different_content, write_text
from safegen.foxbms.tree.configuration import read_configuration
from safegen.foxbms.tree.overlay import render_overlay
from safegen.foxbms.tree.tree import open_tree
from safegen.report.diagnostics import format_diagnostic
from safegen.report.progress import ProgressDisplay
from safegen.report.terminal import format_count


def import_tree(args: argparse.Namespace) -> bool:
    with ProgressDisplay(f"reading {args.tree}"):
        configuration = read_configuration(open_tree(args.tree), dict(args.defines), args.foxbms_version)
    text, warnings = render_overlay(configuration, args.output.stem)
    if args.output.is_file() and has_different_content(args.output, text.encode()) and not args.force:
        raise ToolError(f"{args.output} exists; `safegen audit` compares it with the tree, and --force overwrites it")
    write_text(args.output, text)
    for warning in warnings:
        print(format_diagnostic(warning))
    print(f"{args.output}: imported from foxBMS {configuration.version}, {format_count(len(warnings), 'warning')}")
    print(f"next: safegen check {args.output}")
    return True
