"""The test bench for firmware, in which a relay to the adapter replaces the generated logic."""

from collections.abc import Iterable

from safegen.bench.harness import ObserverView, generate_harness_sources
from safegen.bench.probes import Probe, ProbeTable
from safegen.emit.c_code import CView, FunctionBody
from safegen.emit.frames import emit_receive, get_link_type
from safegen.emit.output import generate_c_sources
from safegen.emit.render import render_template
from safegen.model.arithmetic import build_reduction
from safegen.model.dependencies import is_reaction
from safegen.model.ir import BOOL, TRUE, Expr
from safegen.model.spec import Monitor, Spec
from safegen.verify.firmware.capabilities import compute_condition_cone, list_fault_conditions, list_healing_conditions
from safegen.verify.firmware.host.units import read_static_sources, render_adapter_header
from safegen.verify.firmware.ports import build_ports, list_commands, list_received_inputs

# No name in a spec contains two consecutive underscores.
SPEC_COPY_PREFIX = "as__specified."


def _redirect_to_copies(spec: Spec, expr: Expr) -> Expr:
    """Rewrite `expr` to read the bench's copies of signals and received values. Decisions are the firmware's."""
    is_signal = expr.name in spec.signals and not is_reaction(spec, expr.name)
    is_copied = expr.op == "ref" and (is_signal or any(item.name == expr.name for item in list_received_inputs(spec)))
    args = tuple(_redirect_to_copies(spec, arg) for arg in expr.args)
    return expr._replace(args=args, name=SPEC_COPY_PREFIX * is_copied + expr.name)


class FirmwareProbes(ProbeTable):
    """Evaluates each condition in every tick, on the applied inputs, as the firmware's sample times are unknown."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._samples = {name: _build_sample_conditions(spec, monitor) for name, monitor in spec.monitors.items()}
        self._resets = {name: _redirect_to_copies(spec, expr) for name, expr in spec.resets.items()}
        clearing_conditions = (
            (name, item.clears_when.expr) for name, item in spec.monitors.items() if item.clears_when
        )
        self._clearing = {name: _redirect_to_copies(spec, expr) for name, expr in clearing_conditions}
        self._releasing = {name: _redirect_to_copies(spec, expr) for name, expr in spec.releases.items()}
        healing_conditions = [*self._resets.values(), *self._clearing.values(), *self._releasing.values()]
        for expr in (*healing_conditions, *(expr for pair in self._samples.values() for expr in pair)):
            if expr not in self._indices:
                self._indices[expr] = len(self.keys)
                self.keys.append(expr)

    def get_reset_probes(self, events: Iterable[str]) -> list[Probe]:
        return [self.get_condition_probe(self._resets[event], event) for event in events if event in self._resets]

    def get_clearing_probe(self, monitor: str) -> Probe:
        return self.get_condition_probe(self._clearing[monitor], super().get_clearing_probe(monitor).text)

    def get_release_probe(self, monitor: str) -> Probe:
        return self.get_condition_probe(self._releasing[monitor], super().get_release_probe(monitor).text)

    def get_bad_sample_probe(self, monitor: str) -> Probe:
        return self.get_condition_probe(self._samples[monitor][0], f"the condition of {monitor}")

    def get_good_sample_probe(self, monitor: str) -> Probe:
        return self.get_condition_probe(self._samples[monitor][1], f"the absence of the condition of {monitor}")


def _build_sample_conditions(spec: Spec, monitor: Monitor) -> tuple[Expr, Expr]:
    """Return the conditions for a bad sample and for a good sample of `monitor`.

    If a driver reports the monitor, both assume that the fault is reported.
    """
    when = monitor.when or TRUE
    if when.type.shape:
        when = build_reduction("any", when, (), monitor.key_locations.name)
    bad_condition, good_condition = (
        _redirect_to_copies(spec, Expr("and", BOOL, (monitor.sampled_when, expr)) if monitor.sampled_when else expr)
        for expr in (when, Expr("not", BOOL, (when,)))
    )
    return bad_condition, good_condition


def add_signal_copies(spec: Spec) -> Spec:
    """Add observers for the signals that the conditions read, so that the bench computes them independently of the
    adapter.
    """
    conditions = [
        expr
        for monitor in spec.monitors.values()
        for expr in (*list_fault_conditions(monitor), *list_healing_conditions(monitor))
    ]
    read_names = set(compute_condition_cone(spec, [*conditions, *spec.resets.values()]))
    signals = (spec.signals[name] for name in spec.schedule if name in read_names and name in spec.signals)
    copies = {
        SPEC_COPY_PREFIX + item.name: item._replace(
            name=SPEC_COPY_PREFIX + item.name, expr=_redirect_to_copies(spec, item.expr), role="internal"
        )
        for item in signals
        if not is_reaction(spec, item.name)
    }
    return spec._replace(observers={**spec.observers, **copies})


def build_bench_sources(spec: Spec, probes: FirmwareProbes) -> dict[str, bytes]:
    # The firmware has its own configuration files, so those of the extension are neither generated nor inspected.
    spec = spec._replace(extension=None)
    texts = generate_c_sources(spec)
    del texts[f"{spec.name}_logic.c"]
    # The relay decodes these from each frame, as the spec defines.
    received_inputs = {
        item.name: item._replace(name=SPEC_COPY_PREFIX + item.name, kind="plant") for item in list_received_inputs(spec)
    }
    extended_spec = spec._replace(inputs={**spec.inputs, **{item.name: item for item in received_inputs.values()}})
    texts |= generate_harness_sources(extended_spec, probes)
    view = CView(spec)
    copy_lvalues = {
        name: f"relay.{ObserverView(extended_spec).format_applied_input(item.name)}"
        for name, item in received_inputs.items()
    }
    receive_bodies = {name: FunctionBody(view) for name, message in spec.messages.items() if message.received}
    for name, body in receive_bodies.items():
        emit_receive(body, spec.messages[name], f"inputs->{name}", f"{name}_link", copy_lvalues.__getitem__)
    values = {
        "spec": spec,
        "names": view.names,
        "view": view,
        "ports": build_ports(spec),
        "received": [message for message in spec.messages.values() if message.received],
        "specified": copy_lvalues,
        "receiving": receive_bodies,
        "get_link_type": get_link_type,
        "commands_by_machine": {name: list_commands(spec, name) for name in spec.machines},
    }
    texts["bench.h"] += render_template("firmware/relay.h.j2", **values)
    texts |= {
        "relay.c": render_template("firmware/relay.c.j2", **values),
        "safegen_adapter.h": render_adapter_header(spec),
    }
    return {name: text.encode() for name, text in texts.items()} | read_static_sources("guard.h", "guard.c")
