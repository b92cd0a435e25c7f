"""The dependency graph of signals, monitors and machines."""

from collections.abc import Callable, Iterable, Mapping

from safegen.model.ir import TRIPPED, Expr
from safegen.model.spec import Machine, Monitor, Signal, Spec


def _collect_names(expressions: Iterable[Expr | None]) -> list[str]:
    return [name for expr in expressions if expr for name in expr.list_names()]


def list_monitor_reads(monitor: Monitor) -> list[str]:
    """Return the names that `monitor` reads, except in `released_when`.

    Like a reset, `released_when` is evaluated at the end of the tick, so it does not constrain the schedule.
    """
    clear_condition = monitor.clears_when.expr if monitor.clears_when else None
    return _collect_names(
        [monitor.when, monitor.sampled_when, monitor.events, monitor.duration, monitor.delay, clear_condition]
    )


def list_machine_reads(machine: Machine) -> list[str]:
    return _collect_names(expr for transition in machine.transitions for expr in (transition.when, transition.after))


def build_read_graph(
    signals: Mapping[str, Signal], monitors: Mapping[str, Monitor], machines: Mapping[str, Machine]
) -> dict[str, list[str]]:
    """Return the names that each item reads, keyed in an order that makes the schedule run from inputs to outputs."""
    graph = {name: list_monitor_reads(monitor) for name, monitor in monitors.items()}
    graph[TRIPPED] = [name for name, monitor in monitors.items() if monitor.is_fatal]
    graph |= {name: list_machine_reads(machine) for name, machine in machines.items()}
    return graph | {name: signal.expr.list_names() for name, signal in signals.items()}


def get_reads(spec: Spec, name: str) -> list[str]:
    """Return the names that `name` is computed from, in this tick or an earlier one."""
    return spec.reads.get(name, [])


def compute_cone(spec: Spec, names: Iterable[str], should_expand: Callable[[str], bool] = lambda _: True) -> list[str]:
    """Return `names` and their transitive dependencies. Only names that satisfy `should_expand` are traversed."""
    cone_names = list(dict.fromkeys(names))
    visited = set(cone_names)
    for name in cone_names:
        for dependency in spec.reads[name] if name in spec.reads and should_expand(name) else ():
            if dependency not in visited:
                visited.add(dependency)
                cone_names.append(dependency)
    return cone_names


def is_reaction(spec: Spec, name: str) -> bool:
    """Return True if `name` is `tripped`, a machine or an output, and not a value derived from the inputs."""
    return name == TRIPPED or name in spec.machines or (name in spec.signals and spec.signals[name].role == "output")


def compute_sensing_cone(spec: Spec, monitor: Monitor) -> list[str]:
    """Return the cone of influence of the condition of `monitor`, up to the inputs, machines, outputs and `tripped`."""
    return compute_cone(
        spec, _collect_names([monitor.when, monitor.sampled_when]), lambda name: not is_reaction(spec, name)
    )


def list_invariant_observers(spec: Spec) -> list[str]:
    """Return the observers that the invariants read. Like blocks of the logic, they are reset by a power cycle."""
    names = [name for invariant in spec.invariants for name in invariant.expr.list_names() if name in spec.observers]
    for name in names:
        names += [
            dependency
            for dependency in spec.observers[name].expr.list_names()
            if dependency in spec.observers and dependency not in names
        ]
    return names
