"""After a change to the catalog or to a message, run `python tests/rule_examples.py` and review the diff."""

import ast
import re

import pytest

from rule_examples import GOLDEN_DIRECTORY, RULES_PAGE, render_rules_page, run_example
from safegen.rules.catalog import CATALOG, EXAMPLE_FILE
from support import ROOT

parametrize_by_rule = pytest.mark.parametrize("rule", CATALOG.values(), ids=CATALOG)
# Many examples are identical once they are corrected.
CORRECTED_EXAMPLES = {(rule.render_spec(corrected=True), rule.commands): rule for rule in CATALOG.values()}


def iterate_diagnostic_codes(source, imported_constants=(), reporting_methods=()):
    """Yield each code passed as `code`, or as the first argument of a call that creates a diagnostic."""
    nodes = list(ast.walk(ast.parse(source)))
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef) and node.args.args]
    factory_names = {"SpecError", "Diagnostic", *reporting_methods} | {
        node.name for node in functions if node.args.args[0].arg == "code"
    }
    assignments = {name: ast.Constant(code) for name, code in imported_constants} | {
        node.targets[0].id: node.value
        for node in nodes
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name)
    }
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        arguments = [keyword.value for keyword in call.keywords if keyword.arg == "code"]
        if getattr(call.func, "id", getattr(call.func, "attr", "")) in factory_names:
            arguments += call.args[:1]
        for argument in arguments:
            value = assignments.get(getattr(argument, "id", None), argument)
            for part in (value.body, value.orelse) if isinstance(value, ast.IfExp) else (value,):
                if isinstance(part, ast.Constant) and re.fullmatch(r"[a-z]+(-[a-z]+)*", str(part.value)):
                    yield part.value
                elif isinstance(part, ast.JoinedStr) and ast.unparse(part.values[0]) == "{level.scale}":
                    yield from (scale + part.values[1].value for scale in ("asil", "sil", "pl"))


def parse_diagnostics(output):
    return re.findall(r"^\S+ (error|warning|note)\[([a-z-]+)\]", output, re.MULTILINE)


def test_catalog_codes_match_source_codes():
    sources = [path.read_text(encoding="utf-8") for path in (ROOT / "generator").rglob("*.py")]
    constants = re.findall(r'^([A-Z][A-Z_]+) = "([a-z-]+)"$', "".join(sources), re.MULTILINE)
    methods = re.findall(r"def (\w+)\(\s*self,\s*code: str,\s*message", "".join(sources))
    # Only a source that matches this pattern can contain a code, so the others need not be parsed.
    call_pattern = re.compile(rf"({'|'.join(['SpecError', 'Diagnostic', *methods])})\(|\(\s*code\b|code=")
    callers = filter(call_pattern.search, sources)
    assert {code for source in callers for code in iterate_diagnostic_codes(source, constants, methods)} == set(CATALOG)


def test_code_scanner_finds_each_call_form():
    source = (
        'B = "b"\ndef f(code): ...\nSpecError("a"); Diagnostic(B); r.report("c"); f("d" if x else "e"); g(code="f")'
    )
    assert sorted(iterate_diagnostic_codes(source, reporting_methods=["report"])) == list("abcdef")


def test_golden_directories_match_catalog_codes():
    assert {directory.name for directory in GOLDEN_DIRECTORY.iterdir()} == set(CATALOG)


@parametrize_by_rule
def test_example_output_matches_golden_file(rule, tmp_path):
    spec = (GOLDEN_DIRECTORY / rule.code / EXAMPLE_FILE).read_text(encoding="utf-8")
    assert spec == rule.render_spec()
    status, output = run_example(rule, spec, tmp_path)
    assert parse_diagnostics(output) == [(rule.severity, rule.code)]
    assert status == (rule.severity == "error")
    assert output == (GOLDEN_DIRECTORY / rule.code / "expected.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize("rule", CORRECTED_EXAMPLES.values(), ids=lambda rule: rule.code)
def test_corrected_example_has_no_diagnostics(rule, tmp_path):
    status, output = run_example(rule, rule.render_spec(corrected=True), tmp_path, corrected=True)
    assert (status, parse_diagnostics(output)) == (0, [])


@parametrize_by_rule
def test_waiver_template_waives_its_diagnostic(rule, tmp_path):
    template_match = re.search(
        r"to waive: (\{.*reason: )\.\.\.\}", (GOLDEN_DIRECTORY / rule.code / "expected.txt").read_text("utf-8")
    )
    assert bool(template_match) == (bool(rule.subject) and rule.code != "safe-state-unreachable")
    if template_match:
        _, output = run_example(rule, f"{rule.render_spec()}waivers:\n  - {template_match[1]}Known.}}\n", tmp_path)
        assert f"waived[{rule.code}]" in output
        assert not {rule.code, "unused-waiver"} & {code for _, code in parse_diagnostics(output)}


def test_rules_page_is_up_to_date():
    assert RULES_PAGE.read_text(encoding="utf-8") == render_rules_page()


def test_explain_lists_every_code(safegen):
    listed_codes = re.findall(r"^  (\S+) +(?:error|warning|note) ", safegen("explain").out, re.MULTILINE)
    assert listed_codes == list(CATALOG)


@pytest.mark.parametrize("argument", ["limit-order", "error[limit-order]:", "LIMIT_ORDER"])
def test_explain_gives_the_explanation_and_the_example(safegen, argument):
    outcome = safegen("explain", argument)
    assert outcome.status == 0
    assert CATALOG["limit-order"].explanation in " ".join(outcome.out.split())
    assert "rsl: 2400 mV" in outcome.out
    assert "chemistry: LFP" in outcome.out


def test_explain_suggests_a_code(safegen):
    outcome = safegen("explain", "limit-ordre")
    assert outcome.status == 2
    assert "did you mean `limit-order`?" in outcome.err
