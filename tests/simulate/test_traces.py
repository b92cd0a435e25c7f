import csv
from random import Random

import pytest
from vcdvcd import VCDVCD

from safegen.bench.failures import CheckFailedError
from safegen.bench.history import Action
from safegen.bench.toolchain import find_compiler
from safegen.bench.trace import list_channels, trace_run
from safegen.compiler import check_file
from safegen.verify.checks.invariants import choose_random_action
from safegen.verify.stimuli.scenarios import run_scenario
from safegen.verify.system_under_test import SystemUnderTest
from support import HEATER, SHIPPED_SPECS, SPECS

SCENARIO = "stays off until the request is withdrawn"
# Every scenario action that is recorded in the `do` column and not in an input column.
EVERY_ACTION = """
messages:
  remote:
    {id: 0x10, direction: receive, period: 100 ms, length: 1, fields: {level: {start: 0, bits: 8, range: [0, 9]}}}
monitors:
  FAN: {severity: fatal, latch: service}
  LID_OPEN: {latch: key_cycle}
outputs:
  level: remote.level
scenarios:
  everything:
    steps:
      - calibrate: {lid_time: 50 ms, fan_gain: 0.025}
      - set: {lid_closed: false, remote.silent: true, "plate_temperature[1]": -0.1 degC}
      - {expect: LID_OPEN, within: 60 ms}
      - set: {lid_closed: true}
      - wait: 50 ms
      - do: key_cycle
      - receive: {remote: "07"}
      - {expect: level == 7 and not LID_OPEN, within: 20 ms}
      - set: {FAN: true}
      - set: {FAN: false, remote.silent: false, remote.level: 200}
      - {expect: FAN, within: 10 ms}
      - do: power_cycle
      - do: power_cycle
      - {expect: tripped, for: 200 ms}
      - do: service
      - set: {calibration.invalid: true}
      - {expect: not tripped, within: 30 ms, for: 100 ms}
"""


def open_session(path):
    return SystemUnderTest(check_file(path), find_compiler()).open_session()


def read_rows(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


def test_lists_the_scenarios_when_none_or_an_unknown_one_is_named(safegen):
    listing = f"the scenarios of heater, to give by name or number:\n1  {SCENARIO}\n"
    assert safegen("simulate", HEATER)[:2] == (0, listing)
    assert safegen("simulate", HEATER, "--scenario", "x") == (2, "", f"safegen: there is no scenario `x`; {listing}")
    assert safegen("simulate", HEATER, "--csv", "t.csv").err.endswith(listing)
    assert "has 4 runs" in safegen("simulate", SPECS / "tsal.yaml", "--scenario", "test 1, no error").err
    assert "--clamp needs --log" in safegen("simulate", HEATER, "--scenario", "1", "--clamp").err


def test_a_spec_with_errors_is_not_run(safegen, variant):
    outcome = safegen("simulate", variant(HEATER, ("events: 50", "events: 60")), "--scenario", "1")
    assert outcome.status == 1
    assert "ftti-exceeded" in outcome.out


def test_a_scenario_as_test_vectors(safegen, tmp_path):
    outcome = safegen("simulate", HEATER, "--scenario", SCENARIO, "--csv", "out/t.csv")
    assert " 510 ms  OVERTEMPERATURE confirmed (fatal)\n 710 ms  tripped by OVERTEMPERATURE\n" in outcome.out
    assert "passed: all expectations held" in outcome.out
    columns = ("time [ms]", "plate_temperature[3] [degC]", "heat_request", "control", "relay")
    assert [tuple(row[name] for name in columns) for row in read_rows(tmp_path / "out/t.csv")] == [
        ("0", "25", "0", "OFF", "0"),
        ("10", "25", "1", "HEATING", "1"),
        ("20", "81", "1", "HEATING", "1"),
        ("510", "81", "1", "HEATING", "1"),
        ("710", "81", "1", "ERROR", "0"),
        ("720", "25", "1", "ERROR", "0"),
        ("2720", "25", "0", "OFF", "0"),
    ]


def test_a_failing_scenario_is_traced_up_to_its_failure(safegen, tmp_path):
    outcome = safegen("simulate", HEATER, "--scenario", "1", "--calibrate", "max_temperature=90 degC", "--csv", "t.csv")
    assert outcome.status == 1
    assert "at 710 ms: expected `lamp and not relay` to be true" in outcome.out
    assert read_rows(tmp_path / "t.csv")[-1]["time [ms]"] == "710"


def test_an_independent_reader_parses_the_vcd(safegen, tmp_path):
    assert safegen("simulate", HEATER, "--scenario", "1", "--vcd", "t.vcd", "--then", "1 s").status == 0
    vcd = VCDVCD(str(tmp_path / "t.vcd"))
    assert (vcd.timescale["magnitude"], vcd.timescale["unit"], vcd.endtime) == (1, "ms", 3720)
    assert vcd["heater.outputs.relay"].tv == [(0, "0"), (10, "1"), (710, "0")]
    assert vcd["heater.inputs.plate_temperature(2)(degC)"].tv == [(0, "25"), (20, "81"), (720, "25")]
    states = [(time, int(bits, 2)) for time, bits in vcd["heater.machines.control"].tv]
    assert states == [(0, 0), (10, 1), (710, 2), (2720, 0)]
    assert "control: 0 = OFF, 1 = HEATING, 2 = ERROR" in (tmp_path / "t.vcd").read_text()


def is_replay_identical(safegen, tmp_path, spec, scenario):
    assert safegen("simulate", spec, "--scenario", scenario, "--csv", "a.csv", "--vcd", "a.vcd").status == 0
    outcome = safegen("simulate", spec, "--log", "a.csv", "--csv", "b.csv", "--vcd", "b.vcd")
    assert outcome.status == 0, outcome
    assert "warning" not in outcome.out.partition("\n\n")[0]
    return all(
        (tmp_path / f"a.{extension}").read_text() == (tmp_path / f"b.{extension}").read_text()
        for extension in ("csv", "vcd")
    )


def test_a_trace_with_every_action_round_trips(safegen, tmp_path, overlay):
    assert is_replay_identical(safegen, tmp_path, overlay(HEATER, EVERY_ACTION), "everything")
    assert [row["do"] for row in read_rows(tmp_path / "a.csv") if row["do"]] == [
        "calibrate lid_time=50 ms & calibrate fan_gain=0.025",
        "key_cycle & receive remote=07",
        "set FAN=true",
        "power_cycle",
        "power_cycle",
        "service & set calibration.invalid=true",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("spec", SHIPPED_SPECS, ids=lambda path: path.stem)
def test_traces_of_the_shipped_specs_round_trip(safegen, tmp_path, monkeypatch, spec):
    compilation = check_file(spec)
    monkeypatch.setattr("safegen.cli.specs.check_file", lambda _: compilation)
    scenario_count = len(compilation.valid_spec.scenarios)
    for number in range(1, scenario_count + 1, scenario_count // 6):
        assert is_replay_identical(safegen, tmp_path, spec, number), number


def test_a_trace_misses_no_tick_of_a_random_run(overlay):
    session = open_session(overlay(HEATER, EVERY_ACTION))
    bench, random, run = session.bench, Random(1), []
    for _ in range(150):
        run += [choose_random_action(session, random), Action("run", value=random.choice((0, 1, 3, 80)))]
    waves = trace_run(bench, run, ["hottest", "LID_OPEN", "tripped", "control", "relay", "level"]).waves
    expected = {name: [] for name in waves}

    def record_changes():
        for name, changes in expected.items():
            if not changes or (changes[-1][1],) != bench.read_values(name):
                changes.append((bench.tick_index * 10, bench.read_values(name)[0]))

    bench.reset()
    record_changes()
    for action in run:
        for step in [Action("run", value=1)] * action.ticks if action.kind == "run" else [action]:
            bench.replay_action(step)
            if step.kind in ("run", "power_cycle"):
                record_changes()
    assert min(map(len, expected.values())) > 1
    assert {name: wave.changes for name, wave in waves.items()} == expected
    assert len({channel.name for channel in list_channels(bench)}) == len(list_channels(bench))


def test_a_trace_ends_at_the_invariant_violation(variant):
    session = open_session(variant(HEATER, extra_text="invariants:\n  dark: not lamp\n"))
    with pytest.raises(CheckFailedError) as failure:
        run_scenario(session.bench, session.spec.scenarios[0])
    trace = trace_run(session.bench, failure.value.run)
    assert (trace.end_ms, trace.waves["broken invariant"].changes) == (710, [(0, 0), (710, 1)])
    assert trace.actions[0] == (0, Action("set", "heat_request", 1))
