"""The stateless functions of the expression language. The stateful ones are in `blocks.py`."""

from collections.abc import Callable
from typing import NamedTuple

from safegen.diagnostics import Location, SpecError
from safegen.model.arithmetic import (
    align_steps,
    broadcast_shapes,
    build_elementwise,
    build_reduction,
    convert_to_unit,
    require_condition,
    require_number,
)
from safegen.model.ir import INT32_MAX, Expr, Type
from safegen.syntax.units import MILLISECOND


class TypedCall(NamedTuple):
    name: str
    args: list[Expr]
    arg_locations: list[Location]
    location: Location
    tick_ms: int

    def get_condition(self, index: int) -> Expr:
        return require_condition(self.args[index], self.arg_locations[index])

    def get_number(self, index: int) -> Expr:
        return require_number(self.args[index], self.arg_locations[index])

    def get_duration(self, index: int) -> Expr:
        return convert_to_duration(self.args[index], self.arg_locations[index])

    def build_block(self, type_: Type, *args: Expr) -> Expr:
        if any(arg.type.is_wide for arg in args):
            raise SpecError(
                "overflow",
                f"`{self.name}` works on 32 bits, and this can exceed them",
                self.location,
                help="narrow the range, or give the value a signal with a coarser `unit`",
            )
        return Expr(self.name, type_._replace(shape=broadcast_shapes(args, self.location)), args)


class FunctionDefinition(NamedTuple):
    usage: str
    doc: str
    min_args: int
    max_args: int
    build: Callable[[TypedCall], Expr]


def convert_to_duration(expr: Expr, location: Location) -> Expr:
    """Convert `expr` to milliseconds, and check that it fits the timers of the runtime."""
    time = convert_to_unit(expr, MILLISECOND, location)
    if time.type.low < 0 or time.type.high > INT32_MAX // 2:
        time_text = time.type.format_raw(time.type.low if time.type.low < 0 else time.type.high)
        raise SpecError("out-of-range", f"the time {time_text} lies outside 0 ms to {INT32_MAX // 2} ms", location)
    return time


def _build_reduction(call: TypedCall) -> Expr:
    function = call.name.removeprefix("row_")
    array = call.get_condition(0) if function in ("any", "all") else call.get_number(0)
    if call.name != function:
        if len(array.type.shape) != 2:
            raise SpecError("type", f"`{call.name}` needs an array with rows and columns", call.arg_locations[0])
        return build_reduction(function, array, array.type.shape[:1], call.location)
    return build_reduction(function, array, (), call.location) if array.type.shape else array


def _build_min_max(call: TypedCall) -> Expr:
    if len(call.args) == 1:
        return _build_reduction(call)
    args = align_steps(call.args, call.arg_locations)
    return build_elementwise(call.name, args, call.location, args[0].type.unit)


def _build_clamp(call: TypedCall) -> Expr:
    value, low, high = align_steps(call.args, call.arg_locations)
    lower_bounded = build_elementwise("max", [value, low], call.location, value.type.unit)
    return build_elementwise("min", [lower_bounded, high], call.location, value.type.unit)


def _build_abs(call: TypedCall) -> Expr:
    return build_elementwise("abs", [call.get_number(0)], call.location, call.args[0].type.unit)


FUNCTIONS = frozendict(
    {
        "min": FunctionDefinition(
            "min(a, b, ...)", "The minimum argument, or the minimum element of one array.", 1, 32, _build_min_max
        ),
        "max": FunctionDefinition(
            "max(a, b, ...)", "The maximum argument, or the maximum element of one array.", 1, 32, _build_min_max
        ),
        "sum": FunctionDefinition("sum(array)", "The sum of all elements.", 1, 1, _build_reduction),
        "any": FunctionDefinition("any(array)", "Some element is true.", 1, 1, _build_reduction),
        "all": FunctionDefinition("all(array)", "Every element is true.", 1, 1, _build_reduction),
        "row_min": FunctionDefinition("row_min(array)", "The minimum of each row.", 1, 1, _build_reduction),
        "row_max": FunctionDefinition("row_max(array)", "The maximum of each row.", 1, 1, _build_reduction),
        "row_sum": FunctionDefinition("row_sum(array)", "The sum of each row.", 1, 1, _build_reduction),
        "abs": FunctionDefinition("abs(x)", "The magnitude.", 1, 1, _build_abs),
        "clamp": FunctionDefinition("clamp(x, low, high)", "x, limited to the two bounds.", 3, 3, _build_clamp),
    }
)
# The first argument of these functions is a name and not a value, so the scope builds them.
NAMING_FUNCTIONS = frozendict(
    {
        "lookup": (
            "lookup(table, x, y)",
            "Interpolates a curve or map linearly, in its axes' steps, and holds its ends.",
        ),
        "stored": ("stored(MONITOR)", "The monitor's trouble code is stored."),
        "reported": (
            "reported(MONITOR)",
            "The last report of the monitor's driver was bad. The logic cannot read this.",
        ),
    }
)
