"""Holds a fault until any narrow counter or timer has wrapped around. The reaction must last as long as the fault."""

from collections.abc import Sequence

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.bench.failures import NotCheckedError
from safegen.bench.probes import Probe
from safegen.model.conditions import extract_input_condition
from safegen.model.ir import TRIPPED
from safegen.model.spec import Monitor
from safegen.verify.firmware.black_box import BlackBoxInjection
from safegen.verify.firmware.session import FirmwareSession
from safegen.verify.outcomes import CheckResult

_PAST_8_BITS, _PAST_16_BITS = 2**8 + 2, 2**16 + 2
_TOTAL_TICK_BUDGET = 10_000_000
_MAX_REACTION_PROBES = 3  # the bench watches four probes, and one of them is for the fault


def check_hold(monitor: Monitor, paths: Sequence[FaultHandlingPath], session: FirmwareSession) -> CheckResult:
    bench, max_held_ticks = session.bench, 0
    for injection in BlackBoxInjection.iterate_starts(session, monitor, {}, once_per_state=True):
        ticks = _compute_hold_ticks(injection)
        held_ticks = _hold_fault(session, injection, paths, ticks)
        if held_ticks == ticks:
            return CheckResult(message=f"held for {ticks // injection.period_ticks} samples")
        max_held_ticks = max(max_held_ticks, held_ticks)
    if not max_held_ticks:
        raise NotCheckedError(
            f"hold test of `{monitor.name}` skipped: `when` became false before the fault reaction, "
            "although the fault was still injected"
        )
    return CheckResult(message=f"held for {max_held_ticks * bench.spec.tick_ms} ms, after which `when` became false")


def _compute_hold_ticks(injection: BlackBoxInjection) -> int:
    """Return enough ticks to wrap a 16-bit sample count, if that fits the tick budget.

    Otherwise, return enough to wrap an 8-bit sample count and a 16-bit tick count.
    """
    if _PAST_16_BITS * injection.period_ticks * len(injection.bench.spec.monitors) <= _TOTAL_TICK_BUDGET:
        return _PAST_16_BITS * injection.period_ticks
    return max(_PAST_8_BITS * injection.period_ticks, _PAST_16_BITS)


def _hold_fault(
    session: FirmwareSession, injection: BlackBoxInjection, paths: Sequence[FaultHandlingPath], ticks: int
) -> int:
    """Hold the fault for up to `ticks`, and return the number of ticks for which its condition lasted."""
    bench, monitor = session.bench, injection.monitor
    flags = [injection.confirmed_probe] * bench.is_observable(monitor.name)
    if not injection.run_until_confirmed():
        return 0
    # This must follow the injection, because a driver's report swaps the two sample probes of its monitor.
    good_sample = bench.get_sample_probes(monitor.name)[1]
    # Other checks test whether each reaction is on time.
    reaction_ms = max(
        [bench.calibration_values.compute_delay_ms(monitor), *(path.breakdown.total_ms for path in paths)]
    )
    reaction_ticks = bench.convert_to_ticks(reaction_ms) + 1 + injection.tolerance_ticks
    _expect_reactions_to_hold(injection, [flag for flag in flags if bench.is_probe_met(flag)], reaction_ticks)
    if bench.is_probe_met(good_sample):
        return 0
    candidate_probes = [
        *flags,
        *[bench.probes.tripped] * (monitor.is_fatal and bench.is_observable(TRIPPED)),
        *_list_guaranteed_safe_states(injection, paths),
    ]
    if not (reactions := list(filter(bench.is_probe_met, candidate_probes))):
        raise NotCheckedError(f"no output of the adapter reacts to `{monitor.name}`")
    start, held_ticks = bench.take_snapshot(), ticks
    for first_index in range(0, len(reactions), _MAX_REACTION_PROBES):
        bench.restore_snapshot(start)
        held_ticks = _expect_reactions_to_hold(
            injection, reactions[first_index : first_index + _MAX_REACTION_PROBES], ticks
        )
    return held_ticks


def _list_guaranteed_safe_states(injection: BlackBoxInjection, paths: Sequence[FaultHandlingPath]) -> list[Probe]:
    """Return the probes of the observable safe states that the requirements guarantee for the current inputs."""
    bench = injection.bench
    names = (
        path.safe_state.name
        for path in paths
        if bench.capability_analysis.find_expectation_capabilities(path.safe_state.expr) <= bench.capabilities
        and _is_retention_required(injection, path)
        and all(
            low <= value <= high
            for name, (low, high) in path.assumed_ranges.items()
            for value in bench.get_applied_values(name)
        )
    )
    return [bench.probes.safe_states[name] for name in dict.fromkeys(names)]


def _is_retention_required(injection: BlackBoxInjection, path: FaultHandlingPath) -> bool:
    """Return False with `retries`, which the time check counts, and outside the requirement's `while`."""
    bench, while_condition = injection.bench, path.owner.only_while
    input_condition = extract_input_condition(bench.spec, while_condition.expr) if while_condition else None
    return not path.owner.retries and (
        input_condition is None or bench.is_probe_met(bench.probes.get_condition_probe(input_condition, "while"))
    )


def _expect_reactions_to_hold(injection: BlackBoxInjection, reactions: list[Probe], ticks: int) -> int:
    bench, name = injection.bench, injection.monitor.name
    good_sample = bench.get_sample_probes(name)[1]
    if bench.is_probe_met(good_sample):
        return 0
    held_ticks = bench.run(ticks, good_sample, *(~reaction for reaction in reactions))
    if not bench.is_probe_met(good_sample):
        for reaction in reactions:
            bench.expect_now(reaction, f" for as long as the condition of {name} holds")
    return held_ticks
