"""JUnit XML as Jenkins and GitLab read it."""

from xml.etree import ElementTree

from support import HEATER

# The attributes and children that Jenkins's schema allows for each element that safegen writes.
ALLOWED = {
    "testsuites": ({"name", "tests", "failures", "errors"}, {"testsuite"}),
    "testsuite": ({"name", "tests", "failures", "errors", "skipped"}, {"properties", "testcase"}),
    "properties": (set(), {"property"}),
    "property": ({"name", "value"}, set()),
    "testcase": ({"name", "classname"}, {"failure", "skipped", "system-out"}),
    "failure": ({"message"}, set()),
    "skipped": ({"message"}, set()),
    "system-out": (set(), set()),
}
REQUIRED = {"testsuite": {"name", "tests", "failures", "errors"}, "property": {"name", "value"}, "testcase": {"name"}}


def run_and_parse_junit(safegen, tmp_path, *arguments, status=1):
    assert safegen("verify", *arguments, "--no-proof", "--junit", "junit.xml").status == status
    root = ElementTree.parse(tmp_path / "junit.xml").getroot()
    for element in root.iter():
        attributes, children = ALLOWED[element.tag]
        assert REQUIRED.get(element.tag, set()) <= set(element.attrib) <= attributes
        assert {child.tag for child in element} <= children
    for container in (root, *root):
        assert int(container.get("tests")) == len(container.findall(".//testcase"))
        assert int(container.get("failures")) == len(container.findall(".//failure"))
    return root


def test_a_passing_run_has_tests_and_no_failure(safegen, tmp_path):
    root = run_and_parse_junit(safegen, tmp_path, HEATER, status=0)
    assert (root.get("failures"), root[0].get("skipped")) == ("0", "0")
    assert root.find(".//testcase[@name='heater/time/FSR-1/OVERTEMPERATURE']").get("classname") == "heater.time"


def test_a_failure_has_its_reason_in_its_text(safegen, overlay, tmp_path):
    spec = overlay(HEATER, "scenarios:\n  wrong: {verifies: [FSR-2], steps: [{wait: 20 ms}, {expect: relay}]}\n")
    root = run_and_parse_junit(safegen, tmp_path, spec, "-k", "wrong")
    case = root.find(".//testcase[failure]")
    failure = case.find("failure")
    assert "relay" in failure.get("message")
    assert failure.text.startswith(f"{failure.get('message')}\nsteps that repeat it:\n- ")
    assert case.findtext("system-out") == "requirements: FSR-2"
    assert int(root[0].get("skipped")) == int(root.get("tests")) - 1


def test_an_error_in_the_spec_is_a_failure(safegen, variant, tmp_path):
    root = run_and_parse_junit(safegen, tmp_path, variant(HEATER, ("events: 50", "events: 51")))
    assert "FSR-1" in root.findtext(".//failure")


def test_a_strict_violation_is_a_failure(safegen, tmp_path):
    root = run_and_parse_junit(safegen, tmp_path, HEATER, "-k", "scenario", "--strict")
    assert root.get("failures") == "1"
    assert root.findtext(".//failure").startswith("--strict refuses checks not carried out")
