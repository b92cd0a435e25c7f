"""Lists the common and the firmware-specific checks, each with its required adapter capabilities and its procedure."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile

from safegen.analysis.detection_gaps import find_unraised_monitors
from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.compiler import CompilationResult
from safegen.model.conditions import compute_condition_cone
from safegen.model.ir import TRIPPED
from safegen.model.spec import Monitor, Scenario
from safegen.verify.checks.injection.healing_conditions import select_unlatching_reset
from safegen.verify.checks.injection.interface import RESETS
from safegen.verify.checks.injection.thresholds import check_thresholds
from safegen.verify.firmware.behaviour import check_behaviour, check_transitions, find_comparison_capabilities
from safegen.verify.firmware.black_box import BlackBoxInjection
from safegen.verify.firmware.capabilities import (
    AdapterCapability,
    CapabilityAnalysis,
    describe_missing_capabilities,
    list_fault_conditions,
    list_healing_conditions,
    require_output,
)
from safegen.verify.firmware.context import check_context
from safegen.verify.firmware.hold import check_hold
from safegen.verify.firmware.model import list_compared_names
from safegen.verify.firmware.ports import format_stored_name
from safegen.verify.firmware.session import FirmwareSession
from safegen.verify.firmware.sweep import check_sweep, list_swept_inputs
from safegen.verify.firmware.times import check_time
from safegen.verify.firmware.trouble_codes import check_trouble_code
from safegen.verify.outcomes import CheckResult
from safegen.verify.plan import plan_checks
from safegen.verify.session import CheckDefinition, VerificationSession
from safegen.verify.stimuli.scenarios import run_scenario

type CheckProcedure = Callable[[FirmwareSession], CheckResult | None]
type PlannedCheck = tuple[set[AdapterCapability], CheckProcedure]


def plan_firmware_checks(compilation: CompilationResult) -> list[CheckDefinition]:
    name = compilation.valid_spec.name
    checks = [
        CheckDefinition(f"{name}/adapter/connected", partial(_run_planned_check, (set(), _check_adapter_connection)))
    ]
    checks += [
        check._replace(run=partial(_run_planned_check, planned_check))
        for check, planned_check in _iterate_common_checks(compilation)
    ]
    checks += _iterate_behaviour_checks(compilation)
    # The check of an invariant reports violations in all earlier runs.
    checks.sort(key=lambda check: check.kind == "invariant")
    return [
        *checks,
        CheckDefinition(f"{name}/adapter/every call returns", partial(_run_planned_check, (set(), _check_returns))),
    ]


def _run_planned_check(planned_check: PlannedCheck, session: VerificationSession) -> CheckResult | None:
    assert isinstance(session, FirmwareSession)
    (capabilities, run), bench = planned_check, session.bench
    if run in (_skip_internal_check, _skip_unraised_monitor):
        return run(session)
    if session.first_tick_failure:
        raise session.first_tick_failure
    bench.require_capabilities(capabilities)
    if capabilities and (missing_capabilities := session.missing_for_plant):
        raise NotCheckedError(f"{describe_missing_capabilities(missing_capabilities)}, which the plant needs")
    return run(session)


def _iterate_common_checks(compilation: CompilationResult) -> Iterator[tuple[CheckDefinition, PlannedCheck]]:
    spec = compilation.valid_spec
    analysis = CapabilityAnalysis(spec)
    scenarios = {item.name: item for item in spec.scenarios}
    invariants = {item.name: item.expr for item in spec.invariants}
    paths = {(path.requirement.name, path.monitor.name): path for path in compilation.fault_paths}
    unraised_monitors = find_unraised_monitors(spec)
    for check in plan_checks(compilation, BlackBoxInjection):
        match kind := check.kind:
            case "threshold" | "counter" | "delay" | "recovery" | "clearing" | "time" if (
                check.subject in unraised_monitors
            ):
                yield check, (set(), _skip_unraised_monitor)
            case "threshold" | "counter" | "delay" | "recovery" | "clearing" | "release" | "disabled":
                monitor = spec.monitors[check.subject]
                run = partial(_check_firmware_thresholds, monitor) if kind == "threshold" else check.run
                yield check, (_find_monitor_capabilities(kind, monitor, analysis), run)
                for stress_kind, planned_check in (
                    _iterate_stress_checks(monitor, compilation.fault_paths, analysis) if kind == "counter" else ()
                ):
                    yield check._replace(id=f"{spec.name}/{stress_kind}/{monitor.name}"), planned_check
                if kind == "recovery" and monitor.dtc is not None:
                    code_check = check._replace(id=f"{spec.name}/trouble code/{monitor.name}")
                    capabilities = _find_monitor_capabilities("trouble code", monitor, analysis)
                    yield code_check, (capabilities, partial(check_trouble_code, monitor))
            case "nominal":
                yield check, (require_output(TRIPPED), check.run)
            case "scenario":
                yield check, (set(), partial(_check_scenario, scenarios[check.subject]))
            case "time":
                path = paths[check.requirements[0], check.subject]
                yield check, (_find_time_capabilities(path, analysis), partial(check_time, path, check.run))
            case "invariant" if analysis.depends_on_firmware(expr := invariants[check.subject]):
                yield (
                    check,
                    (
                        analysis.find_observation_capabilities(expr) | analysis.find_control_capabilities(expr),
                        check.run,
                    ),
                )
            case _:
                yield check, (set(), _skip_internal_check)


def _iterate_stress_checks(
    monitor: Monitor, paths: list[FaultHandlingPath], analysis: CapabilityAnalysis
) -> Iterator[tuple[str, PlannedCheck]]:
    """Yield the kinds of check for defects that occur only in hand-written code."""
    if list_swept_inputs(analysis.spec, monitor):
        yield "sweep", (analysis.find_monitor_capabilities(monitor), partial(check_sweep, monitor))
    yield "context", (analysis.find_monitor_capabilities(monitor), partial(check_context, monitor))
    monitor_paths = [path for path in paths if path.monitor.name == monitor.name]
    hold_capabilities = analysis.find_injection_capabilities(monitor) | analysis.find_evaluation_capabilities(
        list_fault_conditions(monitor)
    )
    yield "hold", (hold_capabilities, partial(check_hold, monitor, monitor_paths))


def _iterate_behaviour_checks(compilation: CompilationResult) -> Iterator[CheckDefinition]:
    """Yield the behaviour checks. Each verifies the requirements whose safe state reads its machine or output."""
    spec = compilation.valid_spec
    analysis = CapabilityAnalysis(spec)
    for name in list_compared_names(spec):
        capabilities = find_comparison_capabilities(name, analysis)
        paths = [
            path
            for path in compilation.fault_paths
            if AdapterCapability("output", name) in analysis.find_observation_capabilities(path.safe_state.expr)
        ]
        requirements = tuple(dict.fromkeys(path.requirement.name for path in paths))
        compare = partial(check_behaviour, name, paths)
        yield CheckDefinition(
            f"{spec.name}/behaviour/{name}", partial(_run_planned_check, (capabilities, compare)), requirements, name
        )
        if machine := spec.machines.get(name):
            run = partial(_run_planned_check, (capabilities, partial(check_transitions, machine)))
            yield CheckDefinition(f"{spec.name}/transitions/{name}", run, subject=name)


def _skip_internal_check(session: FirmwareSession) -> None:
    raise NotCheckedError("this check reads internals of the generated code, which an adapter does not expose")


def _skip_unraised_monitor(session: FirmwareSession) -> None:
    raise NotCheckedError("by the spec, the modelled firmware never raises this monitor")


def _find_monitor_capabilities(kind: str, monitor: Monitor, analysis: CapabilityAnalysis) -> set[AdapterCapability]:
    """Return the adapter capabilities that the check `kind` of `monitor` requires."""
    capabilities = analysis.find_monitor_capabilities(monitor)
    resets = [expr for name, expr in analysis.spec.resets.items() if name in RESETS]
    match kind:
        case "delay":
            capabilities |= require_output(TRIPPED)
        case "recovery":
            events = _list_required_resets(monitor.latch)
            capabilities |= analysis.find_evaluation_capabilities(
                (resets if events else []) + list_healing_conditions(monitor)
            )
            capabilities = capabilities.union(
                *map(analysis.find_event_capabilities, events), require_output(TRIPPED) if monitor.is_fatal else ()
            )
        case "clearing":
            capabilities |= analysis.find_evaluation_capabilities(list_healing_conditions(monitor))
            if monitor.latch != "none":
                capabilities |= analysis.find_event_capabilities(select_unlatching_reset(monitor))
        case "release":
            capabilities |= analysis.find_evaluation_capabilities(resets + list_healing_conditions(monitor))
        case "trouble code":
            capabilities |= (
                require_output(format_stored_name(monitor.name))
                | analysis.find_event_capabilities("power_cycle")
                | analysis.find_event_capabilities("service")
            )
    return capabilities


def _list_required_resets(latch: str) -> tuple[str, ...]:
    """Return the resets that the check of `latch` requires. That includes a key cycle only if it releases the latch."""
    events = RESETS[: RESETS.index(latch) + 1] if latch != "none" else ()
    return events[1:] or events


def _check_firmware_thresholds(monitor: Monitor, session: FirmwareSession) -> CheckResult:
    evaluator = session.get_steady_state_evaluator(monitor)
    session.bench.require_capabilities(
        {AdapterCapability("output", name) for name in evaluator.state_names if name in session.spec.inputs}
    )
    result = check_thresholds(BlackBoxInjection, monitor, session)
    return result._replace(message=result.message + session.format_sampling_note(evaluator.inputs))


def _find_time_capabilities(path: FaultHandlingPath, analysis: CapabilityAnalysis) -> set[AdapterCapability]:
    capabilities = analysis.find_injection_capabilities(path.monitor) | analysis.find_expectation_capabilities(
        path.safe_state.expr
    )
    capabilities |= {
        capability for name in path.requirement.assume for capability in analysis.find_input_capabilities(name)
    }
    faults, while_condition = () if path.monitor.stimuli else path.owner.faults, path.owner.only_while
    for condition in filter(None, (*faults, while_condition)):
        input_names = (
            name for name in compute_condition_cone(analysis.spec, condition.expr) if name in analysis.spec.inputs
        )
        capabilities = capabilities.union(
            analysis.find_observation_capabilities(condition.expr), *map(analysis.find_input_capabilities, input_names)
        )
    # Such a fault may end before the firmware has detected it, and only the monitor's flag shows whether it did.
    is_conditional = faults or while_condition or any(stimulus.only_while for stimulus in path.monitor.stimuli)
    return capabilities | require_output(path.monitor.name) if is_conditional else capabilities


def _check_scenario(scenario: Scenario, session: FirmwareSession) -> CheckResult:
    """Run `scenario` up to its first unsupported step. The steps before that one can still fail."""
    bench, analysis = session.bench, session.bench.capability_analysis
    if not any(step.condition and analysis.depends_on_firmware(step.condition) for step in scenario.steps):
        bench.require_capabilities(set().union(*map(analysis.find_step_capabilities, scenario.steps)))
        raise NotCheckedError("the scenario expects nothing of the firmware")
    if missing_capabilities := session.missing_for_plant:
        raise NotCheckedError(f"{describe_missing_capabilities(missing_capabilities)}, which the plant needs")
    supported_steps = tuple(
        takewhile(lambda step: analysis.find_step_capabilities(step) <= bench.capabilities, scenario.steps)
    )
    result = CheckResult()
    if any(step.condition for step in supported_steps):
        result = run_scenario(bench, scenario._replace(steps=supported_steps))
    bench.require_capabilities(set().union(*map(analysis.find_step_capabilities, scenario.steps)))
    return result


def _check_adapter_connection(session: FirmwareSession) -> CheckResult:
    bench = session.bench
    input_count, output_count = (
        sum(capability.kind == kind for capability in bench.capabilities) for kind in ("input", "output")
    )
    if not output_count or (bench.ports.inputs and not input_count):
        defect = "takes no input" if output_count else "gives no output or flag"
        raise CheckFailedError(f"the adapter {defect}; fill in its SG_INPUT and SG_OUTPUT lines")
    return CheckResult(
        message=f"takes {input_count} of {len(bench.ports.inputs)} inputs, and gives {output_count} values"
    )


def _check_returns(session: FirmwareSession) -> None:
    """Fail if the firmware aborted in any run, including the search for fault-free states, which no other check
    reports.
    """
    if aborted_runs := session.bench.aborted_runs:
        raise CheckFailedError("\n".join(map(str, aborted_runs)), aborted_runs[0].run)
