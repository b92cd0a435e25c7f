"""Measures the proofs alone, in one process and with an empty cache, and compares the times with their targets.

Usage: python benchmarks/proofs.py [SPEC...]. Each SPEC is also verified as a whole, with a cold and a warm cache.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import z3

from safegen.bench.toolchain import find_compiler
from safegen.compiler import check_file
from safegen.emit.output import generate_output_files
from safegen.foxbms.plugin import FoxbmsPlugin
from safegen.model.hooks import register_plugin
from safegen.prove.claims.conditions import negated
from safegen.prove.claims.obligations import obligations
from safegen.prove.claims.watchers import Watchers
from safegen.prove.engine.abstraction import Abstraction
from safegen.prove.prover import PropertyProver
from safegen.prove.queries import QueryBuilder
from safegen.report.terminal import align_columns
from safegen.smt.printer import format_conjunction

HEATER = Path(__file__).resolve().parent.parent / "tests" / "specs" / "heater.yaml"
SPACER_TIMEOUT_SECONDS = 60
TIMER_SPEC = """
safegen: 1
name: timer
tick: 10 ms
inputs: {{request: {{type: bool}}, residual: {{unit: mA, range: [0 mA, 500 mA]}}}}
monitors: {{RCD: {{when: residual >= 30 mA, for: {time}, delay: {time}, severity: fatal}}}}
outputs: {{relay: {{is: request and not tripped}}}}
safe_states: {{open: not relay}}
requirements:
  SG: {{kind: goal, asil: B, text: No harm., process_time: 10 h}}
  R: {{refines: SG, text: Open, fault: residual >= 30 mA, detected_by: RCD, safe_state: open, ftti: 2 * {time} + 10 ms}}
"""


def measure_proof_seconds(path: Path) -> float:
    spec = check_file(path).valid_spec
    files = generate_output_files(spec)
    with tempfile.TemporaryDirectory() as os.environ["SAFEGEN_CACHE"]:
        start = time.process_time()
        prover = PropertyProver(spec, files, find_compiler())
        verdicts = [prover.prove_bounds(), *map(prover.prove_obligation, prover.obligations)]
        assert all(verdict.status == "proved" for verdict in verdicts), verdicts
        return time.process_time() - start


def measure_spacer_seconds(path: Path) -> tuple[float, bool]:
    """Return the CPU seconds of z3's Spacer on the same queries, and whether it finished before the timeout."""
    spec = check_file(path).valid_spec
    watchers = Watchers(spec)
    claims = [claim for item in obligations(spec, watchers) for claim in item.claims]
    query_builder = QueryBuilder(watchers.spec_with([claim.holds for claim in claims]))
    start = time.process_time()
    for claim in claims:
        query = query_builder.build_query(negated(claim.holds), claim.environment, claim.focus)
        solver = build_horn_clauses(Abstraction(query_builder.context, query, lambda _: True))
        solver.set(timeout=max(int(1000 * (SPACER_TIMEOUT_SECONDS - time.process_time() + start)), 1))
        if solver.check() != z3.sat:
            return time.process_time() - start, False
    return time.process_time() - start, True


def build_horn_clauses(abstraction: Abstraction) -> z3.Solver:
    printer, state = abstraction.context.printer, abstraction.state_symbols
    conditions = [
        format_conjunction(map(abstraction.format_initial_condition, state)),
        printer.format_boolean(abstraction.query.bad),
    ]
    conditions += [
        f"(= {printer.get_name(symbol)} {printer.format_in_sort_of(symbol, symbol.definition)})" for symbol in state
    ]
    *step, start, bad = z3.parse_smt2_string(
        abstraction.format_step() + f"(assert {conditions[0]})(assert {conditions[1]})"
    )
    updates = list(
        z3.parse_smt2_string(
            printer.format_definitions(abstraction.terms)
            + "".join(f"(assert {condition})" for condition in conditions[2:])
        )
    )
    current_state, next_state = ([update.arg(side) for update in updates] for side in (0, 1))
    reachable = z3.Function("reachable", *(item.sort() for item in current_state), z3.BoolSort())
    solver, step_from = z3.SolverFor("HORN"), z3.And(reachable(*current_state), *step)
    for clause in (
        z3.Implies(start, reachable(*current_state)),
        z3.Implies(step_from, reachable(*next_state)),
        z3.Implies(z3.And(step_from, bad), False),
    ):
        solver.add(z3.ForAll(z3.z3util.get_vars(clause), clause))
    return solver


def measure_verify_seconds(path: Path) -> list[float]:
    """Return the seconds of `verify` without proofs, with proofs on a cold cache, and with proofs on a warm cache."""
    times = []
    with tempfile.TemporaryDirectory() as os.environ["SAFEGEN_CACHE"]:
        for options in (["--no-proof"], ["--no-proof"], [], []):
            start = time.perf_counter()
            subprocess.run([sys.executable, "-m", "safegen", "verify", path, *options], check=True, capture_output=True)
            times.append(time.perf_counter() - start)
    return times[1:]


def main() -> bool:
    with tempfile.TemporaryDirectory() as directory:
        timer_seconds = []
        for length in ("100 ms", "100 min"):
            (path := Path(directory) / "timer.yaml").write_text(TIMER_SPEC.format(time=length), encoding="utf-8")
            timer_seconds.append(min(measure_proof_seconds(path) for _ in range(3)))
    heater_seconds, (spacer_seconds, has_finished) = measure_proof_seconds(HEATER), measure_spacer_seconds(HEATER)
    rows = [
        (
            "a timer of 100 min against one of 100 ms",
            f"{timer_seconds[1]:.2f} s against {timer_seconds[0]:.2f} s",
            "at most 2 x",
        ),
        (
            "the heater",
            f"{heater_seconds:.2f} s; Spacer {'takes' if has_finished else 'gives up after'} {spacer_seconds:.0f} s",
            "20 x as fast",
        ),
    ]
    for path in map(Path, sys.argv[1:]):
        test_seconds, cold_seconds, warm_seconds = measure_verify_seconds(path)
        rows.append(
            (
                f"all proofs of {path.name}",
                f"{cold_seconds - test_seconds:.0f} s; {warm_seconds - test_seconds:.0f} s from the cache",
                "",
            )
        )
    print("\n".join(align_columns([("Work", "Measured", "Target"), *rows], "<<<")))
    return timer_seconds[1] <= 2 * timer_seconds[0] and spacer_seconds >= 20 * heater_seconds


if __name__ == "__main__":
    register_plugin(FoxbmsPlugin)
    sys.exit(not main())
