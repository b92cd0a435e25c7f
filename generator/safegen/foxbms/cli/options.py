"""The options that the commands on a foxBMS tree share."""

import argparse
import re

from safegen.diagnostics import ToolError
from safegen.foxbms.model.battery import FOXBMS_VERSIONS


def _parse_define(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r"([A-Za-z_]\w*)(?:=(.*))?", text)):
        raise argparse.ArgumentTypeError(f"expected NAME or NAME=VALUE, not {text!r}")
    return match[1], "1" if match[2] is None else match[2]


def reject_tree_options(args: argparse.Namespace) -> None:
    if args.defines or args.foxbms_version:
        raise ToolError("-D and --foxbms-version belong to a foxBMS tree, not to a DBC file")


def add_tree_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-D",
        dest="defines",
        type=_parse_define,
        action="append",
        default=[],
        metavar="NAME[=VALUE]",
        help="a macro that the firmware's build defines",
    )
    parser.add_argument(
        "--foxbms-version",
        choices=FOXBMS_VERSIONS,
        metavar="VERSION",
        help="the version that the tree is based on, if it does not state it",
    )
