"""Evaluates a monitor's condition in the steady state: after the inputs have been constant until all blocks settle."""

from collections.abc import Mapping

from safegen.model.blocks import BLOCKS, get_steady_state
from safegen.model.dependencies import compute_cone, compute_sensing_cone, is_reaction
from safegen.model.evaluate import (
    CalibrationValues,
    ElementValues,
    broadcast_values,
    evaluate_expression,
    look_up_default,
)
from safegen.model.ir import TRUE, Expr
from safegen.model.spec import Monitor, Spec, ValueAssignment

type Inputs = dict[str, ElementValues]


class NoSteadyStateError(Exception):
    """The condition depends on the history of its inputs, not only on their current values."""


def _has_history(expr: Expr) -> bool:
    """A delay counts too: with constant inputs, `x - delayed(x, 1 s)` is zero regardless of the fault."""
    return expr.op in BLOCKS and (BLOCKS[expr.op].steady_state != "follows" or BLOCKS[expr.op].is_delay)


class SteadyStateEvaluator:
    """Evaluates one monitor's condition from the spec, with each upstream filter and timer settled."""

    def __init__(self, spec: Spec, monitor: Monitor) -> None:
        self.spec = spec
        self.monitor = monitor
        upstream_names = compute_sensing_cone(spec, monitor)
        stateful_names = self._find_stateful_names(upstream_names)
        evaluated_names = compute_cone(
            spec,
            monitor.when.list_names() if monitor.when else (),
            lambda name: not self._is_state_name(name, stateful_names),
        )
        # Machine states, latches and similar values do not follow from the inputs, so the caller reads them from the
        # bench.
        self.state_names = [name for name in evaluated_names if self._is_state_name(name, stateful_names)]
        # The inputs that `is_violated` reads; and all inputs that reach the monitor, also through a name in
        # `state_names`.
        self.inputs = [
            input_ for name in evaluated_names if (input_ := spec.inputs.get(name)) and input_.kind != "status"
        ]
        self.upstream_inputs = [
            input_ for name in upstream_names if (input_ := spec.inputs.get(name)) and input_.kind != "status"
        ]
        self._sources: dict[str, list[str]] = {}
        # A search changes one input at a time, so most signals are evaluated with the same operands again.
        self._value_cache: dict[object, ElementValues] = {}

    def _find_stateful_names(self, names: list[str]) -> set[str]:
        """Return those of `names` whose value depends on earlier ticks, and all that read them."""
        spec = self.spec
        stateful_names = {name for name in names if name in spec.inputs and spec.inputs[name].kind == "status"}
        name_set = set(names)
        for name in (name for name in spec.schedule if name in name_set and not is_reaction(spec, name)):
            expr = spec.signals[name].expr if name in spec.signals else TRUE
            if expr.op == "previous" and all(
                is_reaction(spec, source) or source in spec.constants for source in spec.reads[name]
            ):
                continue
            if _has_history(expr) or not stateful_names.isdisjoint(spec.reads[name]):
                stateful_names.add(name)
        return stateful_names

    def _is_state_name(self, name: str, stateful_names: set[str]) -> bool:
        spec = self.spec
        if name in spec.monitors:
            return name in stateful_names or spec.monitors[name].when is None
        # A pulse is too short to be read from the bench.
        is_persistent = name in spec.signals and get_steady_state(spec.signals[name].expr) in ("follows", "remembers")
        return is_reaction(spec, name) or (is_persistent and name in stateful_names)

    def _get_sources(self, name: str) -> list[str]:
        """Return the inputs and state names from which `name` is computed."""
        if name not in self._sources:
            upstream_names = compute_cone(self.spec, [name], lambda source: source not in self.state_names)
            self._sources[name] = [
                source for source in upstream_names if source in self.state_names or source in self.spec.inputs
            ]
        return self._sources[name]

    def has_limit(self) -> bool:
        """False for a condition on boolean edges, such as `not rose(alive)`, which has no boundary values."""
        if not all(input_.type.boolean for input_ in self.inputs):
            return True
        spec, names = self.spec, self._get_sources(self.monitor.name)
        upstream_names = compute_cone(spec, [self.monitor.name], lambda name: name not in names)
        blocks = (spec.signals[name].expr for name in upstream_names if name in spec.signals)
        return bool(self.inputs) and not any(get_steady_state(block) == "pulse" for block in blocks)

    def is_violated(
        self,
        inputs: Mapping[str, ElementValues],
        state_values: Mapping[str, ElementValues],
        calibration_values: CalibrationValues,
    ) -> bool:
        """Return True if the condition settles at true, for any element, while `inputs` are constant."""
        spec = self.spec
        known_values, calibration = {**state_values, **inputs}, tuple(calibration_values.overrides.items())

        def evaluate_leaf(expr: Expr) -> ElementValues:
            if expr.op == "state":
                return (int(known_values[expr.name][0] == expr.position),)
            if expr.op == "lookup":
                columns = [
                    broadcast_values(evaluate_expression(arg, evaluate_leaf), expr.type.size) for arg in expr.args
                ]
                return tuple(look_up_default(spec.parameters[expr.name], point) for point in zip(*columns, strict=True))
            if expr.op == "previous" or (expr.op in BLOCKS and not _has_history(expr)):
                return broadcast_values(evaluate_expression(expr.args[0], evaluate_leaf), expr.type.size)
            if expr.op != "ref" or (expr.name in spec.inputs and expr.name not in known_values):
                raise NoSteadyStateError(f"it depends on `{expr.name or expr.op}`")
            if expr.name not in known_values:
                key = expr.name, calibration, *map(known_values.get, self._get_sources(expr.name))
                known_values[expr.name] = self._value_cache[key] = self._value_cache.get(key) or evaluate_reference(
                    expr
                )
            return known_values[expr.name]

        def evaluate_reference(name: Expr) -> ElementValues:
            if source_monitor := spec.monitors.get(name.name):
                return (
                    int(
                        source_monitor.is_enabled
                        and any(evaluate_expression(source_monitor.when or TRUE, evaluate_leaf))
                    ),
                )
            return (
                evaluate_expression(spec.signals[name.name].expr, evaluate_leaf)
                if name.name in spec.signals
                else calibration_values.evaluate_leaf(name)
            )

        assert self.monitor.when is not None
        return any(evaluate_expression(self.monitor.when, evaluate_leaf))


def apply_settings(
    inputs: Inputs, settings: tuple[ValueAssignment, ...], calibration_values: CalibrationValues
) -> Inputs:
    result = dict(inputs)
    for setting in settings:
        if values := result.get(setting.name):
            value, elements = calibration_values.evaluate_scalar(setting.value), setting.elements or range(len(values))
            result[setting.name] = tuple(
                value if index in elements else old_value for index, old_value in enumerate(values)
            )
    return result
