"""Simulates a monitor's cone of influence tick by tick, for a condition whose steady state has no closed form."""

from safegen.model.dependencies import compute_sensing_cone, is_reaction
from safegen.model.evaluate import CalibrationValues
from safegen.model.spec import Monitor, Spec
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import StateVariable
from safegen.semantics.system import build_transition_system
from safegen.smt.operators import Op
from safegen.smt.terms import Term, iterate_postorder, make_ite
from safegen.verify.stimuli.steady_state import Inputs


def can_predict(spec: Spec, monitor: Monitor) -> bool:
    """Return True if the condition depends only on plain inputs: on no frame, other monitor or logic decision."""
    return not any(
        is_reaction(spec, name) or name in spec.monitors or (name in spec.inputs and spec.inputs[name].kind != "plain")
        for name in compute_sensing_cone(spec, monitor)
    )


class ConfirmationPredictor:
    def __init__(self, spec: Spec, monitor: Monitor) -> None:
        system, names = build_transition_system(spec), {monitor.name, *compute_sensing_cone(spec, monitor)}
        self._expressions = ExpressionEncoder(spec, system.state)
        self._confirmed_flag = self._expressions.get_monitor_flag(monitor.name, "confirmed")
        self._updates: list[tuple[dict[StateVariable, Term], list[Term]]] = []
        for update in system.logic:
            next_values = {
                variable: make_ite(update.guard, value, variable)
                for variable, value in update.next_values.items()
                if update.kind == "clock" or (variable.key.name in names and variable.key.kind != "parameter")
            }
            if next_values:
                self._updates.append(
                    (next_values, [term for term in iterate_postorder(next_values.values()) if term.args])
                )
        terms = iterate_postorder(
            term for next_values, _ in self._updates for term in (*next_values, *next_values.values())
        )
        self._initial_values = {
            term: term.initial_value if isinstance(term, StateVariable) else term.low for term in terms if not term.args
        }

    def compute_confirmation_ticks(
        self, power_up_inputs: Inputs, fault_inputs: Inputs, calibration_values: CalibrationValues, max_ticks: int
    ) -> int | None:
        """Return the ticks with `fault_inputs` until the monitor confirms, or None if that exceeds `max_ticks`.

        One uncounted tick with `power_up_inputs` and the default calibration runs first.
        """
        values = dict(self._initial_values)
        self._apply_inputs(values, power_up_inputs)
        self._run_tick(values)
        self._apply_inputs(values, fault_inputs)
        values |= {self._expressions.get_parameter(name): value for name, value in calibration_values.overrides.items()}
        for ticks in range(1, max_ticks + 1):
            self._run_tick(values)
            if values[self._confirmed_flag]:
                return ticks
        return None

    def _apply_inputs(self, values: dict[Term, int], inputs: Inputs) -> None:
        for name, elements in inputs.items():
            values.update(zip(self._expressions.get_applied_inputs(name), elements, strict=True))

    def _run_tick(self, values: dict[Term, int]) -> None:
        for next_values, operations in self._updates:
            for term in operations:
                args = [values[arg] for arg in term.args]
                values[term] = (args[1] if args[0] else args[2]) if term.op is Op.ITE else term.function(*args)
            values.update({variable: values[value] for variable, value in next_values.items()})
