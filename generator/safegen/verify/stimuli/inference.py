"""Infers the fault to inject for a monitor that has no `inject`."""

from collections.abc import Iterator, Mapping
from itertools import islice, product

from safegen.model.dependencies import compute_sensing_cone
from safegen.model.evaluate import CalibrationValues
from safegen.model.ir import TRUE, make_boolean, make_literal
from safegen.model.readers.messages import list_fault_names
from safegen.model.spec import Input, Stimulus, ValueAssignment
from safegen.verify.stimuli.steady_state import Inputs, SteadyStateEvaluator, apply_settings

_MAX_ASSIGNMENTS = 5000


def infer_stimulus(
    evaluator: SteadyStateEvaluator,
    fault_free_inputs: Inputs,
    state_values: Inputs,
    calibration_values: CalibrationValues,
    candidates: Mapping[str, list[int]],
) -> Stimulus | None:
    """Return the fewest and smallest input changes that make the monitor's condition true according to the spec."""
    options = [
        [
            None,
            *sorted(candidates.get(input_.name, ()), key=lambda value: abs(value - fault_free_inputs[input_.name][0])),
        ]
        for input_ in evaluator.inputs
    ]
    assignments = sorted(islice(product(*options), _MAX_ASSIGNMENTS), key=lambda assignment: -assignment.count(None))
    for assignment in assignments:
        changed_inputs = [
            (input_, value) for input_, value in zip(evaluator.inputs, assignment, strict=True) if value is not None
        ]
        for sets_all_elements in (True, False):
            settings = tuple(
                build_setting(input_, value, None if sets_all_elements else 0) for input_, value in changed_inputs
            )
            if settings and evaluator.is_violated(
                apply_settings(fault_free_inputs, settings, calibration_values), state_values, calibration_values
            ):
                return Stimulus(settings)
    return None


def iterate_single_changes(
    evaluator: SteadyStateEvaluator, fault_free_inputs: Inputs, candidates: Mapping[str, list[int]]
) -> Iterator[Stimulus]:
    """Yield candidate faults: each change of one input, smallest first, then each fault of a message that is read."""
    for input_ in evaluator.upstream_inputs:
        values = sorted(candidates[input_.name], key=lambda value: abs(value - fault_free_inputs[input_.name][0]))
        yield from (Stimulus((build_setting(input_, value, None),)) for value in values)
    read_messages = {name.partition(".")[0] for name in compute_sensing_cone(evaluator.spec, evaluator.monitor)}
    for message in (
        message for name, message in evaluator.spec.messages.items() if name in read_messages and message.received
    ):
        yield from (
            Stimulus((ValueAssignment(f"{message.name}.{fault}", TRUE),)) for fault in list_fault_names(message)
        )


def build_setting(input_: Input, value: int, element: int | None) -> ValueAssignment:
    expr = make_boolean(bool(value)) if input_.type.boolean else make_literal(value, input_.type.unit)
    return ValueAssignment(input_.name, expr, None if element is None or not input_.type.shape else (element,))
