"""Derives the adapter capabilities that a check requires."""

from collections.abc import Iterable
from functools import cached_property
from typing import Literal, NamedTuple

from safegen.model.dependencies import compute_cone, is_reaction
from safegen.model.ir import CALIBRATION_INVALID, TRIPPED, Expr
from safegen.model.spec import Monitor, ScenarioStep, Spec
from safegen.syntax.expressions import COMPARISONS
from safegen.verify.firmware.ports import format_stored_name, list_received_inputs

_MAX_NAMES_SHOWN = 6
_VERBS = frozendict(input="take", output="give", parameter="calibrate", function="define", internal="reach")


class AdapterCapability(NamedTuple):
    kind: Literal["input", "output", "parameter", "function", "internal"]  # no adapter provides "internal"
    name: str


def describe_missing_capabilities(missing_capabilities: set[AdapterCapability]) -> str:
    parts = []
    for kind, verb in _VERBS.items():
        if names := sorted(f"`{capability.name}`" for capability in missing_capabilities if capability.kind == kind):
            overflow_note = f" and {len(names) - _MAX_NAMES_SHOWN} more" * (len(names) > _MAX_NAMES_SHOWN)
            parts.append(f"{verb} {', '.join(names[:_MAX_NAMES_SHOWN])}{overflow_note}")
    return f"the adapter does not {', or '.join(parts)}"


def require_output(name: str) -> set[AdapterCapability]:
    return {AdapterCapability("output", name)}


def list_fault_conditions(monitor: Monitor) -> list[Expr]:
    return [expr for expr in (monitor.when, monitor.sampled_when) if expr]


def list_healing_conditions(monitor: Monitor) -> list[Expr]:
    return [item.expr for item in (monitor.clears_when, monitor.released_when) if item]


def compute_condition_cone(spec: Spec, conditions: Iterable[Expr]) -> list[str]:
    """Return the names that `conditions` read, directly or through signals, up to the firmware's decisions."""
    roots = [name for expr in conditions for name in expr.list_names()]
    return compute_cone(spec, roots, lambda name: name in spec.signals and not is_reaction(spec, name))


class CapabilityAnalysis:
    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._received_names = {item.name for item in list_received_inputs(spec)}
        self._bench_signals = {**spec.plant.signals, **spec.observers}

    def _expand_bench_signals(self, expr: Expr, through_drives: bool = False) -> list[Expr]:
        """Return `expr`, and the expressions of the plant signals and observers that it reads, transitively."""
        exprs, seen_names = [expr], set()
        for current in exprs:
            for name in current.list_names():
                signal = self._bench_signals.get(name)
                if signal and name not in seen_names and (through_drives or signal.role != "drive"):
                    seen_names.add(name)
                    exprs.append(signal.expr)
        return exprs

    def _find_decision_outputs(self, exprs: Iterable[Expr]) -> set[AdapterCapability]:
        spec = self.spec
        return {
            AdapterCapability("output", format_stored_name(leaf.name) if leaf.op == "stored" else leaf.name)
            for expr in exprs
            for leaf in expr.list_subexpressions()
            if leaf.name in leaf.list_names()[:1]
            and (
                leaf.name == TRIPPED or any(leaf.name in part for part in (spec.signals, spec.monitors, spec.machines))
            )
        }

    def find_observation_capabilities(self, expr: Expr) -> set[AdapterCapability]:
        """Return the capabilities that are required to observe `expr`.

        A parameter requires none, as the spec gives its value, unless `expr` compares only parameters and constants.
        """
        spec, exprs = self.spec, self._expand_bench_signals(expr)
        names = [name for part in exprs for name in part.list_names()]
        internal_names = [name for name in names if name == CALIBRATION_INVALID]
        for part in (part for root in exprs for part in root.list_subexpressions() if part.op in COMPARISONS):
            if all(name in spec.parameters or name in spec.constants for name in part.list_names()):
                internal_names += [name for name in part.list_names() if name in spec.parameters]
        received_outputs = {AdapterCapability("output", name) for name in names if name in self._received_names}
        return (
            self._find_decision_outputs(exprs)
            | received_outputs
            | {AdapterCapability("internal", name) for name in internal_names}
        )

    def depends_on_firmware(self, expr: Expr) -> bool:
        is_received = not self._received_names.isdisjoint(expr.list_names())
        return is_received or bool(self._find_decision_outputs(self._expand_bench_signals(expr, through_drives=True)))

    @cached_property
    def _drives(self) -> dict[str, list[Expr]]:
        signals = self.spec.plant.signals
        return {
            name: self._expand_bench_signals(item.expr, True) for name, item in signals.items() if item.role == "drive"
        }

    def find_plant_capabilities(self, capabilities: set[AdapterCapability]) -> set[AdapterCapability]:
        """Return the outputs that the plant reads. Without them, it would feed the firmware unrealistic values."""
        connected_drives = (
            exprs for name, exprs in self._drives.items() if self.find_input_capabilities(name) <= capabilities
        )
        return self._find_decision_outputs(expr for exprs in connected_drives for expr in exprs)

    def find_input_capabilities(self, name: str) -> set[AdapterCapability]:
        spec = self.spec
        if name == CALIBRATION_INVALID:
            return {AdapterCapability("internal", name)}
        if (message := name.partition(".")[0]) in spec.messages:
            return {AdapterCapability("input", message)}
        if name in spec.monitors or spec.inputs[name].kind == "plain":
            return {AdapterCapability("input", name)}
        affected_drives = (
            drive for drive, exprs in self._drives.items() if any(name in expr.list_names() for expr in exprs)
        )
        return {capability for drive in affected_drives for capability in self.find_input_capabilities(drive)}

    def _collect_input_capabilities(self, names: Iterable[str]) -> set[AdapterCapability]:
        inputs = (name for name in names if name in self.spec.inputs and name != CALIBRATION_INVALID)
        return {capability for name in inputs for capability in self.find_input_capabilities(name)}

    def find_control_capabilities(self, expr: Expr) -> set[AdapterCapability]:
        """Return the capabilities for the inputs that affect `expr` without a fault."""
        spec = self.spec
        names = [name for part in self._expand_bench_signals(expr) for name in part.list_names()]
        return self._collect_input_capabilities(
            compute_cone(spec, names, lambda name: name != TRIPPED and name not in spec.monitors)
        )

    def find_expectation_capabilities(self, expr: Expr) -> set[AdapterCapability]:
        """Return the capabilities to observe `expr`, and to close the plant's feedback loops that affect it."""
        driven_inputs = {capability for name in self._drives for capability in self.find_input_capabilities(name)}
        return self.find_observation_capabilities(expr) | (
            self.find_control_capabilities(expr) & driven_inputs if driven_inputs else set()
        )

    def find_injection_capabilities(self, monitor: Monitor) -> set[AdapterCapability]:
        if monitor.when is None:
            return self.find_input_capabilities(monitor.name)
        capabilities = self._collect_input_capabilities(
            compute_condition_cone(self.spec, list_fault_conditions(monitor))
        )
        for stimulus in monitor.stimuli:
            capabilities |= {
                capability for setting in stimulus.settings for capability in self.find_input_capabilities(setting.name)
            }
            capabilities |= self.find_observation_capabilities(stimulus.only_while) if stimulus.only_while else set()
        return capabilities

    def find_evaluation_capabilities(self, conditions: list[Expr]) -> set[AdapterCapability]:
        """Return the firmware's decisions that `conditions` read. The bench computes the signals in between."""
        spec = self.spec
        names = compute_condition_cone(spec, conditions)
        computed_signals = {
            name: spec.signals[name].expr for name in names if name in spec.signals and not is_reaction(spec, name)
        }
        return {
            capability
            for capability in self._find_decision_outputs([*conditions, *computed_signals.values()])
            if capability.name not in computed_signals
        }

    def find_monitor_capabilities(self, monitor: Monitor) -> set[AdapterCapability]:
        return (
            self.find_injection_capabilities(monitor)
            | self.find_evaluation_capabilities(list_fault_conditions(monitor))
            | require_output(monitor.name)
        )

    def find_event_capabilities(self, event: str) -> set[AdapterCapability]:
        if event != "power_cycle":
            return {AdapterCapability("function", f"adapter_{event}")}
        has_retained_data = any(item.latch == "service" or item.dtc is not None for item in self.spec.monitors.values())
        return {AdapterCapability("function", "adapter_nonvolatile")} if has_retained_data else set()

    def find_step_capabilities(self, step: ScenarioStep) -> set[AdapterCapability]:
        match step.action:
            case "set" | "release" | "receive":
                names = (*step.names, *(setting.name for setting in step.settings))
                return {capability for name in names for capability in self.find_input_capabilities(name)}
            case "calibrate":
                return {AdapterCapability("parameter", setting.name) for setting in step.settings}
            case "wait" | "expect":
                return self.find_expectation_capabilities(step.condition) if step.condition else set()
        return self.find_event_capabilities(step.action)
