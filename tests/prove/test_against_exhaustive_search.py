"""Compares the prover with an explicit-state search of the compiled C, on small random specs."""

from collections import Counter
from itertools import product
from random import Random

import pytest

from safegen.bench.toolchain import find_compiler
from safegen.emit.output import generate_output_files
from safegen.model.readers.build import read_spec
from safegen.prove.prover import PropertyProver
from safegen.prove.replay import TraceReplayer
from safegen.verify.checks.reference.memory import iterate_scalar_locations

MAX_TIME_ms = 120  # exceeds every time in these specs
MAX_STATE_COUNT = 30_000
WAIT_VALUES_ms = 20, 21  # all legal values of the only parameter


def generate_spec(random):
    choose = random.choice

    def generate_time():
        return choose(["0 ms", "10 ms", "20 ms", "25 ms", "30 ms", "wait"])

    def generate_condition(names, depth=1):
        left, right = (generate_condition(names, depth - 1) if depth else choose(names) for _ in range(2))
        forms = [left, left, f"not {left}", f"({left} and {right})", f"({left} or {right})"]
        blocks = [
            f"held({left}, {generate_time()})",
            f"stretched({left}, {generate_time()})",
            f"previous({left})",
            f"rose({left})",
        ]
        blocks += [
            f"latch({left}, {right})",
            f"settled({left}, {generate_time()}, 20 ms)",
            f"({left} and every(30 ms))",
        ]
        return f"({choose(forms + blocks if random.random() < 0.3 else forms)})"

    inputs, fault = ["go", "x > 0", "x > 1"], choose(["x > 0", "x > 1"])
    when = choose([fault, fault, "x > 0", f"{fault} and previous(on)", f"{fault} and {generate_condition(inputs, 0)}"])
    debounce_keys = choose(["events: 1", "events: 3", "events: 2, debounce: updown", "for: 20 ms", "for: wait"])
    all_names = [*inputs, "on", "M", "tripped", "s", "m.RUN", "m.STOP"]
    invariant = choose(
        [
            f"not {generate_condition(all_names, 0)} or {generate_condition(all_names)}",
            f"not held({fault}, {random.randrange(2, 11)}0 ms) or not on",
            f"not held({choose(['M', 'tripped'])}, {generate_time()}) or {choose(['not on', 'm.STOP'])}",
        ]
    )
    return f"""
safegen: 1
name: random
tick: 10 ms
inputs:
  go: {{type: bool}}
  x: {{range: [0, 2], period: {choose([10, 10, 20])} ms}}
calibration: {{parameters: {{wait: {{type: uint8, unit: ms, default: 20 ms, range: [20 ms, 21 ms]}}}}}}
signals:
  s: "{generate_condition(inputs)}"
monitors:
  M:
    {{when: "{when}", {debounce_keys}, period: {choose([10, 10, 20])} ms, delay: {choose([0, 0, 15, 20])} ms,
     severity: fatal, latch: {choose(["none", "none", "key_cycle", "power_cycle", "service"])}}}
machines:
  m:
    initial: IDLE
    states: {{IDLE: {{on: false}}, RUN: {{on: true}}, STOP: {{on: false}}}}
    transitions:
      - {{from: {choose(["any", "RUN"])}, to: STOP, when: tripped, every: {choose([10, 10, 10, 30])} ms}}
      - {{from: IDLE, to: RUN, when: "{choose(["go", "s", "go and not tripped"])}"}}
      - {{from: RUN, to: IDLE, when: "{choose(["not go", "not s"])}", after: {generate_time()}}}
      - {{from: STOP, to: IDLE, when: "{choose(["not tripped", "not tripped", "not go", "s"])}",
         after: {generate_time()}}}
outputs: {{on: {{type: bool}}}}
safe_states: {{idle: not on}}
requirements:
  R:
    {{text: Stop., fault: {fault}, detected_by: M, safe_state: idle, ftti: {random.randrange(2, 12)}0 ms,
     retries: {choose([0, 0, 1])}{choose(["", "", ", while: go", ", while: m.RUN"])}}}
invariants:
  random: {{always: "{invariant}"}}
"""


class ExplicitStateSearch:
    """Breadth-first search over all inputs and events in each tick. It calls the C directly, which is much faster."""

    def __init__(self, bench):
        self.bench, self.raw, self.memory = bench, bench.raw, bench.ffi.buffer(bench.raw)
        locations = dict(iterate_scalar_locations(bench.ffi, bench.ffi.typeof("bench_t")))
        self.timers = [
            location.offset for path, location in locations.items() if "elapsed_ms" in path or "in_state" in path
        ]

    def read_state(self):
        """Return the state as bytes. Timers are saturated, because all values above `MAX_TIME_ms` are equivalent."""
        raw = self.raw
        raw.inputs.go = raw.inputs.x = raw.ticks = raw.since_boot = raw.world.watcher____released = 0
        memory = bytearray(self.memory)
        for offset in self.timers:
            memory[offset] = min(memory[offset], MAX_TIME_ms)
        return bytes(memory)

    def iterate_event_successors(self, start):
        bench, memory = self.bench, self.memory
        yield start
        for event in ("key_cycle", "service"):
            memory[:] = start
            bench.apply_event(event)
            yield memory[:]
        for wait in WAIT_VALUES_ms:
            memory[:] = start
            bench.calibrate("wait", wait)
            bench.c.bench_power_cycle(self.raw)
            yield self.read_state()

    def find_violation(self):
        """Return whether a violation is reachable, or None if there are more than `MAX_STATE_COUNT` states."""
        bench, raw, queue, visited_states, expanded_states = self.bench, self.raw, [], set(), set()
        for wait in WAIT_VALUES_ms:
            bench.power_on()
            bench.calibrate("wait", wait)
            queue.append(self.read_state())
        for start in queue:
            for pre_state in set(self.iterate_event_successors(start)) - expanded_states:
                expanded_states.add(pre_state)
                for go, x in product((0, 1), (0, 1, 2)):
                    self.memory[:] = pre_state
                    raw.inputs.go, raw.inputs.x = go, x
                    bench.c.bench_run(raw, 1, -1, -1, -1, -1)
                    if raw.violated:
                        return True
                    if (state := self.read_state()) not in visited_states:
                        visited_states.add(state)
                        queue.append(state)
            if len(visited_states) > MAX_STATE_COUNT:
                return None
        return False


def compare_with_search(seeds, tmp_path):
    """Check the spec of each seed, and return the number of properties with each status."""
    status_counts = Counter()
    for seed in seeds:
        (path := tmp_path / f"{seed}.yaml").write_text(text := generate_spec(Random(seed)))
        spec = read_spec(path, errors := [])
        assert not errors, text
        files = generate_output_files(spec)
        prover = PropertyProver(spec, files, find_compiler())
        assert prover.prove_bounds().status == "proved"
        for obligation in prover.obligations:
            (claim,) = obligation.claims
            status = prover.prove_obligation(obligation._replace(claims=(claim._replace(inside=None),))).status
            bench = TraceReplayer(prover.observers.spec_with([claim.holds]), claim, files, find_compiler()).bench
            if (is_violated := ExplicitStateSearch(bench).find_violation()) is not None:
                assert status in ("undecided", "refuted" if is_violated else "proved"), (seed, obligation.id, text)
                status_counts[status] += 1
    return status_counts


def test_verdicts_match_the_search_on_two_specs(tmp_path):
    status_counts = compare_with_search(range(2), tmp_path)
    assert status_counts.keys() == {"proved", "refuted"}


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", range(10, 110, 20))
def test_verdicts_match_the_search_on_twenty_specs(first_seed, tmp_path):
    status_counts = compare_with_search(range(first_seed, first_seed + 20), tmp_path)
    print(status_counts)
    assert min(status_counts["proved"], status_counts["refuted"]) > 4 * status_counts["undecided"]
