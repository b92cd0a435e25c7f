"""The faults of a requirement: those that it states, or else those that its monitor's condition implies."""

from collections.abc import Iterable, Iterator
from itertools import islice, product
from typing import NamedTuple

from safegen.model.blocks import BLOCKS, get_steady_state
from safegen.model.conditions import compute_bench_cone
from safegen.model.dependencies import compute_cone, get_reads, is_reaction
from safegen.model.evaluate import CalibrationValues, ElementValues, evaluate_expression
from safegen.model.ir import BOOL, CALIBRATION_INVALID, TRUE, Expr, make_reference
from safegen.model.physical import format_expression
from safegen.model.spec import Input, Monitor, SourceCondition, Spec, Stimulus, ValueAssignment
from safegen.prove.claims.conditions import (
    all_of,
    any_of,
    at_rest,
    compared,
    constant,
    decisions_of,
    definition,
    element_of,
    filtered_in,
    for_all,
    inputs_of,
    negated,
    operands,
    statistics_in,
    written_out,
)

# Beyond this, the branches of a condition are not told apart.
_MOST_BRANCHES = 16


class Fault(NamedTuple):
    condition: Expr
    text: str
    is_stated: bool = False
    only_while: Expr = TRUE  # of the injection
    gates: tuple[Expr, ...] = ()  # the rest of the monitor's condition, which can hide the fault
    element: int | None = None  # of an array
    tried_input: Input | None = (
        None  # a plant's input that is only tried as a fault, at any steady value but the nominal
    )


class _Branch(NamedTuple):
    turned: tuple[Expr, ...]
    gates: tuple[Expr, ...] = ()


def stated_faults(spec: Spec, fault: SourceCondition) -> Iterator[Fault]:
    condition = written_out(spec, fault.expr, but={*filtered_in(spec, fault.expr), *statistics_in(spec, fault.expr)})
    yield from _by_element(Fault(condition, fault.source, is_stated=True))
    if not any(_is_of_plant(spec, item.name) for item in inputs_of(spec, condition)):
        # A short circuit lasts, although its current ends when the relay opens.
        yield from _tried_as_faults(_plant_inputs(spec, condition, only_hidden=True))


def implied_faults(spec: Spec, monitor: Monitor) -> Iterator[Fault]:
    if monitor.when is None:
        yield Fault(Expr("reported", BOOL, name=monitor.name), f"reported({monitor.name})")
        return
    through_plant = [item for item in monitor.stimuli if any(_is_of_plant(spec, each.name) for each in item.settings)]
    direct = [item for item in monitor.stimuli if item not in through_plant]
    injected = {setting.name for stimulus in monitor.stimuli for setting in stimulus.settings}
    when = written_out(spec, monitor.when, but=statistics_in(spec, monitor.when))
    branches = _Splitter(spec, injected).branches(when)
    gates = tuple(dict.fromkeys(gate for branch in branches for gate in branch.gates))
    for stimulus in through_plant:
        condition = all_of(*(_is_set(spec, setting) for setting in stimulus.settings))
        yield Fault(condition, format_expression(spec, condition), only_while=_while(spec, [stimulus]), gates=gates)
    if direct or not through_plant:
        for branch in branches:
            condition = all_of(*branch.turned)
            own = [item for item in direct if _reaches(spec, item, condition)] or direct
            yield from _by_element(
                Fault(condition, format_expression(spec, condition), False, _while(spec, own), branch.gates)
            )
    turned = all_of(*(for_all(item) for branch in branches for item in branch.turned))
    yield from _tried_as_faults(item for item in _plant_inputs(spec, turned) if item.name not in injected)


def _tried_as_faults(inputs: Iterable[Input]) -> Iterator[Fault]:
    for item in inputs:
        differs = negated(
            for_all(compared(make_reference(item.name, item.type), "==", constant(item.type, item.nominal)))
        )
        name = item.name if item.type.boolean and not item.nominal else f"{item.name} at a steady value"
        yield Fault(differs, name, tried_input=item)


def _by_element(fault: Fault) -> Iterator[Fault]:
    """Each element of an array has a counter of its own, so each is a fault of its own."""
    type_ = fault.condition.type
    if not type_.shape:
        yield fault._replace(gates=tuple(map(for_all, fault.gates)))
        return
    for element in range(type_.size):
        gates = (element_of(gate, element * gate.type.size // type_.size) for gate in fault.gates)
        yield fault._replace(condition=element_of(fault.condition, element), gates=tuple(gates), element=element)


def _is_of_plant(spec: Spec, name: str) -> bool:
    return name in spec.inputs and spec.inputs[name].kind == "plant"


def _is_set(spec: Spec, setting: ValueAssignment) -> Expr:
    if setting.name in spec.monitors:
        return compared(Expr("reported", BOOL, name=setting.name), "==", setting.value)
    value = make_reference(setting.name, spec.inputs[setting.name].type)
    values = [element_of(value, element) for element in setting.elements] if setting.elements else [value]
    if setting.value.op == "literal" and value.type.boolean:
        return all_of(*(for_all(each if setting.value.type.low else negated(each)) for each in values))
    return all_of(*(for_all(compared(each, "==", setting.value)) for each in values))


def _while(spec: Spec, stimuli: list[Stimulus]) -> Expr:
    conditions = [stimulus.only_while for stimulus in stimuli if stimulus.only_while]
    return written_out(spec, any_of(*conditions)) if stimuli and len(conditions) == len(stimuli) else TRUE


def _reaches(spec: Spec, stimulus: Stimulus, condition: Expr) -> bool:
    names = {item.name for item in inputs_of(spec, condition)}
    return any(setting.name in names for setting in stimulus.settings)


def _plant_inputs(spec: Spec, condition: Expr, *, only_hidden: bool = False) -> list[Input]:
    """Those of the plant's own inputs that reach the condition by way of an input that the plant drives.

    With `only_hidden`, only by way of one that the logic's decisions change too.
    """
    found: list[str] = []
    for driven in (item.name for item in inputs_of(spec, condition) if item.name in spec.plant.signals):
        names = compute_bench_cone(spec, [driven], spec.plant.signals.__contains__)
        found += names if not only_hidden or any(is_reaction(spec, name) for name in names) else ()
    return [spec.inputs[name] for name in dict.fromkeys(found) if _is_of_plant(spec, name) and "." not in name]


class _UnknownError(Exception):
    """The value rests on more than the inputs."""


class _Splitter:
    """Splits a condition into the comparisons that a fault turns, and the gates beside them."""

    def __init__(self, spec: Spec, injected: set[str]) -> None:
        self._spec = spec
        # An injection through the plant, or into a message, arrives by other inputs.
        self._injected = {name for name in injected if not _is_of_plant(spec, name)}
        if injected - self._injected:
            self._injected |= {name for name, item in spec.inputs.items() if item.kind == "status"}
            self._injected |= spec.plant.signals.keys()
        self._entered: set[str] = set()

    def branches(self, condition: Expr) -> list[_Branch]:
        if len(conjuncts := operands("and", condition)) > 1:
            turned = self._turned(conjuncts)
            gates = tuple(item for item in conjuncts if item not in turned)
            found = [
                _Branch(sum((part.turned for part in parts), ()), sum((part.gates for part in parts), gates))
                for parts in islice(product(*map(self.branches, turned)), _MOST_BRANCHES + 1)
            ]
        elif len(disjuncts := operands("or", condition)) > 1 and self._senses(condition):
            found = [branch for item in disjuncts if self._senses(item) for branch in self.branches(item)]
        else:
            found = self._behind(condition)
        return found if 0 < len(found) <= _MOST_BRANCHES else [_Branch((condition,))]

    def _behind(self, condition: Expr) -> list[_Branch]:
        """A timer, a latch or another monitor only passes a fault on."""
        spec, is_negated = self._spec, condition.op == "not"
        named = condition.args[0] if is_negated else condition
        block, other = definition(spec, named), spec.monitors.get(named.name) if named.op == "ref" else None
        inner = None
        if (
            block
            and block.op in BLOCKS
            and (get_steady_state(block) == "follows" or (BLOCKS[block.op].is_latch and not is_negated))
        ):
            inner = negated(block.args[0]) if is_negated else block.args[0]
        elif other and not is_negated:
            inner = other.when or Expr("reported", BOOL, name=other.name)
        if inner is None or inner.type.shape != named.type.shape or named.name in self._entered:
            return []
        if not self._senses(condition):
            return []
        self._entered.add(named.name)
        found = self.branches(written_out(spec, inner))
        self._entered.remove(named.name)
        return found

    def _senses(self, condition: Expr) -> bool:
        spec = self._spec
        names = compute_cone(spec, condition.list_names(), lambda name: name not in decisions_of(spec, condition))
        is_reported = any(name in spec.monitors and not get_reads(spec, name) for name in names)
        return is_reported or CALIBRATION_INVALID in names or bool(inputs_of(spec, condition))

    def _turned(self, conjuncts: list[Expr]) -> list[Expr]:
        sensing = [item for item in conjuncts if self._senses(item)]
        injected = [item for item in sensing if any(i.name in self._injected for i in inputs_of(self._spec, item))]
        candidates = injected or sensing or conjuncts
        return [item for item in candidates if not self._holds_when_healthy(item)] or candidates

    def _holds_when_healthy(self, condition: Expr) -> bool:
        spec, tuning = self._spec, CalibrationValues(self._spec)

        def leaf(expr: Expr) -> ElementValues:
            if expr.op == "ref" and (item := spec.inputs.get(expr.name)):
                return (int(item.name.endswith((".accepted", ".arrived"))) or item.nominal,) * item.type.size
            if expr.op in ("ref", "stored") and expr.name in spec.monitors:
                return (0,)
            if expr.op == "ref" and (expr.name in spec.constants or expr.name in spec.parameters):
                return tuning.evaluate_leaf(expr)
            raise _UnknownError

        try:
            return all(evaluate_expression(at_rest(spec, condition), leaf))
        except _UnknownError:
            return False
