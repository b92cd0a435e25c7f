"""Maps the constants of `cell` and `pack` to the macros of foxBMS's configuration headers."""

import struct
from collections.abc import Mapping
from fractions import Fraction
from typing import Literal, NamedTuple

from safegen.foxbms.model.battery import FOXBMS_VERSIONS, get_foxbms_version
from safegen.model.spec import Spec
from safegen.syntax.units import format_decimal

type LiteralStyle = Literal["signed", "unsigned", "bool", "float", "double"]


class SettingMacro(NamedTuple):
    name: str
    constant: str
    style: LiteralStyle = "unsigned"
    scale: Fraction = Fraction(1)  # the macro's value divided by the constant's raw value
    versions: tuple[str, ...] = ()  # empty for all versions

    @property
    def header(self) -> str:
        return "battery_cell_cfg.h" if self.name.startswith("BC_") else "battery_system_cfg.h"

    @property
    def is_integer(self) -> bool:
        """True if the macro's value is the constant's raw value, so that the logic can use the macro."""
        return self.scale == 1

    def compute_value(self, spec: Spec) -> Fraction:
        return spec.constants[self.constant].raw * self.scale

    def format_literal(self, spec: Spec) -> str:
        value = self.compute_value(spec)
        if self.style == "bool":
            return "true" if value else "false"
        digits = format_decimal(value)
        if self.style in ("float", "double"):
            return digits + ("" if "." in digits else ".0") + ("f" if self.style == "float" else "")
        return digits + ("u" if self.style == "unsigned" else "")


_TIERS = ("msl", "rsl", "mol")
_DIRECTIONS = ("discharge", "charge")
_AFTER_1_5, _BEFORE_1_9, _BEFORE_1_11 = FOXBMS_VERSIONS[1:], FOXBMS_VERSIONS[:4], FOXBMS_VERSIONS[:6]
_MILLI = Fraction(1, 1000)

MACROS = (
    *(
        SettingMacro(f"BC_VOLTAGE_{f'{end}_{tier}'.upper()}_mV", f"cell.voltage.{end}.{tier}", "signed")
        for end in ("max", "min")
        for tier in _TIERS
    ),
    SettingMacro("BC_VOLTAGE_NOMINAL_mV", "cell.voltage.nominal", "signed"),
    SettingMacro("BC_VOLTAGE_DEEP_DISCHARGE_mV", "cell.voltage.deep_discharge", "signed"),
    *(
        SettingMacro(
            f"BC_TEMPERATURE_{f'{end}_{direction}_{tier}'.upper()}_ddegC",
            f"cell.temperature.{direction}.{end}.{tier}",
            "signed",
        )
        for direction in _DIRECTIONS
        for end in ("max", "min")
        for tier in _TIERS
    ),
    *(
        SettingMacro(f"BC_CURRENT_MAX_{f'{direction}_{tier}'.upper()}_mA", f"cell.current.{direction}.{tier}")
        for direction in _DIRECTIONS
        for tier in _TIERS
    ),
    SettingMacro("BC_CAPACITY_mAh", "cell.capacity"),
    SettingMacro("BC_ENERGY_Wh", "cell.energy", "float", _MILLI),
    SettingMacro("BS_NR_OF_STRINGS", "pack.strings"),
    SettingMacro("BS_NR_OF_MODULES_PER_STRING", "pack.modules_per_string"),
    SettingMacro("BS_NR_OF_CELL_BLOCKS_PER_MODULE", "pack.cells_per_module"),
    SettingMacro("BS_NR_OF_PARALLEL_CELLS_PER_CELL_BLOCK", "pack.parallel_cells", versions=_AFTER_1_5),
    SettingMacro("BS_NR_OF_PARALLEL_CELLS_PER_MODULE", "pack.parallel_cells", versions=("1.5",)),
    SettingMacro("BS_NR_OF_TEMP_SENSORS_PER_MODULE", "pack.temperature_sensors_per_module"),
    SettingMacro("BS_NR_OF_CONTACTORS_OUTSIDE_STRINGS", "pack.contactors_outside_strings"),
    SettingMacro("BS_BALANCING_RESISTANCE_ohm", "pack.balancing_resistance", "double", _MILLI, _BEFORE_1_9),
    SettingMacro("BS_NR_OF_GPIOS_PER_MODULE", "pack.gpios_per_module", versions=_BEFORE_1_9),
    SettingMacro("BS_NR_OF_GPAS_PER_MODULE", "pack.gpas_per_module", versions=_BEFORE_1_9),
    SettingMacro("BS_MAXIMUM_STRING_CURRENT_mA", "pack.max_string_current"),
    SettingMacro("BS_MAXIMUM_PACK_CURRENT_mA", "pack.max_pack_current"),
    SettingMacro("BS_MAIN_CONTACTORS_MAXIMUM_BREAK_CURRENT_mA", "pack.contactor_break_current", "signed"),
    SettingMacro("BS_MAIN_FUSE_MAXIMUM_TRIGGER_DURATION_ms", "pack.fuse_trigger_time"),
    SettingMacro("BS_MAX_VOLTAGE_DROP_OVER_FUSE_mV", "pack.max_fuse_voltage_drop", "signed"),
    SettingMacro("BS_CHECK_FUSE_PLACED_IN_NORMAL_PATH", "pack.fuse_in_normal_path", "bool"),
    SettingMacro("BS_CHECK_FUSE_PLACED_IN_CHARGE_PATH", "pack.fuse_in_charge_path", "bool"),
    SettingMacro("BS_POSITIVE_DISCHARGE_CURRENT", "pack.discharge_is_positive", "bool"),
    SettingMacro("BS_REST_CURRENT_mA", "pack.rest_current", "signed"),
    SettingMacro("BS_CS_THRESHOLD_NO_CURRENT_mA", "pack.no_current_threshold"),
    SettingMacro("BS_RELAXATION_PERIOD_10ms", "pack.relaxation_time", scale=Fraction(1, 10)),
    SettingMacro("BS_CURRENT_SENSOR_PRESENT", "pack.current_sensor", "bool", versions=_BEFORE_1_11),
    SettingMacro("BS_NR_OF_VOLTAGES_FROM_CURRENT_SENSOR", "pack.current_sensor_voltages", versions=_BEFORE_1_11),
    SettingMacro("BS_CURRENT_MEASUREMENT_RESPONSE_TIMEOUT_ms", "pack.current_timeout"),
    SettingMacro("BS_COULOMB_COUNTING_MEASUREMENT_RESPONSE_TIMEOUT_ms", "pack.coulomb_counter_timeout"),
    SettingMacro("BS_ENERGY_COUNTING_MEASUREMENT_RESPONSE_TIMEOUT_ms", "pack.energy_counter_timeout"),
    SettingMacro("BS_IGNORE_INTERLOCK_FEEDBACK", "pack.ignore_interlock", "bool"),
    SettingMacro("BS_CHECK_CAN_TIMING", "pack.check_can_timing", "bool"),
    SettingMacro("BS_BALANCING_DEFAULT_INACTIVE", "pack.balancing_inactive", "bool"),
    *(
        SettingMacro(f"BS_{mode.upper()}_PERIODIC_OPEN_WIRE_CHECK", f"pack.open_wire_check.in_{mode}", "bool")
        for mode in ("standby", "normal", "charge")
    ),
    *(
        SettingMacro(f"BS_{mode.upper()}_OPEN_WIRE_PERIOD_ms", f"pack.open_wire_check.{mode}_period", "signed")
        for mode in ("standby", "normal", "charge", "error")
    ),
)
ROW_MACROS = frozendict(
    {
        "DIAG_NO_DELAY": 0,
        **{f"DIAG_SEN_EVENT_{events}": events - 1 for events in (1, 3, 5, 10, 20, 50, 100, 500)},
        **{f"DIAG_DELAY_{delay}ms": delay for delay in (100, 200, 1000, 2000)},
    }
)
MAX_LOG_ENTRIES = 5
ENABLE_MACROS = frozendict(
    {"pack.check_can_timing": "DIAG_CAN_TIMING", "pack.current_sensor": "DIAG_CAN_SENSOR_PRESENT"}
)


def get_sensor_mode_macro(spec: Spec) -> str:
    """Return the macro that selects the current sensor's mode, or "" if the firmware has none."""
    if get_foxbms_version(spec) not in _BEFORE_1_11 or not spec.constants["pack.current_sensor"].raw:
        return ""
    is_triggered = spec.constants["pack.current_sensor_triggered"].raw
    return f"CURRENT_SENSOR_ISABELLENHUETTE_{'TRIGGERED' if is_triggered else 'CYCLIC'}"


def list_version_macros(version: str) -> list[SettingMacro]:
    return [macro for macro in MACROS if not macro.versions or version in macro.versions]


def list_spec_macros(spec: Spec) -> list[SettingMacro]:
    """Return the macros of the spec's firmware version, or an empty list if it is not a foxBMS spec."""
    return list_version_macros(get_foxbms_version(spec)) if get_foxbms_version(spec) else []


def compute_derived_macros(version: str, raw_values: Mapping[str, Fraction]) -> dict[str, Fraction]:
    """Return the expected value of each derived macro, given the raw values of the constants of `pack`."""
    strings, modules = raw_values["pack.strings"], raw_values["pack.modules_per_string"]
    cells, sensors = (
        modules * raw_values["pack.cells_per_module"],
        modules * raw_values["pack.temperature_sensors_per_module"],
    )
    values = {
        "BS_NR_OF_CELL_BLOCKS_PER_STRING": cells,
        "BS_NR_OF_CELL_BLOCKS": cells * strings,
        "BS_NR_OF_TEMP_SENSORS_PER_STRING": sensors,
        "BS_NR_OF_TEMP_SENSORS": sensors * strings,
        "BS_NR_OF_CONTACTORS": 2 * strings + raw_values["pack.contactors_outside_strings"],
    }
    if version not in _BEFORE_1_11:
        values["BS_CURRENT_DIRECTION_FLOAT"] = Fraction(1 if raw_values["pack.discharge_is_positive"] else -1)
    return values


def round_to_float32(value: Fraction) -> float:
    return float(struct.unpack("f", struct.pack("f", float(value)))[0])
