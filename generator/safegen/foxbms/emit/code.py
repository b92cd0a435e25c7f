"""The code hooks: the firmware's files, and the macros and functions that the logic uses from them."""

from typing import override

from safegen.diagnostics import Location
from safegen.emit.hooks import CodeHooks, LogicLines
from safegen.emit.logic import iterate_logic_expressions
from safegen.emit.names import CNames
from safegen.emit.render import render_blocks
from safegen.foxbms.emit.files import render_firmware_files, render_host_files
from safegen.foxbms.emit.macros import list_spec_macros
from safegen.foxbms.model.battery import ID_PREFIX
from safegen.model.spec import Spec

_FIRMWARE_CALLS = frozendict(
    {
        "foxbms.charging": "FOX_IsCharging",
        "foxbms.discharging": "FOX_IsDischarging",
        "foxbms.pack_overcurrent": "FOX_IsPackOvercurrent",
        "foxbms.string_overcurrent": "FOX_IsStringOvercurrent",
        "foxbms.cell_overcurrent": "FOX_IsCellOvercurrent",
        "foxbms.current_on_open_string": "FOX_IsCurrentOnOpenString",
    }
)
# The constants that determine the lengths of the logic's arrays.
_PACK_SIZES = (
    "pack.strings",
    "pack.modules_per_string",
    "pack.cells_per_module",
    "pack.temperature_sensors_per_module",
)


class FoxbmsCodeHooks(CodeHooks):
    rule_file = "diag_cfg.c"

    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @override
    def render_sources(self) -> dict[str, str]:
        return render_firmware_files(self.spec) | dict(render_host_files(self.spec))

    @override
    def render_logic_lines(self) -> LogicLines:
        spec = self.spec
        values = {
            "spec": spec,
            "names": CNames(spec),
            "pack_sizes": [macro for macro in list_spec_macros(spec) if macro.constant in _PACK_SIZES],
            "calls_firmware": any(expr.op == "firmware" for expr in iterate_logic_expressions(spec)),
        }
        return LogicLines(**render_blocks("foxbms/logic_lines.j2", **values))

    @override
    def get_constant_macros(self) -> dict[str, str]:
        return {macro.constant: macro.name for macro in list_spec_macros(self.spec) if macro.is_integer}

    @override
    def get_firmware_calls(self) -> frozendict[str, str]:
        return _FIRMWARE_CALLS

    @override
    def get_monitor_ids(self) -> dict[str, str]:
        return {ID_PREFIX + name: name for name in self.spec.monitors}

    @override
    def get_origins(self) -> dict[str, Location]:
        spec = self.spec
        rows = {c_name: spec.monitors[name].key_locations.name for c_name, name in self.get_monitor_ids().items()}
        return rows | {macro.name: spec.constants[macro.constant].location for macro in list_spec_macros(spec)}
