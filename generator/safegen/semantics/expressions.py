"""Encodes the expressions of a spec as terms over the state variables."""

from functools import partial
from typing import Literal

from safegen.model.ir import CALIBRATION_INVALID, INT32_MAX, TRIPPED, Expr
from safegen.model.spec import Spec
from safegen.semantics.lookups import TableLookup
from safegen.semantics.state import StateKey, StateVariable, StateVariableTable
from safegen.smt.operators import Op
from safegen.smt.terms import Term, make_multiplexer, make_term, to_term

type ElementTerms = list[Term]  # the elements of a value in row-major order
type Viewer = Literal["logic", "plant", "observer"]
_REDUCERS = frozendict(min=Op.MIN, max=Op.MAX, sum=Op.ADD, any=Op.OR, all=Op.AND)
# For each viewer, the kinds of input for which it reads the applied value instead of the last sample.
_APPLIED_INPUT_KINDS = frozendict(logic=(), observer=("plain", "plant"), plant=("plain", "plant", "field"))


class ExpressionEncoder:
    def __init__(self, spec: Spec, state: StateVariableTable, viewer: Viewer = "logic") -> None:
        self.spec = spec
        self.state = state
        self._applied_input_kinds = _APPLIED_INPUT_KINDS[viewer]
        received_messages = (message for message in spec.messages.values() if message.received)
        self._initial_field_values = {
            field.name: field.initial for message in received_messages for field in message.fields
        }

    def get_variables(self, name: str) -> list[StateVariable]:
        """Return the variables of the signal `name`, or of the last sample of the input `name`."""
        spec = self.spec
        declaration = (
            spec.inputs.get(name) or spec.signals.get(name) or spec.plant.signals.get(name) or spec.observers[name]
        )
        return self.state.declare_array(
            StateKey("value", name), name, declaration.type, self._initial_field_values.get(name, 0)
        )

    def get_applied_inputs(self, name: str) -> list[StateVariable]:
        """Return the variables of the input `name` as it is applied. Firmware may pass a value outside its range."""
        spec_input = self.spec.inputs[name]
        is_unchecked = spec_input.kind == "plain" and not spec_input.type.boolean
        type_ = spec_input.type._replace(low=-INT32_MAX - 1, high=INT32_MAX) if is_unchecked else spec_input.type
        variables = self.state.declare_array(StateKey("applied", name), f"the input {name}", type_, spec_input.nominal)
        for variable in variables:
            variable.relevant_bounds = spec_input.type.interval
        return variables

    def get_parameter(self, name: str) -> StateVariable:
        parameter = self.spec.parameters[name]
        return self.state.declare_typed(StateKey("parameter", name), name, parameter.type, parameter.default)

    @property
    def scalar_parameters(self) -> list[StateVariable]:
        return [self.get_parameter(name) for name, parameter in self.spec.parameters.items() if not parameter.axes]

    def get_monitor_flag(self, name: str, flag: str) -> StateVariable:
        return self.state.declare_flag(
            StateKey("monitor", name, flag), name if flag == "confirmed" else f"{name}.{flag}"
        )

    def get_machine_state(self, name: str) -> StateVariable:
        states = list(self.spec.machines[name].states)
        initial_index = states.index(self.spec.machines[name].initial)
        return self.state.declare_integer(
            StateKey("machine", name), name, (0, len(states) - 1), partial(_format_state, states), initial_index
        )

    @property
    def tripped(self) -> StateVariable:
        return self.state.declare_flag(StateKey("trip", field="tripped"), TRIPPED)

    @property
    def calibration_status(self) -> StateVariable:
        """Zero, or one of the five reasons for which the last image was rejected."""
        return self.state.declare_integer(
            StateKey("calibration", field="status"), "the status of the calibration", (0, 5)
        )

    def encode_scalar(self, expr: Expr | None) -> Term:
        return self.encode_elements(expr)[0] if expr else to_term(0)

    def encode_broadcast(self, expr: Expr, size: int) -> ElementTerms:
        values = self.encode_elements(expr)
        return [value for value in values for _ in range(size // len(values))]

    def encode_elements(self, expr: Expr) -> ElementTerms:
        size = expr.type.size
        match expr.op:
            case "literal":
                return [to_term(expr.type.low)]
            case "ref":
                return self._encode_reference(expr.name)
            case "state":
                return [self.get_machine_state(expr.name).equals(expr.position)]
            case "stored" | "reported":
                return [self.get_monitor_flag(expr.name, expr.op)]
            case "firmware":
                return self.encode_broadcast(expr.args[0], size)
            case "index":
                return self.encode_elements(expr.args[0])[expr.position * size : (expr.position + 1) * size]
            case "reduce":
                values = self.encode_elements(expr.args[0])
                width = len(values) // size
                return [
                    make_term(_REDUCERS[expr.name], *values[start : start + width])
                    for start in range(0, len(values), width)
                ]
        rows = zip(*(self.encode_broadcast(arg, size) for arg in expr.args), strict=True)
        if expr.op == "lookup":
            # The bounds hold for every legal table.
            lookup = TableLookup(self.spec.parameters[expr.name])
            return [self.state.manager.apply_function(lookup, expr.type.interval, *row) for row in rows]
        if expr.op == "by_state":
            return [make_multiplexer(self.get_machine_state(expr.name), row) for row in rows]
        return [make_term(Op(expr.op), *row) for row in rows]

    def _encode_reference(self, name: str) -> ElementTerms:
        spec = self.spec
        if name == TRIPPED:
            return [self.tripped]
        if name == CALIBRATION_INVALID:
            return [self.calibration_status > 0]
        if name in spec.constants:
            return [to_term(spec.constants[name].raw)]
        if name in spec.parameters:
            return [self.get_parameter(name)]
        if name in spec.monitors:
            return [self.get_monitor_flag(name, "confirmed")]
        if name in spec.inputs and spec.inputs[name].kind in self._applied_input_kinds:
            return list(self.get_applied_inputs(name))
        return list(self.get_variables(name))


def _format_state(states: list[str], state_index: int) -> str:
    return states[state_index] if 0 <= state_index < len(states) else f"state number {state_index}"
