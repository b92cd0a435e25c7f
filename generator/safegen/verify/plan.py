"""Derives the list of checks from a spec, without a compiler."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from safegen.compiler import CompilationResult
from safegen.model.refinement import map_monitors_to_requirements
from safegen.model.spec import Scenario, Spec
from safegen.syntax.nodes import ScalarNode
from safegen.verify.checks import calibration, interface, messages, readback, retention, store, tool_files
from safegen.verify.checks.budgets import check_budget
from safegen.verify.checks.injection import suite
from safegen.verify.checks.injection.healing_conditions import check_clearing, check_release
from safegen.verify.checks.injection.interface import InjectionType
from safegen.verify.checks.injection.thresholds import check_thresholds
from safegen.verify.checks.injection.white_box import WhiteBoxInjection
from safegen.verify.checks.invariants import check_invariant
from safegen.verify.checks.reference.checks import check_functions, check_ticks
from safegen.verify.hooks import get_verification_hooks
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import CheckDefinition, VerificationSession
from safegen.verify.stimuli.scenarios import run_scenario
from safegen.verify.stimuli.steady_state import SteadyStateEvaluator


def plan_checks(
    compilation: CompilationResult, injection_type: InjectionType = WhiteBoxInjection
) -> list[CheckDefinition]:
    """Return the checks of a spec. Fast and specific checks come first, so that the first failure is the most
    informative.
    """
    spec = compilation.valid_spec
    checks = [*_iterate_table_checks(spec), *_iterate_calibration_checks(spec), *_iterate_interface_checks(spec)]
    checks += [
        _create_check("assert", item.name, partial(readback.check_assertion, item), item.verifies)
        for item in spec.assertions
    ]
    for message in spec.messages.values():
        run = messages.check_received if message.received else messages.check_sent
        checks.append(_create_check("message", message.name, partial(run, message), message.serves))
    checks += [_create_check("nominal", "no trip", suite.check_nominal), *_iterate_monitor_checks(spec, injection_type)]
    checks += [
        _create_check("scenario", item.name, partial(_check_scenario, item), item.verifies) for item in spec.scenarios
    ]
    checks += [
        CheckDefinition(
            f"time/{path.requirement.name}/{path.monitor.name}",
            partial(check_budget, path),
            (path.requirement.name,),
            path.monitor.name,
        )
        for path in compilation.fault_paths
    ]
    checks += [
        _create_check("invariant", item.name, partial(check_invariant, item), item.verifies) for item in spec.invariants
    ]
    # These come last, because a failure of another check names the violated requirement.
    checks += [
        _create_check("reference", "each function", check_functions),
        _create_check("reference", "whole ticks", check_ticks),
    ]
    return [check._replace(id=f"{spec.name}/{check.id}") for check in checks]


def _create_check(
    kind: str,
    subject: str,
    run: Callable[[VerificationSession], CheckResult | None],
    cited_requirements: Iterable[ScalarNode] = (),
) -> CheckDefinition:
    return CheckDefinition(f"{kind}/{subject}", run, tuple(name.text for name in cited_requirements), subject)


def _check_scenario(scenario: Scenario, session: VerificationSession) -> CheckResult:
    return run_scenario(session.bench, scenario, checkpoints=session.waypoints)


def _iterate_table_checks(spec: Spec) -> Iterator[CheckDefinition]:
    if spec.monitors:
        yield _create_check("table", "monitor rules", readback.check_rules)
    for subject, run in get_verification_hooks(spec).get_table_checks().items():
        yield _create_check("table", subject, run)


def _iterate_calibration_checks(spec: Spec) -> Iterator[CheckDefinition]:
    for parameter in spec.parameters.values():
        yield _create_check(
            "parameter", parameter.name, partial(calibration.check_parameter, parameter), parameter.serves
        )
    if spec.calibration:
        requirements = spec.calibration.serves
        yield _create_check("calibration", "image and CRC", calibration.check_image, requirements)
        yield _create_check("calibration", "bad images", calibration.check_loader, requirements)
        yield _create_check("calibration", "macros", calibration.check_macros, requirements)
        yield _create_check("calibration", "store at start", store.check_start, requirements)
        yield _create_check("calibration", "power loss", store.check_power_loss, requirements)
        yield _create_check("calibration", "flipped bits", store.check_flips, requirements)
    if spec.calibration or spec.messages:
        yield _create_check("table", "files for tools", tool_files.check_tool_files)


def _iterate_interface_checks(spec: Spec) -> Iterator[CheckDefinition]:
    yield _create_check("interface", "names", interface.check_names)
    yield _create_check("interface", "retained data", retention.check_entries)
    yield _create_check("interface", "positional retained data", retention.check_positional)
    yield _create_check("interface", "lost retained data", retention.check_assumed_latches)
    if spec.monitors:
        yield _create_check("interface", "reports", interface.check_reports)
    if interface.list_trouble_codes(spec):
        yield _create_check("interface", "trouble codes", interface.check_trouble_codes)


def _iterate_monitor_checks(spec: Spec, injection_type: InjectionType) -> Iterator[CheckDefinition]:
    requirements_by_monitor = map_monitors_to_requirements(spec)
    for name, monitor in spec.monitors.items():
        requirements = tuple(requirements_by_monitor.get(name, ()))
        if not monitor.can_confirm:
            yield CheckDefinition(f"disabled/{name}", partial(suite.check_disabled, monitor), requirements, name)
            continue
        procedures = {
            "threshold": check_thresholds if SteadyStateEvaluator(spec, monitor).has_limit() else None,
            "counter": suite.check_counter,
            "delay": suite.check_delay if monitor.is_fatal else None,
            "recovery": suite.check_recovery,
            "clearing": check_clearing if monitor.clears_when else None,
            "release": check_release if monitor.released_when else None,
        }
        for kind, run in procedures.items():
            if run:
                yield CheckDefinition(f"{kind}/{name}", partial(run, injection_type, monitor), requirements, name)
