"""Guesses which parts of the logic a claim rests on."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from safegen.analysis.detection_time import compute_fdti
from safegen.analysis.fault_paths import FhtiBreakdown
from safegen.analysis.settling import SettlingAnalysis
from safegen.model.dependencies import compute_cone, compute_sensing_cone, get_reads, is_reaction
from safegen.model.ir import TRIPPED, Expr
from safegen.model.spec import Monitor, Spec
from safegen.prove.claims.claim import Detection, Environment, Focus
from safegen.prove.claims.conditions import all_of, inputs_of, sources, statistics_in
from safegen.prove.claims.duties import Duty
from safegen.prove.claims.faults import Fault
from safegen.prove.claims.watchers import named_by

# How much longer than the shortest a way from a monitor to the safe state may be.
_DETOUR = 2
# Of a monitor that rests on no more names than this, the gates are shown too.
_FEW = 10
_MOST_RACING = 3


def focus_of(spec: Spec, duty: Duty, fault: Fault, causes: Sequence[Expr], environment: Environment) -> Focus:
    names = [name for name in named_by(causes) if name in spec.parameters] + on_the_way(spec, duty, causes, environment)
    for monitor in duty.monitors:
        names += _small_cone(spec, monitor)
        # A slow reaction may not take the shortest way, which is through the trip.
        starts = [*[TRIPPED] * monitor.is_fatal, *[monitor.name] * (duty.links.reaction > 0 or not monitor.is_fatal)]
        starts += duty.owner.assume
        ends = duty.safe_state.expr.list_names()
        names += [monitor.name, *(name for start in starts for end in ends for name in _between(spec, start, end))]
    if duty.links.reaction:
        names += environment.ranges
    size = max((monitor.when.type.size for monitor in duty.monitors if monitor.when), default=1)
    hidden = compute_cone(spec, statistics_in(spec, all_of(*causes)), spec.signals.__contains__)
    names = [name for name in names if name not in hidden or name in spec.parameters]
    return Focus(tuple(dict.fromkeys(names)), None if fault.element is None else (size, fault.element))


def focus_of_invariant(spec: Spec, invariant: Expr) -> Focus:
    """In `tripped or not held(hot, 1 s)` the timer races a monitor, as a requirement's budget does."""
    observers = [name for name in sources(spec, invariant) if name in spec.observers]
    names, detections = [*invariant.list_names(), *observers], []
    for timer in (spec.observers[name] for name in observers):
        if timer.expr.op != "held" or timer.type.shape:
            continue
        for monitor in _racing(spec, timer.expr.args[0]):
            detections.append(Detection(timer.name, monitor.name, _links_up_to_trip(spec, monitor)))
            names += [monitor.name, *[TRIPPED] * monitor.is_fatal, *_small_cone(spec, monitor)]
    return Focus(tuple(dict.fromkeys(names)), detections=tuple(detections))


def _racing(spec: Spec, condition: Expr) -> list[Monitor]:
    """The monitors that read all inputs of the condition, if they are few."""
    inputs = {item.name for item in inputs_of(spec, condition)}
    enabled = (monitor for monitor in spec.monitors.values() if inputs and monitor.can_confirm)
    found = [monitor for monitor in enabled if inputs.issubset(compute_sensing_cone(spec, monitor))]
    return found if len(found) <= _MOST_RACING else []


def _links_up_to_trip(spec: Spec, monitor: Monitor) -> FhtiBreakdown:
    delay_ms = SettlingAnalysis(spec, {}).compute_max_time_ms(monitor.delay) if monitor.is_fatal else 0
    return FhtiBreakdown(*compute_fdti(spec, monitor, {}), delay=delay_ms, reaction=0, actuation=0)


def _small_cone(spec: Spec, monitor: Monitor) -> list[str]:
    sensed = compute_sensing_cone(spec, monitor)
    return [name for name in sensed if len(sensed) <= _FEW and name in spec.signals and not is_reaction(spec, name)]


def on_the_way(spec: Spec, duty: Duty, causes: Sequence[Expr], environment: Environment) -> list[str]:
    """From the fault to its monitors."""
    starts = {*named_by(causes), *(spec.plant.signals if environment.is_plant_driving else ())}
    starts |= {name for name in spec.inputs if name.partition(".")[0] in environment.regular_messages}
    starts -= {*spec.constants, *spec.parameters}
    read = [name for monitor in duty.monitors for name in get_reads(spec, monitor.name)]
    behind = compute_cone(spec, read, lambda name: name not in starts and not is_reaction(spec, name))
    sensed = {name for name in behind if not is_reaction(spec, name)}
    return [
        name
        for name in behind
        if name in sensed and not starts.isdisjoint(compute_cone(spec, [name], sensed.__contains__))
    ]


def _between(spec: Spec, start: str, end: str) -> list[str]:
    """No way passes another monitor."""
    to_end = _distances(end, lambda name: [] if name == start or name in spec.monitors else get_reads(spec, name))
    if start not in to_end:
        return []
    from_start = _distances(start, partial(_readers, spec, to_end))
    return [name for name, far in from_start.items() if far + to_end[name] <= to_end[start] + _DETOUR]


def _readers(spec: Spec, among: Iterable[str], name: str) -> list[str]:
    return [other for other in among if other not in spec.monitors and name in get_reads(spec, other)]


def _distances(start: str, neighbours: Callable[[str], list[str]]) -> dict[str, int]:
    found, pending = {start: 0}, [start]
    for name in pending:
        fresh = [other for other in dict.fromkeys(neighbours(name)) if other not in found]
        found |= dict.fromkeys(fresh, found[name] + 1)
        pending += fresh
    return found
