"""Every key of `cell`, `pack` and `foxbms`."""

from safegen.model.schema_types import AnyOf, EnumOf, KeySchema, ListOf, RecordSchema


def _build_tier_table(unit: str) -> RecordSchema:
    return RecordSchema(
        f"limits in {unit}",
        {
            "mol": KeySchema(f"measure {unit}", "Maximum operating limit: informs.", required=True),
            "rsl": KeySchema(f"measure {unit}", "Recommended safety limit: warns and derates.", required=True),
            "msl": KeySchema(f"measure {unit}", "Maximum safety limit: trips.", required=True),
        },
    )


def _build_window_keys(unit: str) -> dict[str, KeySchema]:
    return {
        "max": KeySchema(_build_tier_table(unit), "The upper limits.", required=True),
        "min": KeySchema(_build_tier_table(unit), "The lower limits.", required=True),
    }


def _build_direction_table(title: str, table: RecordSchema) -> RecordSchema:
    return RecordSchema(
        title,
        {
            "charge": KeySchema(table, "While charging.", required=True),
            "discharge": KeySchema(table, "While discharging.", required=True),
        },
    )


_CELL_TABLE = AnyOf(("text", ListOf(ListOf("value"))))
CELL_VOLTAGE = RecordSchema(
    "cell voltage",
    {
        "nominal": KeySchema("measure mV", "The rated voltage.", required=True),
        **_build_window_keys("mV"),
        "deep_discharge": KeySchema("measure mV", "At or below this, the cell is damaged.", required=True),
    },
)
CELL = RecordSchema(
    "cell",
    {
        "chemistry": KeySchema(EnumOf(("LFP", "NMC", "NCA", "LCO", "LTO")), "Decides which limits are plausible."),
        "capacity": KeySchema("measure mAh", "Of one cell.", required=True),
        "energy": KeySchema("measure mWh", "Of one cell.", required=True),
        "voltage": KeySchema(CELL_VOLTAGE, "Trips at the limit.", required=True),
        "temperature": KeySchema(
            _build_direction_table("cell temperature", RecordSchema("temperature window", _build_window_keys("ddegC"))),
            "Trips at the limit. At rest, the charge limits apply.",
            required=True,
        ),
        "current": KeySchema(
            _build_direction_table("cell current", _build_tier_table("mA")),
            "Of one cell. Trips above the limit.",
            required=True,
        ),
        "state_of_charge": KeySchema(_CELL_TABLE, "Pairs of voltage and percentage, or a CSV file of them."),
        "state_of_energy": KeySchema(_CELL_TABLE, "Pairs of voltage and percentage, or a CSV file of them."),
    },
)
OPEN_WIRE_CHECK = RecordSchema(
    "open-wire check",
    {
        "in_standby": KeySchema("flag", "Checks the sense wires periodically in standby.", required=True),
        "in_normal": KeySchema("flag", "Likewise in normal operation.", required=True),
        "in_charge": KeySchema("flag", "Likewise while charging.", required=True),
        "standby_period": KeySchema("measure ms", "Time between checks in standby.", required=True),
        "normal_period": KeySchema("measure ms", "Likewise in normal operation.", required=True),
        "charge_period": KeySchema("measure ms", "Likewise while charging.", required=True),
        "error_period": KeySchema("measure ms", "Likewise in the error state.", required=True),
    },
)
PACK = RecordSchema(
    "pack",
    {
        "strings": KeySchema("measure", "Strings in parallel.", required=True),
        "modules_per_string": KeySchema("measure", "Modules in series.", required=True),
        "cells_per_module": KeySchema("measure", "Cell blocks in series.", required=True),
        "parallel_cells": KeySchema("measure", "Cells in a cell block.", required=True),
        "temperature_sensors_per_module": KeySchema("measure", "Sensors on a module.", required=True),
        "max_string_current": KeySchema("measure mA", "Trips above this, in either direction.", required=True),
        "max_pack_current": KeySchema("measure mA", "Trips above this, in either direction.", required=True),
        "contactor_break_current": KeySchema("measure mA", "The most that a main contactor can interrupt."),
        "contactors_outside_strings": KeySchema("measure", "Precharge and other contactors beside each string's two."),
        "fuse_trigger_time": KeySchema("measure ms", "How long the fuse may take above the break current."),
        "max_fuse_voltage_drop": KeySchema("measure mV", "More than this means a blown fuse."),
        "fuse_in_normal_path": KeySchema("flag", "Checks the fuse in the normal path."),
        "fuse_in_charge_path": KeySchema("flag", "Checks the fuse in the charge path."),
        "rest_current": KeySchema("measure mA", "Below this magnitude, the pack is at rest."),
        "no_current_threshold": KeySchema("measure mA", "Below this, the sensor's reading counts as no current."),
        "relaxation_time": KeySchema("measure ms", "Rest after which the cells count as relaxed."),
        "discharge_is_positive": KeySchema("flag", "The sign of the measured current."),
        "current_sensor": KeySchema("flag", "A current sensor is fitted. foxBMS 1.11 assumes one."),
        "current_sensor_triggered": KeySchema("flag", "The sensor answers requests instead of sending cyclically."),
        "current_sensor_voltages": KeySchema("measure", "Voltage channels of the current sensor."),
        "current_timeout": KeySchema("measure ms", "Age at which the current reading counts as missing."),
        "coulomb_counter_timeout": KeySchema("measure ms", "Likewise for the charge counter."),
        "energy_counter_timeout": KeySchema("measure ms", "Likewise for the energy counter."),
        "ignore_interlock": KeySchema("flag", "Takes the interlock loop as closed."),
        "check_can_timing": KeySchema("flag", "Supervises the vehicle's requests."),
        "balancing_inactive": KeySchema("flag", "Balancing is off until requested."),
        "balancing_resistance": KeySchema("measure mOhm", "foxBMS 1.8 only: of a balancing resistor."),
        "gpios_per_module": KeySchema("measure", "foxBMS 1.8 only: general-purpose pins of a slave."),
        "gpas_per_module": KeySchema("measure", "foxBMS 1.8 only: analogue inputs of a slave."),
        "open_wire_check": KeySchema(OPEN_WIRE_CHECK, "When the sense wires are checked."),
    },
)
FOXBMS = RecordSchema(
    "foxbms",
    {"version": KeySchema("text", "The firmware version whose configuration files are generated.", required=True)},
)
SECTION_KEYS = frozendict(
    {
        "cell": KeySchema(CELL, "A battery cell. Its values are constants, such as `cell.voltage.max.msl`."),
        "pack": KeySchema(PACK, "A battery pack. Its values are constants, such as `pack.strings`."),
        "foxbms": KeySchema(FOXBMS, "Set by the bundled foxBMS specs."),
    }
)
