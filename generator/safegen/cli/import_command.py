import argparse
from pathlib import Path

from safegen.cli.dbc_commands import import_bus
from safegen.dbc.reading import is_dbc
from safegen.diagnostics import ToolError
from safegen.foxbms.cli.import_tree import import_tree
from safegen.foxbms.cli.options import add_tree_options, reject_tree_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tree", type=Path, metavar="SOURCE", help="a .dbc file, or a checkout of foxBMS 2 or of a fork")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="SPEC", help="the spec to write")
    parser.add_argument("--force", action="store_true", help="overwrite the spec if it exists")
    parser.add_argument("--node", metavar="NAME", help="the node of the DBC file that the spec is; default: a listener")
    add_tree_options(parser)


def execute(args: argparse.Namespace) -> bool:
    if is_dbc(args.tree):
        reject_tree_options(args)
        return import_bus(args)
    if args.node is not None:
        raise ToolError("--node belongs to a DBC file, whose name ends in .dbc")
    return import_tree(args)
