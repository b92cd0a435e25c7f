"""Reads the macros outside the configuration files that the model of the stock firmware depends on."""

from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from safegen.diagnostics import Diagnostic, SpecError
from safegen.foxbms.tree.constant_expressions import ConstantEvaluationError
from safegen.foxbms.tree.diagnoses import ParsedValue
from safegen.foxbms.tree.preprocessor import MacroDefinition, TreeSources
from safegen.foxbms.tree.translation_unit import ConfigurationUnit

_CYCLE_MS = 10
_TIMER_RANGE = range(1, 2**16)


class ModelConstant(NamedTuple):
    """The constant of the model that corresponds to a macro."""

    constant: str
    scale: int = 1  # converts the macro's value to the constant's ms or mV
    valid_range: range = range(1, 2**31)


# By file and macro name. An integer is the only value for which the model is valid.
_MACROS: frozendict[str, dict[str, ModelConstant | int]] = frozendict(
    {
        "bms_cfg.h": {
            "BMS_TIME_WAIT_AFTER_OPENING_PRECHARGE": ModelConstant("wait_after_precharge", _CYCLE_MS, _TIMER_RANGE),
            # If the wait does not exceed the contactor's opening time, the firmware keeps waiting for its feedback.
            "BMS_WAIT_TIME_AFTER_OPENING_STRING_CONTACTOR": ModelConstant(
                "wait_after_contactor", _CYCLE_MS, _TIMER_RANGE[5:]
            ),
            "BMS_STATEMACH_SHORTTIME": 1,
            "BMS_FSM_SHORTTIME": 1,
            "BMS_STATEMACHINE_TASK_CYCLE_CONTEXT_MS": _CYCLE_MS,
        },
        "ftask_cfg.h": {"FTSK_TASK_CYCLIC_10MS_CYCLE_TIME": _CYCLE_MS},
        "ftask_cfg.c": {"TASK_10MS_COUNTER_FOR_50MS": ModelConstant("measurement_cycle", _CYCLE_MS, range(1, 2**8))},
        "can.c": {"CAN_TIMING_UPPER_LIMIT_COUNTS": ModelConstant("request_timeout")},
        "redundancy.h": {
            "MRC_CURRENT_MEASUREMENT_PERIOD_TIMEOUT_ms": ModelConstant("current_update_timeout"),
            "MRC_CURRENT_SENSOR_MEASUREMENT_TIMEOUT_ms": ModelConstant("voltage_channel_timeout"),
        },
        "plausibility_cfg.h": {"PL_STRING_VOLTAGE_TOLERANCE_mV": ModelConstant("string_voltage_tolerance")},
    }
)


class ModelValues(NamedTuple):
    constants: dict[str, ParsedValue]  # in ms or mV
    errors: list[Diagnostic]  # for macros whose values the model does not support


def read_model_values(sources: TreeSources) -> ModelValues:
    values = ModelValues({}, [])
    for file, macros in _MACROS.items():
        for path in sources.tree.files.get(file, [])[:1]:
            try:
                unit = _parse_file(sources, path)
            except SpecError as error:
                values.errors.append(error.diagnostic)
                continue
            for name in (name for name in macros if name in unit.macros):
                _record_macro(unit, unit.macros[name], macros[name], values)
    return values


def _parse_file(sources: TreeSources, path: Path) -> ConfigurationUnit:
    """Parse `path` with a separate diagnostics list, because errors in the rest of that file are not reported."""
    # Do not follow the includes of a C file: they cover most of the firmware.
    tree = sources.tree._replace(files={}) if path.suffix == ".c" else sources.tree
    return ConfigurationUnit(TreeSources(tree, sources.defines), path)


def _record_macro(
    unit: ConfigurationUnit, macro: MacroDefinition, constraint: ModelConstant | int, values: ModelValues
) -> None:
    try:
        value = int(unit.evaluate_macro(macro).value)
    except ConstantEvaluationError:
        value = None
    if isinstance(constraint, ModelConstant) and value is not None and value in constraint.valid_range:
        values.constants[constraint.constant] = ParsedValue(Fraction(value * constraint.scale), macro.location, macro)
    elif value != constraint:
        expected = (
            f"{constraint.valid_range[0]} to {constraint.valid_range[-1]}"
            if isinstance(constraint, ModelConstant)
            else constraint
        )
        actual = "not known" if value is None else value
        message = f"`{macro.name}` is {actual}, and the model of the stock machine holds only for {expected}"
        hint = "the model's times are invalid for this tree; define a machine with your timing in the spec"
        values.errors.append(Diagnostic("hand-written", message, macro.location, help=hint))
