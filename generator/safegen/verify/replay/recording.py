"""Executes a check, and records all its runs."""

from safegen.bench.history import ActionHistory
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import CheckDefinition, VerificationSession


def record_check(session: VerificationSession, check: CheckDefinition) -> tuple[CheckResult, list[ActionHistory]]:
    bench, runs = session.bench, list[ActionHistory]()
    bench.reset()
    bench.finished_runs = runs
    try:
        result = session.run_check(check)
        bench.reset()
    finally:
        bench.finished_runs = None
    return result, runs
