"""Verifications as JUnit XML that conforms to Jenkins's `junit-10.xsd`."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from safegen.compiler import CompilationResult
from safegen.report.terminal import sanitize_text
from safegen.verify.outcomes import VerificationResult


def format_junit_xml(compilations: Sequence[CompilationResult], verifications: Sequence[VerificationResult]) -> str:
    root = Element("testsuites", name="safegen")
    for compilation in compilations:
        if errors := [item for item in compilation.diagnostics if item.is_blocking]:
            suite = SubElement(root, "testsuite", name=sanitize_text(str(compilation.path)))
            for error in errors:
                case = SubElement(
                    suite, "testcase", classname="check", name=sanitize_text(f"{error.code} at {error.location}")
                )
                _add_failure(case, error.message)
    for verification in verifications:
        _add_suite(root, verification)
    for element in (root, *root):
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(attribute, str(len(list(element.iter(tag)))))
    # The schema does not allow the attribute `skipped` on the root.
    for suite in root:
        suite.set("skipped", str(len(list(suite.iter("skipped")))))
    indent(root)
    return tostring(root, encoding="unicode", xml_declaration=True) + "\n"


def _add_suite(root: Element, verification: VerificationResult) -> None:
    spec = verification.compilation.valid_spec
    suite = SubElement(root, "testsuite", name=spec.name)
    SubElement(
        SubElement(suite, "properties"),
        "property",
        name="measured",
        value=sanitize_text(verification.system_description),
    )
    for result in verification.results:
        case = SubElement(suite, "testcase", classname=f"{spec.name}.{result.kind}", name=sanitize_text(result.id))
        if result.status == "failed":
            _add_failure(case, result.message, result.format_steps(spec))
        elif result.status != "passed":
            reason = sanitize_text(f"{result.status}: {result.message}")
            SubElement(case, "skipped", message=reason).text = reason
        if result.requirements:
            # The schema allows properties only on a suite.
            SubElement(case, "system-out").text = f"requirements: {' '.join(result.requirements)}"
    if verification.strict_failures:
        case = SubElement(suite, "testcase", classname=f"{spec.name}.strict", name=f"{spec.name}/strict")
        _add_failure(case, f"--strict refuses {', '.join(verification.strict_failures)}")


def _add_failure(case: Element, reason: str, steps: Sequence[str] = ()) -> None:
    """GitLab shows only the text of a failure that has one, so the text repeats the reason."""
    text = "\n".join([reason, *["steps that repeat it:"] * bool(steps), *steps])
    SubElement(case, "failure", message=sanitize_text(reason)).text = sanitize_text(text)
