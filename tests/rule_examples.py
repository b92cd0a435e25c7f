"""Runs the examples of the catalog. As a script, it rewrites their golden files and docs/rules.md."""

import contextlib
import io
import os
import re
import shlex
import shutil
import tempfile
from itertools import groupby
from pathlib import Path
from textwrap import fill

from safegen.cli.main import main
from safegen.resources import BUNDLED_SPECS
from safegen.rules.catalog import BASES, CATALOG, EXAMPLE_FILE
from support import ROOT, edit_file

GOLDEN_DIRECTORY = ROOT / "tests" / "rules" / "golden"
RULES_PAGE = ROOT / "docs" / "rules.md"
GENERATED_SECTION_MARKER = "<!-- The rest is written by `python tests/rule_examples.py`. -->\n"


def run_example(rule, spec, directory, *, corrected=False):
    """Return the exit status and the normalized output of the last command of `rule`."""
    for name, text in {**rule.bases, **rule.files, EXAMPLE_FILE: spec}.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_text(text, encoding="utf-8")
    directory_prefix = f"{directory}{os.sep}"
    with contextlib.chdir(directory):
        for command in rule.commands:
            if rule.edits and not corrected and command == rule.commands[-1]:
                edit_file(
                    directory / rule.edits, (rule.render_example(corrected=True).strip(), rule.render_example().strip())
                )
            with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.redirect_stderr(output):
                status = main(
                    [
                        directory_prefix + argument if argument == EXAMPLE_FILE else argument
                        for argument in shlex.split(command)
                    ]
                )
    text = output.getvalue().replace(directory_prefix, "").replace(str(BUNDLED_SPECS), "<bundled>").replace("\\", "/")
    # The other output of `verify` names the compiler, and changes with the list of checks.
    if rule.commands[-1].startswith("verify"):
        text = "".join(re.findall(r"^\S+ \w+\[.*\n(?: .*\n)*", text, flags=re.MULTILINE))
    # Line numbers in bundled and generated files change independently of the rule.
    if rule.edits:
        text = re.sub(r"line \d+", "line N", re.sub(r"^ *\d+ \|", "      |", text, flags=re.MULTILINE))
    return status, re.sub(r"((?:<bundled>|tree)/\S+?):\d+:\d+", r"\1", text)


def render_rules_page():
    parts = [
        RULES_PAGE.read_text(encoding="utf-8").partition(GENERATED_SECTION_MARKER)[0]
        + GENERATED_SECTION_MARKER.rstrip()
    ]
    for family, rules in groupby(CATALOG.values(), key=lambda rule: rule.family):
        parts.append(f"## {family}")
        for rule in rules:
            waiver = f"A waiver's subject is {rule.subject}." if rule.subject else ""
            text = f"{rule.severity.capitalize()}: {rule.title}. {rule.explanation} {waiver} {rule.usage}"
            parts += [
                f"### `{rule.code}`",
                fill(" ".join(text.split()), 120, break_on_hyphens=False),
                f"```diff\n{rule.example}```",
            ]
    parts.append("## The specs that the examples extend")
    parts += [f"`{name}`:\n\n```yaml\n{text}```" for name, text in BASES.items()]
    return "\n\n".join(parts) + "\n"


def rewrite_golden_files():
    shutil.rmtree(GOLDEN_DIRECTORY, ignore_errors=True)
    for rule in CATALOG.values():
        (GOLDEN_DIRECTORY / rule.code).mkdir(parents=True)
        with tempfile.TemporaryDirectory() as directory:
            _, output = run_example(rule, rule.render_spec(), Path(directory))
        for name, text in ((EXAMPLE_FILE, rule.render_spec()), ("expected.txt", output)):
            (GOLDEN_DIRECTORY / rule.code / name).write_text(text, encoding="utf-8", newline="\n")
    RULES_PAGE.write_text(render_rules_page(), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    rewrite_golden_files()
