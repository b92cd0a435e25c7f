"""Runs the checks of one spec on one bench, and converts the return value or exception of each into a result."""

from collections.abc import Callable
from typing import NamedTuple

from safegen.bench.driver import Bench
from safegen.bench.failures import CheckFailedError, InvariantViolationError, NotCheckedError
from safegen.bench.library import Library
from safegen.bench.probes import ProbeTable
from safegen.bench.step_budget import StepLimitExceededError
from safegen.model.spec import Spec
from safegen.verify.outcomes import CheckResult
from safegen.verify.stimuli.injector import FaultInjector
from safegen.verify.stimuli.scenarios import ScenarioCheckpoints


class CheckDefinition(NamedTuple):
    id: str  # spec/kind/subject
    run: Callable[[VerificationSession], CheckResult | None]
    requirements: tuple[str, ...] = ()
    subject: str = ""

    @property
    def kind(self) -> str:
        return self.id.split("/")[1]


class VerificationSession(FaultInjector):
    def __init__(self, spec: Spec, library: Library, probes: ProbeTable, files: dict[str, bytes]) -> None:
        super().__init__(Bench(spec, library, probes))
        self.files = files  # the files under test, including any edits
        self.violated_invariants: dict[str, InvariantViolationError] = {}
        self.cache: dict[object, object] = {}  # intermediate results that several checks share
        self.extra_lag_ticks: dict[str, int] = {}  # in ticks, for monitors whose fault arrives later than computed
        self.waypoints: ScenarioCheckpoints = {}
        self.bounds_reached: list[str] = []  # by the check that is running

    def run_check(self, check: CheckDefinition) -> CheckResult:
        self.bounds_reached.clear()
        try:
            with self.bench.step_budget.enforce_limits():
                result = check.run(self) or CheckResult()
        except InvariantViolationError as violation:
            self.violated_invariants.setdefault(violation.invariant, violation)
            result = CheckResult(
                status="failed", message=str(violation), run=violation.run, violated_invariant=violation.invariant
            )
        except CheckFailedError as failure:
            result = CheckResult(status="failed", message=str(failure), run=failure.run)
        except NotCheckedError as error:
            result = CheckResult(status="not checked", message=str(error))
        except StepLimitExceededError as limit_error:
            result = CheckResult(status="not checked", message=f"the check {limit_error}")
        bounds = tuple(dict.fromkeys([*result.bounds_reached, *self.bounds_reached]))
        return result._replace(
            bounds_reached=bounds, id=check.id, requirements=check.requirements, subject=check.subject
        )
