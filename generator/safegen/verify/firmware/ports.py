"""The values that can pass through the adapter."""

from typing import NamedTuple

from safegen.emit.c_code import CView
from safegen.emit.names import format_dimensions, format_member_name, get_c_type
from safegen.model.ir import BOOL, CALIBRATION_INVALID, TRIPPED, Type
from safegen.model.spec import Input, Signal, Spec

_MAX_COMMANDS = 16


class AdapterPort(NamedTuple):
    name: str  # in the spec
    member: str  # in the adapter
    c_type: str
    lvalue: str  # the C lvalue in the bench
    description: str
    type: Type = BOOL

    @property
    def dimensions(self) -> str:
        return format_dimensions(self.type)

    @property
    def subscripts(self) -> str:
        return "".join(f"[{index}]" for index in "ij"[: len(self.type.shape)])


class AdapterPorts(NamedTuple):
    inputs: list[AdapterPort]
    outputs: list[AdapterPort]
    parameters: dict[str, str]  # the scalar parameters, with their names in the adapter


def format_stored_name(monitor: str) -> str:
    """Return the port name of the trouble code of `monitor`."""
    return f"stored({monitor})"


def list_received_inputs(spec: Spec) -> list[Input]:
    """Return the inputs that are decoded from received frames: the fields and the reception status."""
    inputs = spec.inputs.values()
    return [item for item in inputs if item.kind in ("field", "status") and item.name != CALIBRATION_INVALID]


def build_ports(spec: Spec) -> AdapterPorts:
    view = CView(spec)
    plain_inputs = (item for item in spec.inputs.values() if item.kind == "plain")
    inputs = [_build_value_port(item, f"inputs->{format_member_name(item.name, item.type)}") for item in plain_inputs]
    inputs += [
        AdapterPort(name, name, "adapter_frame_t", "", f"CAN 0x{message.id:X}, with .data, .length and .fresh")
        for name, message in spec.messages.items()
        if message.received
    ]
    inputs += [
        AdapterPort(name, name, "bool", f"{view.format_monitor(name)}.reported", "true while a driver finds this fault")
        for name, monitor in spec.monitors.items()
        if monitor.when is None
    ]
    outputs = [_build_value_port(item, view.format_value(item.name)) for item in spec.outputs]
    outputs += [
        AdapterPort(
            name, name, "int32_t", view.format_machine(name), f"SG_STATE({name}, ...): {', '.join(machine.states)}"
        )
        for name, machine in spec.machines.items()
    ]
    outputs.append(
        AdapterPort(TRIPPED, TRIPPED, "bool", view.format_value(TRIPPED), "a fatal fault's delay has run out")
    )
    outputs += [
        AdapterPort(name, name, "bool", view.format_value(name), "true while confirmed") for name in spec.monitors
    ]
    outputs += [
        AdapterPort(
            format_stored_name(name),
            f"{name}__stored",
            "bool",
            f"{view.format_monitor(name)}.stored",
            "its trouble code is stored",
        )
        for name in spec.monitors
    ]
    outputs += [
        _build_value_port(item, view.format_value(name))
        for name, item in spec.signals.items()
        if item.role in ("signal", "field")
    ]
    outputs += [_build_value_port(item, view.format_value(item.name)) for item in list_received_inputs(spec)]
    scalars = {name: format_member_name(name, item.type) for name, item in spec.parameters.items() if not item.axes}
    return AdapterPorts(inputs, outputs, scalars)


def _build_value_port(item: Input | Signal, lvalue: str) -> AdapterPort:
    type_ = item.type
    description = (
        get_c_type(type_) + format_dimensions(type_) + ("" if type_.boolean else f" in steps of {type_.format_step()}")
    )
    if type_.named_values:
        description += f", where {', '.join(f'{raw} is {name}' for name, raw in type_.named_values.values)}"
    return AdapterPort(item.name, format_member_name(item.name, type_), get_c_type(type_), lvalue, description, type_)


def list_commands(spec: Spec, machine: str) -> list[str]:
    """Return the boolean outputs that the states of `machine` set."""
    return [
        output.name
        for output in spec.outputs
        if output.expr.op == "by_state"
        and output.expr.name == machine
        and output.type.boolean
        and not output.type.shape
    ][:_MAX_COMMANDS]
