import argparse
import json
from pathlib import Path

from safegen.files import write_text
from safegen.report.json_schema import build_json_schema
from safegen.report.reference import render_reference_page


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=("json", "markdown"), default="json", help="markdown: the reference page")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: standard output")


def execute(args: argparse.Namespace) -> bool:
    text = json.dumps(build_json_schema(), indent=2) + "\n" if args.format == "json" else render_reference_page()
    if args.output:
        write_text(args.output, text)
    else:
        print(text, end="")
    return True
