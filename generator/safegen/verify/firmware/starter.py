"""The initial adapter and firmware configuration that `safegen adapter` writes."""

from safegen.emit.render import render_template
from safegen.model.spec import Spec
from safegen.verify.firmware.capabilities import CapabilityAnalysis
from safegen.verify.firmware.ports import build_ports, format_stored_name
from safegen.verify.firmware.session import MIN_ONSETS


def render_starter_files(spec: Spec) -> dict[str, bytes]:
    context = build_starter_context(spec)
    return {name: render_template(f"firmware/{name}.j2", **context).encode() for name in ("adapter.c", "fw.yaml")}


def build_starter_context(spec: Spec) -> dict[str, object]:
    analysis, ports = CapabilityAnalysis(spec), build_ports(spec)
    steps = [step for scenario in spec.scenarios for step in scenario.steps]
    required_capabilities = set().union(
        *map(analysis.find_step_capabilities, steps),
        *map(analysis.find_monitor_capabilities, spec.monitors.values()),
        *(analysis.find_observation_capabilities(invariant.expr) for invariant in spec.invariants),
        *(analysis.find_observation_capabilities(state.expr) for state in spec.safe_states.values()),
        analysis.find_plant_capabilities(
            {capability for port in ports.inputs for capability in analysis.find_input_capabilities(port.name)}
        ),
    )
    # Of the intermediate values, list only those that a check reads.
    output_names = (
        {capability.name for capability in required_capabilities}
        | {output.name for output in spec.outputs}
        | set(spec.machines)
    )
    output_names |= {format_stored_name(name) for name, monitor in spec.monitors.items() if monitor.dtc is not None}
    output_names |= {"tripped"} if spec.monitors else set()
    return {
        "spec": spec,
        "ports": ports,
        "outputs": [port for port in ports.outputs if port.name in output_names],
        "has_resets": any(capability.kind == "function" for capability in required_capabilities)
        or any(monitor.latch != "none" or monitor.dtc is not None for monitor in spec.monitors.values()),
        "min_onsets": MIN_ONSETS,
    }
