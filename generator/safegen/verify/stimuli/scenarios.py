"""Runs the scenarios of a spec."""

from collections.abc import Callable
from typing import NamedTuple

from safegen.bench.driver import Bench, BenchSnapshot
from safegen.bench.failures import CheckFailedError, InvariantViolationError, NotCheckedError
from safegen.bench.history import list_actions
from safegen.diagnostics import Location
from safegen.model.conditions import has_nontrivial_expectation
from safegen.model.spec import Scenario, ScenarioStep
from safegen.verify.outcomes import CheckResult


class ScenarioCheckpoint(NamedTuple):
    """The bench state after a step. Many scenarios begin with the same included steps, which need to run only once."""

    step: ScenarioStep
    snapshot: BenchSnapshot
    successors: ScenarioCheckpoints


type ScenarioCheckpoints = dict[Location, ScenarioCheckpoint]


def run_scenario(
    bench: Bench,
    scenario: Scenario,
    after_step: Callable[[], None] | None = None,
    checkpoints: ScenarioCheckpoints | None = None,
) -> CheckResult:
    """Run `scenario`, skipping the prefix of steps that is cached in `checkpoints`, and extend that cache."""
    skipped_count, successors = _skip_cached_steps(bench, scenario, {} if checkpoints is None else checkpoints)
    is_in_shared_prefix = True
    for step in scenario.steps[skipped_count:]:
        try:
            _run_step(bench, step)
        except InvariantViolationError:
            raise
        except CheckFailedError as failure:
            values = f"; {bench.format_operands(step.condition)}" if step.condition else ""
            raise CheckFailedError(f"{step.location}: {failure}{values}", failure.run) from None
        if after_step and step.action in ("wait", "expect"):
            after_step()
        if is_in_shared_prefix := is_in_shared_prefix and step.is_included:
            successors[step.location] = checkpoint = ScenarioCheckpoint(step, bench.take_snapshot(), {})
            successors = checkpoint.successors
    result = CheckResult(run=tuple(list_actions(bench.history)))
    if has_nontrivial_expectation(scenario):
        return result
    if scenario.verifies:
        raise NotCheckedError("the scenario expects nothing")
    return result._replace(message="the scenario expects nothing; it ran, and broke no invariant")


def _skip_cached_steps(
    bench: Bench, scenario: Scenario, successors: ScenarioCheckpoints
) -> tuple[int, ScenarioCheckpoints]:
    matched_checkpoints = []
    for step in scenario.steps:
        checkpoint = successors.get(step.location)
        if checkpoint is None or checkpoint.step != step:
            break
        matched_checkpoints.append(checkpoint)
        successors = checkpoint.successors
    if matched_checkpoints:
        bench.restore_snapshot(matched_checkpoints[-1].snapshot)
    else:
        bench.reset()
    return len(matched_checkpoints), successors


def _run_step(bench: Bench, step: ScenarioStep) -> None:
    match step.action:
        case "set":
            bench.apply_settings(step.settings)
        case "release":
            for name in step.names:
                bench.release_input(name)
        case "calibrate":
            for setting in step.settings:
                bench.calibrate(setting.name, bench.calibration_values.evaluate_scalar(setting.value))
        case "receive":
            bench.receive(step.names[0], step.frame)
        case "wait":
            bench.run(bench.convert_to_ticks(bench.calibration_values.evaluate_scalar(step.duration)))
        case "expect":
            _check_expectation(bench, step)
        case _:
            bench.apply_event(step.action)


def _check_expectation(bench: Bench, step: ScenarioStep) -> None:
    """A time that is no multiple of the tick is rounded in the stricter direction."""
    assert step.condition is not None
    probe, evaluate_time = (
        bench.probes.get_condition_probe(step.condition, step.source),
        bench.calibration_values.evaluate_scalar,
    )
    if step.within:
        early_ticks = max(bench.convert_to_ticks(evaluate_time(step.not_before)) - 1, 0)
        bench.expect_throughout(~probe, early_ticks)
        bench.expect_within(probe, max(evaluate_time(step.within) // bench.spec.tick_ms - early_ticks, 0))
    if evaluate_time(step.duration):
        bench.expect_throughout(probe, bench.convert_to_ticks(evaluate_time(step.duration)))
    elif not step.within:
        bench.expect_now(probe)
