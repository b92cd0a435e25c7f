"""Reads the macros of the configuration headers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path

from safegen.diagnostics import SpecError
from safegen.foxbms.emit.macros import SettingMacro, compute_derived_macros, list_version_macros
from safegen.foxbms.tree import interface
from safegen.foxbms.tree.constant_expressions import FLOAT, CConstant, ConstantEvaluationError
from safegen.foxbms.tree.diagnoses import ParsedValue
from safegen.foxbms.tree.fork_changes import MOVE_HINT
from safegen.foxbms.tree.preprocessor import MacroDefinition
from safegen.foxbms.tree.translation_unit import ConfigurationUnit
from safegen.foxbms.tree.tree import CONFIGURATION_FILES
from safegen.syntax.units import format_decimal


def read_settings(headers: ConfigurationUnit, version: str) -> dict[str, ParsedValue]:
    """Return the raw value of each setting, by the name of its constant in `cell` or `pack`."""
    settings = {
        macro.constant: ParsedValue(_read_setting(headers, macro, definition), definition.location, definition)
        for macro in list_version_macros(version)
        if (definition := headers.macros.get(macro.name))
    }
    for header in dict.fromkeys(macro.header for macro in list_version_macros(version)):
        if not any(macro.constant in settings for macro in list_version_macros(version) if macro.header == header):
            raise SpecError(
                "missing-macro", "this file defines no setting of foxBMS", headers.sources.tree.locate_file(header)
            )
    sensor = settings.get("pack.current_sensor")
    optional_settings = interface.SENSOR_SETTINGS if sensor and sensor.value == 0 else ()
    for macro in list_version_macros(version):
        if macro.constant not in (*settings, *optional_settings):
            message = f"`{macro.name}` is missing, so {macro.constant} is not known"
            location = headers.sources.tree.locate_file(macro.header)
            headers.sources.report_diagnostic("missing-macro", message, location, subject=macro.constant)
    if sensor and sensor.value:
        mode = headers.macros.get(interface.TRIGGERED_SENSOR)
        settings["pack.current_sensor_triggered"] = ParsedValue(Fraction(bool(mode)), (mode or sensor).location)
    return settings


def _evaluate_macro(headers: ConfigurationUnit, definition: MacroDefinition, subject: str = "") -> CConstant | None:
    try:
        return headers.evaluate_macro(definition)
    except ConstantEvaluationError as error:
        message, hint = f"the value of `{definition.name}` is not known: {error}", "-D gives a macro of your build"
        headers.sources.report_diagnostic("c-source", message, definition.location, hint, subject)
        return None


def _read_setting(headers: ConfigurationUnit, macro: SettingMacro, definition: MacroDefinition) -> Fraction | None:
    if (number := _evaluate_macro(headers, definition, macro.constant)) is None:
        return None
    if macro.style == "bool" and number.value not in (0, 1):
        message = f"`{macro.name}` is {number.value}, which the firmware treats as neither true nor false"
        headers.sources.report_diagnostic("c-source", message, definition.location, subject=macro.constant)
        return None
    if number.promoted.type.is_unsigned and macro.constant.startswith(interface.SIGNED_SETTINGS):
        message = f"`{macro.name}` is unsigned, so the firmware compares negative values with it wrongly"
        headers.sources.report_diagnostic(
            "hand-written", message, definition.location, "remove the `u` suffix", macro.constant
        )
    return (
        number.convert_to_type(FLOAT) if macro.style == "float" and number.type.is_floating else number
    ).exact_value / macro.scale


def check_other_macros(
    headers: ConfigurationUnit, units: Sequence[ConfigurationUnit], version: str, settings: Mapping[str, Fraction]
) -> None:
    """Check the macros that are not settings: derived macros, fixed macros, and those that a fork added."""
    fixed_values = {name: Fraction(value) for name, value in interface.FIXED_MACROS.items()}
    try:
        expected = compute_derived_macros(version, settings) | fixed_values
    except KeyError:
        # A setting of the pack layout is missing, which has been reported.
        expected = fixed_values
    stock_names = {macro.name for macro in list_version_macros(version)} | set(
        compute_derived_macros(version, defaultdict(Fraction))
    )
    tokens = (token for name in stock_names & headers.macros.keys() for token in headers.macros[name].tokens)
    used_names = {name for token in tokens for name in token.macros}.union(*(unit.used_macros for unit in units))
    for name, macro in headers.macros.items():
        if name in expected:
            if (number := _evaluate_macro(headers, macro)) and number.exact_value != expected[name]:
                message = (
                    f"`{name}` is {format_decimal(number.exact_value)}, and would be generated as {expected[name]}"
                )
                headers.sources.report_diagnostic("hand-written", message, macro.location)
        elif name not in stock_names and _is_addition(macro):
            message = f"`{name}` is not a setting of foxBMS {version}"
            if name in used_names:
                hint = "its value counts where these files use it; the generated files will not have the name"
                headers.sources.report_diagnostic("hand-written", message, macro.location, hint, severity="warning")
            else:
                headers.sources.report_diagnostic("hand-written", message, macro.location, MOVE_HINT)


def _is_addition(macro: MacroDefinition) -> bool:
    is_guard = not macro.tokens and interface.INCLUDE_GUARD.fullmatch(macro.name)
    in_configuration = Path(macro.location.file).name in CONFIGURATION_FILES
    return in_configuration and not is_guard and not interface.HELPER_MACRO.fullmatch(macro.name)
