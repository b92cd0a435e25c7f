"""bus.yaml uses every message feature. It passes verification, and each defect injected into its C fails."""

from pathlib import Path

import pytest

from calibration_support import open_spec_session
from safegen.compiler import check_file
from support import edit_file

BUS = Path(__file__).with_name("bus.yaml")
HEAD = """\
safegen: 1
name: rx
tick: 10 ms
outputs: {relay: not tripped}
safe_states: {open: not relay}
requirements:
  SG: {kind: goal, asil: B, text: a, process_time: 5 s}
  R: {asil: B, text: b, refines: SG, detected_by: HIGH, safe_state: open, ftti: 150 ms}
"""
PROPERTIES = ("time/R/HIGH", "stays/R/HIGH")
SELECT_PROPERTIES = ("-k", " or ".join(f"proof/{name}" for name in PROPERTIES))
VOLTS = "start: 8, bits: 16, unit: mV, nominal: 3.6 V, initial: 3.6 V"
PAGED = f"""{HEAD}
messages:
  m: {{id: 1, direction: receive, period: 100 ms, multiplexer: {{start: 0, bits: 8}},
      fields: {{cell: {{{VOLTS}, page: 0, count: 2}}}}}}
monitors:
  HIGH: {{when: m.cell > 4.2 V, severity: fatal, inject: {{m.cell: 4.3 V}}}}
"""
PAGED_WITH_SIGNALS = f"""{HEAD}
messages:
  m: {{id: 1, direction: receive, period: 100 ms, fields: {{index: {{start: 0, bits: 8}}, value: {{{VOLTS}}}}}}}
signals:
  cell0: {{is: m.value if m.index == 0 else previous(cell0), unit: mV, range: [0 V, 65535 mV]}}
  cell1: {{is: m.value if m.index == 1 else previous(cell1), unit: mV, range: [0 V, 65535 mV]}}
monitors:
  HIGH: {{when: 'max(cell0, cell1) > 4.2 V', severity: fatal, inject: {{m.value: 4.3 V}}}}
"""


@pytest.fixture
def spec(tmp_path):
    def write(text):
        (tmp_path / "rx.yaml").write_text(text, encoding="utf-8")
        return tmp_path / "rx.yaml"

    return write


def test_every_feature_passes(verify):
    results = verify(BUS)
    assert results["failed"] == {}
    assert sum("/message/" in check["id"] and check["status"] == "passed" for check in results["checks"]) == 6


def test_defects_fail_the_check_of_their_message(verify_edited):
    failed = verify_edited(
        BUS,
        "bus_logic.c",
        ("voltage_mV[((page - 1) * 2) + 1] =", "voltage_mV[(page - 1) * 2] ="),
        ("meter.length >= 20u", "meter.length == 20u"),
        ("&sent_id) == 3", "&sent_id) >= 0"),
        ("wake.length == 0u", "wake.length <= 8u"),
        ("report.turn, 3u)", "report.turn, 2u)"),
        ("has_changed, 2u)", "has_changed || true, 2u)"),
    )["failed"]
    assert "cells.voltage[0] is 3601 and not 3600" in failed["message/cells"]
    assert "(padded) to be accepted" in failed["message/meter"]
    assert "(another data ID, on page 0) to be refused" in failed["message/command"]
    assert "(padded) to be refused" in failed["message/wake"]
    assert "expected the frame 07" in failed["message/report"]
    assert "for each page after a change" in failed["message/event"]
    assert "reference/each function" in failed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("&counter), 14u,", "&counter), 15u,", "cells"),
        ("14u,\n            2u)", "14u, 3u)", "cells"),
        ("14u,\n            2u)", "14u, 1u)", "cells"),
        ("0x85u", "0x87u", "cells"),
        ("(page == 7) ||", "(page == 7) || (page == 8) ||", "cells"),
        ("&fields[3]) - 40", "&fields[3]) - 39", "cells"),
        ("&fields[1], 0, 5000", "&fields[1], 0, 5001", "cells"),
        ("links.cells.page = page", "links.cells.page = 3", "cells"),
        (".width = 40u", ".width = 39u", "cells"),
        (".start = 128u, .width = 16u", ".start = 128u, .width = 15u", "meter"),
        ("0x34u, 0x12u", "0x12u, 0x34u", "meter"),
        (".reflected = true", ".reflected = false", "report"),
        ("report.counter, 5u)", "report.counter, 7u)", "report"),
        ("heat_degC + 40", "heat_degC + 41", "event"),
    ],
)
def test_each_defect_fails_its_message_check(safegen, verify, tmp_path, old, new, message):
    assert safegen("generate", BUS).status == 0
    edit_file(tmp_path / "generated/bus/bus_logic.c", (old, new))
    assert f"message/{message}" in verify(BUS, "--generated", "generated", "-k", f"message/{message}")["failed"]


@pytest.mark.slow
def test_sanitizer_replay_handles_wide_values_and_long_frames(verify):
    assert verify(BUS, "--sanitize")["failed"] == {}


@pytest.mark.parametrize("text", [PAGED, PAGED_WITH_SIGNALS], ids=["multiplexer", "signals"])
def test_a_fault_waits_for_its_page(check, spec, text):
    assert "R allows 150 ms, but `HIGH` needs 200 ms" in check(spec(text)).assert_single("ftti-exceeded", "150 ms")
    assert check(spec(text.replace("150 ms", "200 ms"))) == []


def test_the_wait_is_measured_on_a_single_element(verify, spec):
    results = verify(spec(PAGED.replace("150 ms", "200 ms")))
    assert (results["failed"], [row["worst_ms"] for row in results["timing"]]) == ({}, [200])


def test_a_proof_counts_the_wait_for_the_page(prove, spec):
    proofs = prove(spec(PAGED.replace("150 ms", "200 ms")), *SELECT_PROPERTIES)["proof"]
    assert [proofs[property_id]["status"] for property_id in PROPERTIES] == ["proved", "proved"], proofs


@pytest.mark.slow
def test_a_proof_finds_a_fault_that_moves_ahead_of_the_pages(prove, spec):
    """The maximum cell voltage is always too high, but each cell is within its limit when its page is sent."""
    proofs = prove(
        spec(PAGED.replace("150 ms", "200 ms").replace("when: m.cell", "when: max(m.cell)")), *SELECT_PROPERTIES
    )["proof"]
    assert [proofs[property_id]["status"] for property_id in PROPERTIES] == ["refuted", "refuted"]


def test_safe_state_time_includes_the_wait_for_its_sent_page(spec):
    sent = "  out: {id: 2, direction: send, period: 50 ms, multiplexer: {start: 0, bits: 2, pages: [0, 1, 2]},\n"
    sent += "        fields: {close: {start: 8, type: bool, page: 1, is: relay}}}\nmonitors:"
    (path,) = check_file(spec(PAGED.replace("monitors:", sent).replace("not relay", "not out.close"))).fault_paths
    assert path.breakdown.actuation == 140


def test_a_page_can_just_miss_a_slow_sample(spec):
    (path,) = check_file(spec(PAGED.replace("severity:", "period: 200 ms, severity:"))).fault_paths
    assert path.breakdown.total_ms == 300


def test_values_arrive_in_their_units():
    bench = open_spec_session(BUS).bench
    bench.reset()
    bench.set("meter.coolant_raw", 3000)
    bench.set("meter.angle_raw", 150)
    bench.set("meter.energy", -(2**62))
    bench.run(1)
    assert [bench.format_value(name) for name in ("meter.coolant", "meter.angle")] == ["26.85 degC", "-1"]
    assert bench.read_values("meter.energy") == (-(2**62),)


def test_a_sender_without_a_period_sends_each_page_after_a_change():
    bench = open_spec_session(BUS).bench
    bench.reset()
    bench.run(5)
    bench.set("command.level", 9)
    arrivals = []
    for _ in range(4):
        bench.run(1)
        arrivals += bench.read_values("command.accepted")
    assert (arrivals, bench.read_values("command.level")) == ([1, 1, 0, 0], (9,))


MUX = "multiplexer: {start: 0, bits: 2}"


@pytest.mark.parametrize(
    ("keys", "code", "located_text", "expected_message"),
    [
        (f"{MUX}, fields: {{a: {{start: 8, page: 1}}, b: {{start: 8}}}}", "message-layout", "8}", "bit 8 on page 1"),
        (f"{MUX}, fields: {{a: {{start: 1, page: 1}}}}", "message-layout", "1, page", "the multiplexer"),
        (f"{MUX}, fields: {{a: {{start: 8, page: 2, count: 3}}}}", "message-layout", "2, count", "page 4"),
        (f"{MUX}, fields: {{a: {{start: 8}}}}", "message-layout", "{start: 0", "has no page"),
        ("fields: {a: {start: 8, page: 1}}", "conflicting-keys", "1}", "needs a `multiplexer`"),
        ("fields: {a: {start: [8, 9], count: 3}}", "message-layout", "3}", "places 2 in each frame"),
        ("fields: {a: {start: 0, unit: V, label: x}}", "conflicting-keys", "label", "conflicts with `unit`"),
        ("fields: {a: {start: 0, unit: V, offset: 1 A}}", "dimension", "1 A", "a voltage"),
        ("fields: {a: {start: 0, bits: 8, unit: K, range: [0 K, 300 K]}}", "out-of-range", "[0 K", "-18.15 degC"),
        ("length: 10", "message-layout", "10", "write 12"),
        ("length: 12, fd: false", "message-layout", "12", "at most 8 bytes"),
        ("checksum: {kind: crc8, byte: 0}", "missing-key", "{kind", "`polynomial`"),
        ("checksum: {kind: sum8, byte: 0, data_ids: [1, 2]}", "conflicting-keys", "[1", "needs a counter"),
        ("counter: {start: 0, last: 16}", "out-of-range", "16", "1 to 15"),
        ("crc_byte: 7, e2e: {profile: 5, data_id: 1}", "conflicting-keys", "crc_byte", "conflicts with `e2e`"),
        ("e2e: {profile: 11, data_id: 1, data_id_mode: low}", "bad-value", "low", "no mode"),
        ("e2e: {profile: 1, data_id: 1}, fields: {a: {start: 9}}", "message-layout", "9}", "the counter"),
    ],
)
def test_message_errors_are_located(check, keys, code, located_text, expected_message):
    assert expected_message in check(f"messages:\n  m: {{id: 1, direction: receive, {keys}}}\n").assert_single(
        code, located_text
    )
