"""The resource limit, the log and the query dump of the solver wrapper."""

import logging
import re

import pytest
import z3

from safegen.smt.solver import DUMP_VARIABLE, ResourceLimit, ResourceLimitExceededError, Solver
from support import HEATER


def run_incremental_queries():
    solver = Solver(ResourceLimit(1_000_000), "the test")
    solver.add_commands("(declare-const x Int)")
    solver.add_assertion("(> x 5)")
    with solver.push_scope():
        solver.add_assertion("(< x 3)")
        results = [solver.check_sat()]
    return [*results, solver.check_sat(), solver.check_sat([solver.create_assumption("(= x 0)")])]


def replay_query(path):
    """Return the result that the file records, and the result of running the file in a fresh z3 context."""
    script, context = path.read_text(encoding="utf-8"), z3.Context()
    return re.search(r"^; result: (\w+)", script, re.MULTILINE)[1], z3.Z3_eval_smtlib2_string(
        context.ref(), script
    ).strip()


def test_each_query_is_dumped_as_a_self_contained_script(tmp_path, monkeypatch):
    monkeypatch.setenv(DUMP_VARIABLE, str(dump_directory := tmp_path / "new" / "queries"))
    assert run_incremental_queries() == [False, True, False]
    paths = sorted(dump_directory.glob("*.smt2"))
    assert list(map(replay_query, paths)) == [("unsat", "unsat"), ("sat", "sat"), ("unsat", "unsat")]
    assert paths[0].read_text(encoding="utf-8").startswith("; phase: the test\n")


def test_the_dumped_queries_of_verify_replay_with_the_same_results(prove, tmp_path, monkeypatch):
    monkeypatch.setenv(DUMP_VARIABLE, str(tmp_path / "queries"))
    assert prove(HEATER, "-k", "proof/time")["proofs"]
    paths = sorted((tmp_path / "queries").glob("*.smt2"))
    assert paths
    for recorded, replayed in map(replay_query, paths[-10:]):
        assert recorded == replayed


def test_nothing_is_dumped_by_default(tmp_path, monkeypatch):
    monkeypatch.setenv(DUMP_VARIABLE, "")
    monkeypatch.chdir(tmp_path)
    run_incremental_queries()
    assert not list(tmp_path.iterdir())


def test_each_query_is_logged(caplog):
    with caplog.at_level(logging.DEBUG, "safegen.smt.solver"):
        run_incremental_queries()
    assert [message.partition(" after ")[0] for message in caplog.messages] == [
        f"the test: {result}" for result in ("unsat", "sat", "unsat")
    ]


def test_a_sublimit_also_consumes_its_parent():
    parent = ResourceLimit(100)
    with pytest.raises(ResourceLimitExceededError, match=r"\(rlimit = 30\) exceeded during the test"):
        parent.create_sublimit(30).consume_units(40, "the test")
    assert parent.remaining == 60
