import argparse
from itertools import groupby
from textwrap import fill, indent

from safegen.diagnostics import ToolError, format_suggestion
from safegen.report.terminal import align_columns, colorize, sanitize_text
from safegen.rules.catalog import CATALOG, EXAMPLE_FILE, CatalogEntry

_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("code", nargs="?", metavar="CODE", help="such as limit-order; without it, lists all codes")


def execute(args: argparse.Namespace) -> bool:
    print(_format_overview() if args.code is None else _format_explanation(_find_rule(args.code)))
    return True


def _find_rule(argument: str) -> CatalogEntry:
    """Return the rule for the code in `argument`, which may also have the form `error[limit-order]`."""
    code = argument.rpartition("[")[2].strip("]: ").lower().replace("_", "-")
    if code not in CATALOG:
        hint = format_suggestion(code, CATALOG) or "`safegen explain` lists them"
        raise ToolError(f"there is no diagnostic code `{sanitize_text(argument)}`; {hint}")
    return CATALOG[code]


def _format_overview() -> str:
    parts = []
    for family, rules in groupby(CATALOG.values(), key=lambda rule: rule.family):
        rows = align_columns([(rule.code, rule.severity, rule.title) for rule in rules], "<<<")
        parts.append("\n".join([colorize(family, "bold"), *(f"  {row}" for row in rows)]))
    return "\n\n".join([*parts, "`safegen explain CODE` says more, with an example."])


def _format_explanation(rule: CatalogEntry) -> str:
    waiver = f"A waiver's subject is {rule.subject}." if rule.subject else "It cannot be waived."
    texts_by_title = {f"Example ({rule.edits or EXAMPLE_FILE}; - gives the finding, + corrects it)": rule.example} | {
        f"It reads {name}": indent(sanitize_text(text), "  ") for name, text in {**rule.bases, **rule.files}.items()
    }
    return "\n\n".join(
        [
            f"{colorize(f'{rule.severity}[{rule.code}]', rule.severity)}: {rule.title}",
            fill(f"{rule.explanation} {waiver} {rule.usage}", _WIDTH, break_on_hyphens=False),
            *(f"{title}:\n{indent(text.rstrip(), '  ')}" for title, text in texts_by_title.items()),
        ]
    )
