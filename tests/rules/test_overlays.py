import pytest

from support import HEATER, PACK


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("rsl: 45", "rls: 45"),
        ("  voltage:", "  voltag:"),
        ("deep_discharge", "deep_dischage"),
        ("chemistry", "chemstry"),
    ],
)
def test_misspelt_key_suppresses_rules_on_inherited_value(check, variant, old, new):
    check(variant(PACK, (old, new))).assert_single("unknown-key", new.strip())


def test_verification_shows_a_waived_assertion_as_waived(verify, overlay):
    text = "assert: {short: {that: lid_time <= 150 ms, verifies: FSR-2}}\n"
    text += "waivers: [{code: assert-failed, subject: short, accepts: 200 ms, reason: For the bench.}]\n"
    checks = verify(overlay(HEATER, text), "-k", "assert/short")["checks"]
    assert [check["status"] for check in checks if check["id"].endswith("assert/short")] == ["waived"]
