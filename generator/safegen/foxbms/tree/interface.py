"""The names that stock foxBMS declares in its configuration files. Any other name there was added by a fork."""

import re

from safegen.foxbms.emit.files import CELL_TABLES, GENERATED_VERSIONS, SEVERITIES
from safegen.foxbms.model.battery import ID_PREFIX

ID_COUNT_NAME = "DIAG_ID_MAX"
DIAGNOSIS_TABLE = "diag_diagnosisIdConfiguration"
ENUMERATIONS = frozendict(
    {
        "DIAG_EVENT_e": ("DIAG_EVENT_OK", "DIAG_EVENT_NOT_OK", "DIAG_EVENT_RESET"),
        "DIAG_EVALUATE_e": ("DIAG_EVALUATION_ENABLED", "DIAG_EVALUATION_DISABLED"),
        "DIAG_IMPACT_LEVEL_e": ("DIAG_SYSTEM", "DIAG_STRING"),
        "DIAG_SEVERITY_LEVEL_e": tuple(SEVERITIES.values()),
        "DIAG_RECORDING_e": ("DIAG_RECORDING_ENABLED", "DIAG_RECORDING_DISABLED"),
        "BS_STRING_PRECHARGE_PRESENT_e": ("BS_STRING_WITH_PRECHARGE", "BS_STRING_WITHOUT_PRECHARGE"),
        "BMS_CURRENT_FLOW_STATE_e": ("BMS_CHARGING", "BMS_DISCHARGING", "BMS_RELAXATION", "BMS_AT_REST"),
    }
)
RECORDING_FIELD = "enable_recording"  # a field of the rows before 1.8
STRUCTURES = frozendict(
    {
        "DIAG_ID_CFG_s": ("id", "threshold", "severity", "delay_ms", RECORDING_FIELD, "enable_evaluate", "fpCallback"),
        "DIAG_DEV_s": (
            "nrOfConfiguredDiagnosisEntries",
            "pConfigurationOfDiagnosisEntries",
            "numberOfFatalErrors",
            "pFatalErrorLinkTable",
        ),
        "DIAG_DATABASE_SHIM_s": ("pTableError", "pTableMol", "pTableRsl", "pTableMsl"),
        "BC_LUT_s": ("voltage_mV", "value"),
    }
)
FIELD_TYPES = frozendict({"threshold": "uint16_t", "delay_ms": "uint32_t", "voltage_mV": "int16_t"})
FLAG_TABLES = frozendict(
    {
        "pTableError": "DATA_BLOCK_ID_ERROR_STATE",
        "pTableMol": "DATA_BLOCK_ID_MOL_FLAG",
        "pTableRsl": "DATA_BLOCK_ID_RSL_FLAG",
        "pTableMsl": "DATA_BLOCK_ID_MSL_FLAG",
    }
)
DECLARATIONS = frozenset(
    (
        *ENUMERATIONS,
        *STRUCTURES,
        *(f"{table}{suffix}" for table in CELL_TABLES.values() for suffix in ("", "Length")),
        DIAGNOSIS_TABLE,
        "DIAG_ID_e",
        "DIAG_CALLBACK_FUNCTION_f",
        "DIAG_UpdateFlags",
        "diag_device",
        "diag_kDatabaseShim",
        "BS_STRING_ID_e",
        "bs_stringsWithPrecharge",
    )
)
TRIGGERED_SENSOR = "CURRENT_SENSOR_ISABELLENHUETTE_TRIGGERED"
# Macros whose value is the same in every configuration.
FIXED_MACROS = frozendict({"DIAG_DELAY_DISCARD": 2**32 - 1, "DIAG_NO_DELAY": 0, "DIAG_MAX_ENTRIES_OF_ERROR": 5})
INCLUDE_GUARD = re.compile(r"\w+_H_*")
# Helper macros of the configuration. Only the values that they produce are compared.
HELPER_MACRO = re.compile(
    r"CURRENT_SENSOR_ISABELLENHUETTE_(CYCLIC|TRIGGERED)"
    r"|DIAG_(SEN_EVENT_\d+|DELAY_\w+|ERROR_\w*SENSITIVITY\w*|CAN_TIMING|CAN_SENSOR_PRESENT)"
)
# The firmware defines these only if it has a current sensor.
SENSOR_SETTINGS = ("pack.current_timeout", "pack.coulomb_counter_timeout", "pack.energy_counter_timeout")
# The firmware compares these with values that can be negative.
SIGNED_SETTINGS = ("cell.temperature.", "pack.rest_current")
# A spec uses the ID names of version 1.8 and later.
_RENAMED_IDS = frozendict(
    {
        "AFE_COM_INTEGRITY": "AFE_COMMUNICATION_INTEGRITY",
        "CAN_CC_RESPONDING": "CURRENT_SENSOR_CC_RESPONDING",
        "CAN_EC_RESPONDING": "CURRENT_SENSOR_EC_RESPONDING",
        "SBC_FIN_STATE": "SBC_FIN_ERROR",
        "SBC_RSTB_STATE": "SBC_RSTB_ERROR",
    }
)


def get_monitor_name(identifier: str, version: str) -> str:
    name = identifier.removeprefix(ID_PREFIX)
    return name if version in GENERATED_VERSIONS else _RENAMED_IDS.get(name, name)


def sort_in_id_order(monitors: list[str], version: str) -> list[str]:
    """Return `monitors` in the order of the ID enumeration of `version`.

    Before 1.8, CONFIGASSERT was the third ID, but an overlay can only append it.
    """
    if version in GENERATED_VERSIONS or "CONFIGASSERT" not in monitors:
        return monitors
    remaining_names = [name for name in monitors if name != "CONFIGASSERT"]
    return [*remaining_names[:2], "CONFIGASSERT", *remaining_names[2:]]
