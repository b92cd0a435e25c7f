"""Renders foxBMS's configuration files, and the stubs with which they build without the firmware."""

import re
import zlib
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from safegen.diagnostics import SpecError
from safegen.emit.render import render_template
from safegen.foxbms.emit.macros import (
    ENABLE_MACROS,
    MAX_LOG_ENTRIES,
    ROW_MACROS,
    get_sensor_mode_macro,
    list_spec_macros,
)
from safegen.foxbms.model.battery import get_battery, get_foxbms_version
from safegen.model.evaluate import CalibrationValues
from safegen.model.refinement import map_monitors_to_requirements
from safegen.model.spec import Monitor, Spec
from safegen.resources import RUNTIME
from safegen.syntax.units import format_decimal

GENERATED_VERSIONS = ("1.8", "1.9", "1.10", "1.11")
DEFAULT_CALLBACK = "DIAG_DummyCallback"
DELAY_DISCARD = 2**32 - 1
SEVERITIES = frozendict({"fatal": "DIAG_FATAL_ERROR", "warning": "DIAG_WARNING", "info": "DIAG_INFO"})
CELL_TABLES = frozendict(
    {"state_of_charge": "bc_stateOfChargeLookupTable", "state_of_energy": "bc_stateOfEnergyLookupTable"}
)
_CHECKSUM_COMMENT = re.compile(r"/\* safegen checksum ([0-9a-f]{8}) \*/")


class DiagnosisRow(NamedTuple):
    monitor: Monitor
    events: int
    delay_ms: int
    callback: str

    @property
    def threshold(self) -> int:
        """The number of events that the firmware tolerates without confirming the fault."""
        return self.events - 1


def build_rows(spec: Spec) -> list[DiagnosisRow]:
    calibration_values = CalibrationValues(spec)
    return [
        DiagnosisRow(
            monitor,
            calibration_values.compute_event_count(monitor),
            calibration_values.evaluate_scalar(monitor.delay) if monitor.delay or monitor.is_fatal else DELAY_DISCARD,
            monitor.callback or DEFAULT_CALLBACK,
        )
        for monitor in spec.monitors.values()
    ]


def _format_float(value: Fraction) -> str:
    digits = format_decimal(value)
    return f"{digits}f" if "." in digits else f"{digits}.0f"


def _compute_checksum(text: str) -> str:
    """Return the CRC-32 of `text` without white space, which git and code formatters change."""
    return f"{zlib.crc32(''.join(text.split()).encode()):08x}"


def _append_checksum(text: str) -> str:
    return f"{text}\n/* safegen checksum {_compute_checksum(text)} */\n"


def has_valid_checksum(text: str) -> bool:
    """Return False for a hand-written file, and for a generated file that was edited afterwards."""
    match = _CHECKSUM_COMMENT.search(text)
    return match is not None and match[1] == _compute_checksum(_CHECKSUM_COMMENT.sub("", text))


def _require_generated_version(spec: Spec) -> None:
    if get_foxbms_version(spec) not in GENERATED_VERSIONS:
        raise SpecError(
            "foxbms-version",
            f"safegen cannot generate or verify C for foxBMS {get_foxbms_version(spec)}: "
            "its diagnosis rows have another layout",
            spec.key_locations.get_location("name"),
            help=f"`check` and `audit` work. For the rest, update the firmware to {GENERATED_VERSIONS[0]} or later, "
            f"and write that version in `extends`, such as foxbms-{GENERATED_VERSIONS[-1]}",
        )


def render_firmware_files(spec: Spec) -> dict[str, str]:
    """Return the text of each file that replaces one in the firmware, by file name."""
    _require_generated_version(spec)
    defines = list_spec_macros(spec)
    switches = {
        macro.constant: (ENABLE_MACROS[macro.constant], macro.name)
        for macro in defines
        if macro.constant in ENABLE_MACROS
    }
    tables = {
        CELL_TABLES[key]: [(voltage, _format_float(percent)) for voltage, percent in table.points]
        for key, table in get_battery(spec).tables.items()
    }
    values = {
        "spec": spec,
        "version": get_foxbms_version(spec),
        "rows": build_rows(spec),
        "served": map_monitors_to_requirements(spec),
        "severities": SEVERITIES,
        "discard": DELAY_DISCARD,
        "switches": switches,
        "macros": defines,
        "tables": tables,
        "named_strings": range(max(spec.constants["pack.strings"].raw, 3)),
        "sensor_mode": get_sensor_mode_macro(spec),
        "row_macros": ROW_MACROS,
        "most_log_entries": MAX_LOG_ENTRIES,
    }
    names = ["diag_cfg.h", "diag_cfg.c", "soa_cfg.c", "battery_cell_cfg.h", "battery_system_cfg.h"]
    names += ["battery_cell_cfg.c"] * bool(tables)
    return {name: _append_checksum(render_template(f"foxbms/{name}.j2", **values)) for name in names}


def render_host_files(spec: Spec) -> Iterator[tuple[str, str]]:
    callbacks = sorted({row.callback for row in build_rows(spec)})
    for name in ("diag_cbs.h", "diag_cbs.c"):
        yield f"host/{name}", render_template(f"foxbms/{name}.j2", spec=spec, callbacks=callbacks)
    for path in sorted((RUNTIME / "foxbms_host").iterdir()):
        yield f"host/{path.name}", path.read_text(encoding="utf-8")
