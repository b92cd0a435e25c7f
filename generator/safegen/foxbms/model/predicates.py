"""The current predicates of foxBMS, as functions that expressions can call."""

from collections.abc import Callable

from safegen.diagnostics import Location
from safegen.model.arithmetic import broadcast_shapes, build_elementwise, convert_to_unit
from safegen.model.functions import FunctionDefinition, TypedCall
from safegen.model.ir import BOOL, INT32_MAX, Expr, Type
from safegen.model.readers.scope import NameScope, require_in_range
from safegen.syntax.nodes import ScalarNode
from safegen.syntax.units import get_unit


class _CurrentExpressions:
    """Builds the expressions that foxBMS derives from one measured current: direction, magnitude and limit tests."""

    def __init__(self, call: TypedCall, scope: NameScope) -> None:
        self._scope = scope
        self.location: Location = call.location
        milliampere = get_unit("mA")
        self.current = require_in_range(
            convert_to_unit(call.args[0], milliampere, call.arg_locations[0]),
            Type(-INT32_MAX, INT32_MAX, milliampere),
            call.arg_locations[0],
        )
        self.magnitude = build_elementwise("abs", [self.current], self.location, milliampere)
        discharge_current = self.current
        if not self.resolve_constant("pack.discharge_is_positive").type.low:
            discharge_current = build_elementwise("negate", [discharge_current], self.location, milliampere)
        rest_current = self.resolve_constant("pack.rest_current")
        self.discharging = self.build_condition(">=", discharge_current, rest_current)
        self.charging = self.build_condition(
            "<=", discharge_current, build_elementwise("negate", [rest_current], self.location, milliampere)
        )
        self.flowing = self.build_condition("or", self.charging, self.discharging)

    def resolve_constant(self, name: str) -> Expr:
        return self._scope.resolve_value(
            self._scope.find_symbol(ScalarNode(name, self.location), "constant"), self.location
        )

    def build_condition(self, op: str, *args: Expr) -> Expr:
        return build_elementwise(op, args, self.location, boolean=True)

    def build_limit_test(self, direction: Expr, limit: Expr) -> Expr:
        return self.build_condition("and", direction, self.build_condition(">", self.magnitude, limit))

    def build_block_limit(self, direction: str) -> Expr:
        factors = [self.resolve_constant("pack.parallel_cells"), self.resolve_constant(f"cell.current.{direction}.msl")]
        return require_in_range(
            build_elementwise("*", factors, self.location), Type(0, INT32_MAX, get_unit("mA")), self.location
        )


_PREDICATES: frozendict[str, Callable[[_CurrentExpressions, TypedCall], Expr]] = frozendict(
    {
        "foxbms.charging": lambda flow, _: flow.charging,
        "foxbms.discharging": lambda flow, _: flow.discharging,
        "foxbms.pack_overcurrent": lambda flow, _: flow.build_limit_test(
            flow.flowing, flow.resolve_constant("pack.max_pack_current")
        ),
        "foxbms.string_overcurrent": lambda flow, _: flow.build_limit_test(
            flow.flowing, flow.resolve_constant("pack.max_string_current")
        ),
        "foxbms.cell_overcurrent": lambda flow, _: flow.build_condition(
            "or",
            flow.build_limit_test(flow.charging, flow.build_block_limit("charge")),
            flow.build_limit_test(flow.discharging, flow.build_block_limit("discharge")),
        ),
        "foxbms.current_on_open_string": lambda flow, call: flow.build_condition(
            "and",
            flow.flowing,
            flow.build_condition("not", call.get_condition(1)),
            flow.build_condition("not", call.get_condition(2)),
        ),
    }
)


def _build_firmware_function(name: str, scope: NameScope) -> FunctionDefinition:
    def build_call(call: TypedCall) -> Expr:
        currents = _CurrentExpressions(call, scope)
        definition = _PREDICATES[name](currents, call)
        args = (currents.current, *call.args[1:])
        return Expr("firmware", BOOL._replace(shape=broadcast_shapes(args, call.location)), (definition, *args), name)

    arguments = "current, closed, precharging" if name.endswith("open_string") else "current"
    argument_count = arguments.count(",") + 1
    return FunctionDefinition(f"{name}({arguments})", "", argument_count, argument_count, build_call)


def build_firmware_functions(scope: NameScope) -> dict[str, FunctionDefinition]:
    return {name: _build_firmware_function(name, scope) for name in _PREDICATES}
