"""What a claim about one fault assumes of everything else: one fault at a time."""

from safegen.model import intervals
from safegen.model.dependencies import compute_sensing_cone
from safegen.model.ir import Expr, Interval
from safegen.model.operators import OPERATORS, compute_interval
from safegen.model.spec import Input, Spec
from safegen.prove.claims.claim import Environment
from safegen.prove.claims.conditions import at_rest, inputs_of, sources
from safegen.prove.claims.duties import Duty
from safegen.prove.claims.faults import Fault


def environment_of(spec: Spec, duty: Duty, fault: Fault) -> tuple[Environment, list[str]]:
    """With its assumptions in words."""
    faulty = {item.name for item in inputs_of(spec, fault.condition)}
    ranges = dict(duty.normal)
    if not _can_hold(spec, fault.condition, ranges):
        ranges = {name: range_ for name, range_ in ranges.items() if name not in faulty} | dict(duty.owner.assume)
    words = [stays(spec.inputs[name], range_) for name, range_ in ranges.items()]

    messages = _regular_messages(spec, duty, faulty)
    switches = [item for item in spec.inputs.values() if item.kind == "plant" and item.name not in faulty]
    at_nominal = [item for item in switches if item.name.partition(".")[0] in messages]
    words += [f"the sender of `{name}` has no other fault, and nobody else sends it" for name in messages]

    is_plant_driving = _involves_plant(spec, duty, fault)
    if is_plant_driving:
        others = _other_faults(spec, fault)
        at_nominal += (quiet := [item for item in switches if "." not in item.name and item.name in others])
        at_nominal += (pinned := _rival_inputs(spec, duty) if fault.tried_input else [])
        words += ["the plant drives its inputs", *(stays(item, (item.nominal,) * 2) for item in (*quiet, *pinned))]
    ranges = {item.name: (item.nominal, item.nominal) for item in at_nominal} | ranges
    return Environment(ranges, is_plant_driving, messages), words


def stays(item: Input, range_: Interval) -> str:
    low, high = map(item.type.format_raw, range_)
    return f"`{item.name}` stays {low}" if low == high else f"`{item.name}` stays between {low} and {high}"


def _can_hold(spec: Spec, condition: Expr, ranges: dict[str, Interval]) -> bool:
    def interval(expr: Expr) -> Interval:
        if expr.op in ("index", "firmware"):
            return interval(expr.args[0])
        if expr.op == "reduce":
            return intervals.compute_reduction(expr, interval(expr.args[0]))
        if expr.op in OPERATORS:
            return compute_interval(expr.op, list(map(interval, expr.args)))
        return ranges.get(expr.name, expr.type.interval) if expr.op == "ref" else expr.type.interval

    return bool(interval(at_rest(spec, condition))[1])


def _regular_messages(spec: Spec, duty: Duty, faulty: set[str]) -> tuple[str, ...]:
    """Those that the monitors read. A fault in what arrives, such as a missing frame, leaves its message free."""
    read = {*faulty, *(name for monitor in duty.monitors for name in compute_sensing_cone(spec, monitor))}
    involved = {name.partition(".")[0] for name in read if name in spec.inputs and "." in name}
    free = {name.partition(".")[0] for name in faulty if spec.inputs[name].kind == "status"}
    return tuple(name for name in spec.messages if name in involved - free)


def _involves_plant(spec: Spec, duty: Duty, fault: Fault) -> bool:
    """A safe state on a driven input, such as a voltage that must fall, can only be reached through the plant."""
    names = [
        *sources(spec, fault.condition),
        *(sources(spec, duty.owner.only_while.expr) if duty.owner.only_while else ()),
    ]
    is_of_plant = (
        spec.inputs[name].kind == "plant" and "." not in name if name in spec.inputs else name in spec.plant.signals
        for name in names
    )
    return any(is_of_plant) or any(name in spec.plant.signals for name in sources(spec, duty.safe_state.expr))


def _other_faults(spec: Spec, fault: Fault) -> set[str]:
    """The inputs that some monitor injects, or that some requirement states as its fault."""
    if fault.tried_input:
        return set(spec.inputs)
    stimuli = (stimulus for monitor in spec.monitors.values() for stimulus in monitor.stimuli)
    stated = (item for requirement in spec.requirements.values() for item in requirement.faults)
    names = {setting.name for stimulus in stimuli for setting in stimulus.settings}
    return names | {name for item in stated for name in item.expr.list_names()}


def _rival_inputs(spec: Spec, duty: Duty) -> list[Input]:
    """These could make the monitor confirm while the plant's input has nothing to do with it."""
    conditions = [fault.condition for fault in duty.faults if not fault.tried_input]
    read = dict.fromkeys(item.name for condition in conditions for item in inputs_of(spec, condition))
    return [
        spec.inputs[name]
        for name in read
        if spec.inputs[name].kind in ("plain", "field") and name not in spec.plant.signals
    ]
