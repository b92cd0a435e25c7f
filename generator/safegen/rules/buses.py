"""Rules on the assumptions that the computed times make about messages."""

from collections.abc import Iterator

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.diagnostics import Diagnostic
from safegen.model.dependencies import compute_sensing_cone
from safegen.model.spec import Spec


def check_message_periods(spec: Spec, fault_paths: list[FaultHandlingPath]) -> Iterator[Diagnostic]:
    aperiodic_messages = {name: item for name, item in spec.messages.items() if item.on_change and item.received}
    for fault_path in fault_paths if aperiodic_messages else ():
        for name in compute_sensing_cone(spec, fault_path.monitor):
            if message := aperiodic_messages.pop(name.partition(".")[0], None):
                yield Diagnostic(
                    "no-period",
                    f"the time of {fault_path.requirement.name} depends on `{message.name}`, which has no period",
                    message.key_locations.name,
                    label=f"`{fault_path.monitor.name}` reads `{name}`",
                    help="set `period` to the transmission period of its sender",
                    subject=message.name,
                )
