"""Filters and narrows the stimuli with which a reaction time is measured."""

from collections.abc import Iterator
from contextlib import suppress

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.model.spec import Monitor, Spec, Stimulus
from safegen.verify.session import VerificationSession
from safegen.verify.stimuli.steady_state import NoSteadyStateError, apply_settings


def is_valid_fault(session: VerificationSession, path: FaultHandlingPath, stimulus: Stimulus) -> bool:
    """Return False if `stimulus` violates an assumption, or lies within the limits of a changed calibration."""
    calibration_values = session.bench.calibration_values
    for setting in stimulus.settings:
        low, high = path.assumed_ranges.get(setting.name) or (
            value := calibration_values.evaluate_scalar(setting.value),
            value,
        )
        if not low <= calibration_values.evaluate_scalar(setting.value) <= high:
            return False
    if calibration_values.overrides and path.monitor.when and not stimulus.only_while:
        with suppress(NoSteadyStateError):
            fault_free_inputs, state_values = session.read_monitor_operands(path.monitor)
            return session.get_steady_state_evaluator(path.monitor).is_violated(
                apply_settings(fault_free_inputs, stimulus.settings, calibration_values),
                state_values,
                calibration_values,
            )
    return True


def restrict_to_element(spec: Spec, stimulus: Stimulus, element: int | None) -> Stimulus:
    if element is None:
        return stimulus
    arrays = {name: item.type.size for name, item in spec.inputs.items() if item.type.shape}
    settings = (
        setting._replace(elements=(element % arrays[setting.name],))
        if setting.name in arrays and setting.elements is None
        else setting
        for setting in stimulus.settings
    )
    return stimulus._replace(settings=tuple(settings))


def restrict_to_one_page(session: VerificationSession, monitor: Monitor, stimulus: Stimulus) -> Iterator[Stimulus]:
    """Yield `stimulus` restricted to the last element of each array, if it is still a fault and the array is
    multiplexed.

    A fault in all elements arrives with the next frame, but a fault in one element waits for its page.
    """
    fields = (field for message in session.spec.messages.values() for field in message.fields)
    multiplexed_arrays = {field.name for field in fields if field.type.shape and field.pages}
    if monitor.when and any(item.name in multiplexed_arrays and item.elements is None for item in stimulus.settings):
        restricted_stimulus, calibration_values = (
            restrict_to_element(session.spec, stimulus, -1),
            session.bench.calibration_values,
        )
        with suppress(NoSteadyStateError):
            fault_free_inputs, state_values = session.read_monitor_operands(monitor)
            faulty_inputs = apply_settings(fault_free_inputs, restricted_stimulus.settings, calibration_values)
            yield from [restricted_stimulus] * session.get_steady_state_evaluator(monitor).is_violated(
                faulty_inputs, state_values, calibration_values
            )
