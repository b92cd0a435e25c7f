"""Measures a reaction time on firmware. The time counts only if the monitor caused the reaction, and it is not too
short.
"""

from collections.abc import Callable, Iterator
from typing import cast

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.bench.driver import Bench
from safegen.bench.failures import CheckFailedError, NotCheckedError
from safegen.bench.history import list_actions
from safegen.model.dependencies import compute_cone
from safegen.model.ir import TRIPPED
from safegen.model.spec import Stimulus
from safegen.syntax.units import TIME
from safegen.verify.firmware.capabilities import AdapterCapability, describe_missing_capabilities
from safegen.verify.firmware.model import validate_model
from safegen.verify.firmware.session import FirmwareSession
from safegen.verify.outcomes import CheckResult


def check_time(
    path: FaultHandlingPath, measure: Callable[[FirmwareSession], CheckResult | None], session: FirmwareSession
) -> CheckResult:
    if not session.bench.capability_analysis.depends_on_firmware(path.safe_state.expr):
        names = ", ".join(f"`{name}`" for name in dict.fromkeys(path.safe_state.expr.list_names()))
        raise NotCheckedError(
            f"safe state `{path.safe_state.name}` is not observable: it depends on no output of the adapter ({names})"
        )
    try:
        result = measure(session) or CheckResult()
    except CheckFailedError as failure:
        # A failure without a run means that no start state was found.
        if session.missing_for_exploration and not failure.run:
            raise NotCheckedError(
                f"{failure}; {describe_missing_capabilities(session.missing_for_exploration)}"
            ) from None
        raise
    result = _attribute_to_monitor(path, result, session)
    if result.status == "failed":
        return result
    if early_failure := _find_early_reaction(path, session):
        return result._replace(status="failed", message=str(early_failure), run=early_failure.run)
    return result._replace(message="; ".join(filter(None, (result.message, *_iterate_limitations(path, session)))))


def _iterate_limitations(path: FaultHandlingPath, session: FirmwareSession) -> Iterator[str]:
    bench, name = session.bench, path.monitor.name
    if not bench.is_observable(name):
        yield f"without the flag of {name}, the reaction may be another monitor's"
    if path.worst_calibration_breakdown.total_ms != path.breakdown.total_ms:
        scalars = {
            AdapterCapability("parameter", item)
            for item in compute_cone(session.spec, [name])
            if item in bench.ports.parameters
        }
        if missing_capabilities := scalars - bench.capabilities:
            yield f"not measured at the ends of the ranges, as {describe_missing_capabilities(missing_capabilities)}"


def _attribute_to_monitor(path: FaultHandlingPath, result: CheckResult, session: FirmwareSession) -> CheckResult:
    """Replay the worst run. If the monitor's flag is never set in it, do not attribute the time to that monitor."""
    bench, name, measurement = session.bench, path.monitor.name, result.measurement
    if not (measurement and bench.is_observable(name)):
        return result
    bench.reset()
    for action in result.run:
        bench.replay_action(action)
    if bench.has_confirmed(name):
        return result
    other_monitors = tuple(other_name for other_name in session.spec.monitors if bench.has_confirmed(other_name))
    time_ms = measurement.worst_ms or measurement.masked_ms
    masked_measurement = measurement._replace(
        worst_ms=None,
        best_ms=None,
        worst_calibration_ms=None,
        worst_calibration="",
        masked_by=other_monitors,
        masked_ms=time_ms,
    )
    explanation = (
        f"`{path.safe_state.name}` came after {time_ms} ms by way of {' or '.join(other_monitors) or 'no given flag'}"
    )
    result = result._replace(measurement=masked_measurement if other_monitors else None)
    if bench.is_counting(name):
        confirmed_probe, good_sample = bench.probes.get_confirmed_probe(name), bench.get_sample_probes(name)[1]
        bench.run(bench.convert_to_ticks(sum(session.get_fdti(path.monitor))), confirmed_probe, good_sample)
        if not (bench.is_probe_met(confirmed_probe) or bench.is_probe_met(good_sample)):
            failure = bench.make_failure(f"the flag of `{name}` never rose, though its condition holds; {explanation}")
            return result._replace(status="failed", message=str(failure), run=failure.run)
    if measurement.masked_by or result.status == "failed":
        return result._replace(measurement=measurement) if measurement.masked_by else result
    return result._replace(status="not checked", message=f"{explanation}, before the flag of `{name}` rose")


def _find_early_reaction(path: FaultHandlingPath, session: FirmwareSession) -> CheckFailedError | None:
    """Return the failure of a run that reacts too early, if any. Paths with the same monitor and safe state share the
    runs.
    """
    key = _find_early_reaction, path.monitor.name, path.safe_state.name
    if key not in session.cache:
        session.cache[key] = next(_EarlyReactionSearch(path, session).iterate_early_runs(), None)
    return cast(CheckFailedError | None, session.cache[key])


class _EarlyReactionSearch:
    """Injects the same fault after the same history into the firmware and the model, and compares their earliest
    reactions.
    """

    def __init__(self, path: FaultHandlingPath, session: FirmwareSession) -> None:
        self._path = path
        self._session = session
        self._benches = session.bench, session.model.bench
        session.model.bench.on_run = session.bench.on_run
        safe_names = path.safe_state.expr.list_names()
        self._onsets = list(
            session.model.iterate_onsets(session.get_hyperperiod_ticks(path.monitor.name, *safe_names), ())
        )
        self._control_cone = compute_cone(
            session.spec, safe_names, lambda name: name not in (TRIPPED, *session.spec.monitors)
        )
        machines = (session.spec.machines.get(name) for name in self._control_cone)
        poll_ms = max((transition.every_ms for item in machines if item for transition in item.transitions), default=0)
        # The spec's periods are in phase. The firmware's may be shifted, so that it need not wait for them.
        self._margin_ticks = session.bench.convert_to_ticks(path.breakdown.sampling) + max(
            session.bench.convert_to_ticks(poll_ms) - 1, 0
        )

    def iterate_early_runs(self) -> Iterator[CheckFailedError]:
        session, (firmware, model) = self._session, self._benches
        for _ in self._iterate_starts():
            start, model_start = firmware.take_snapshot(), model.take_snapshot()
            for stimulus in filter(self._is_realistic, session.select_stimuli(self._path.monitor)):
                model.restore_snapshot(model_start)
                model_ticks = self._measure_min_ticks(
                    model, stimulus, model.convert_to_ticks(self._path.breakdown.total_ms)
                )
                firmware.restore_snapshot(start)
                if model_ticks and (
                    firmware_ticks := self._measure_min_ticks(firmware, stimulus, model_ticks - self._margin_ticks - 1)
                ):
                    validate_model(session.model)
                    tick_ms = session.spec.tick_ms
                    yield firmware.make_failure(
                        f"`{self._path.safe_state.name}` came too soon: {firmware_ticks * tick_ms} ms "
                        f"after the fault of `{self._path.monitor.name}`, "
                        f"where the spec waits at least {model_ticks * tick_ms} ms"
                    )

    def _iterate_starts(self) -> Iterator[None]:
        """Put both benches into each state outside the safe state, after settling if they stay outside it."""
        session, (firmware, model) = self._session, self._benches
        seen_states = set()
        for state in (
            item for item in session.fault_free_states if self._path.safe_state.name in item.inactive_safe_states
        ):
            for wait_ticks in (session.timer_horizon_ticks + session.settling_ticks, 0):
                session.enter_state(state, {})
                firmware.run(wait_ticks)
                model.reset()
                for action in list_actions(firmware.history):
                    model.replay_action(action)
                if not any(self._is_safe(bench) or bench.trip_cause for bench in self._benches):
                    if (states := tuple(map(model.get_state_name, session.spec.machines))) not in seen_states:
                        seen_states.add(states)
                        yield
                    break

    def _is_realistic(self, stimulus: Stimulus) -> bool:
        """Return False if `stimulus` sets a time input that a machine reads.

        The bench holds an age constant, but a real one increases, so the machine may wait longer than in reality.
        """
        inputs = (self._session.spec.inputs.get(setting.name) for setting in stimulus.settings)
        return not any(item and item.name in self._control_cone and item.type.unit.dimension == TIME for item in inputs)

    def _is_safe(self, bench: Bench) -> bool:
        return bench.is_probe_met(bench.probes.safe_states[self._path.safe_state.name])

    def _measure_min_ticks(self, bench: Bench, stimulus: Stimulus, max_ticks: int) -> int | None:
        """Return the minimum ticks from the fault to the safe state over all onsets, or None if all exceed `max_ticks`.

        Leave the bench at the end of that run.
        """
        start, safe_state_probe = bench.take_snapshot(), bench.probes.safe_states[self._path.safe_state.name]
        precondition = stimulus.only_while and bench.probes.get_condition_probe(stimulus.only_while, "while")
        runs = []
        for onset in self._onsets if max_ticks > 0 else ():
            bench.restore_snapshot(start)
            bench.run(onset)
            if not bench.is_probe_met(safe_state_probe) and (not precondition or bench.is_probe_met(precondition)):
                bench.apply_settings(stimulus.settings)
                ticks = bench.run(max_ticks, safe_state_probe)
                runs += [(ticks, bench.take_snapshot())] if bench.is_probe_met(safe_state_probe) else []
        if not runs:
            return None
        ticks, end = min(runs, key=lambda run: run[0])
        bench.restore_snapshot(end)
        return ticks
