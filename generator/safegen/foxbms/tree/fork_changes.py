"""Reports declarations that a fork added to the configuration files, and changes to their stock declarations."""

from collections.abc import Collection

from safegen.diagnostics import Location
from safegen.foxbms.tree.constant_expressions import CNode, ConstantEvaluationError, format_node
from safegen.foxbms.tree.diagnoses import get_field_names
from safegen.foxbms.tree.interface import (
    DECLARATIONS,
    DIAGNOSIS_TABLE,
    ENUMERATIONS,
    FIELD_TYPES,
    FLAG_TABLES,
    RECORDING_FIELD,
    STRUCTURES,
)
from safegen.foxbms.tree.translation_unit import ConfigurationUnit, get_field_initialisers, list_members
from safegen.foxbms.tree.tree import CONFIGURATION_FILES

MOVE_HINT = "the generated files will not have it; move it to a file of your own"


def report_additions(unit: ConfigurationUnit, known_names: Collection[str] = ()) -> None:
    for item in unit.declarations:
        if item.file_name not in CONFIGURATION_FILES or item.name in known_names:
            continue
        # A static constant has already been evaluated at each use.
        if item.name in unit.constants and "static" in item.node.storage and item.file_name.endswith(".c"):
            continue
        stock_members = ENUMERATIONS.get(item.name) or STRUCTURES.get(item.name)
        members = [member.name for member in list_members(item) if member.name != RECORDING_FIELD]
        if item.name not in DECLARATIONS:
            description = f"`{item.name}`" if item.name else "this declaration"
            unit.sources.report_diagnostic(
                "hand-written", f"{description} is not part of foxBMS's configuration", unit.locate(item), MOVE_HINT
            )
        elif stock_members and members != [name for name in stock_members if name != RECORDING_FIELD]:
            message = f"`{item.name}` has other members than in foxBMS: {', '.join(members)}"
            unit.sources.report_diagnostic(
                "hand-written", message, unit.locate(item), "the generated files have the stock type"
            )
        for member in list_members(item) if item.name in STRUCTURES else ():
            if member.name in FIELD_TYPES and (expected := FIELD_TYPES[member.name]) not in format_node(member).split():
                message = f"`{member.name}` is not a {expected}, so the firmware may hold other values than were read"
                unit.sources.report_diagnostic("hand-written", message, unit.locate(item, member))


def find_flag_tables(unit: ConfigurationUnit, version: str) -> dict[str, str]:
    """Return the names of the variables that the database shim points to, by field name."""
    shim = unit.find_definition("diag_kDatabaseShim")
    try:
        initialisers = get_field_initialisers(
            shim and getattr(shim.node, "init", None), get_field_names(unit, "DIAG_DATABASE_SHIM_s", version)
        )
    except ConstantEvaluationError:
        return {}
    return {field: format_node(node).removeprefix("&") for field, node in initialisers.items() if field in FLAG_TABLES}


def check_wiring(unit: ConfigurationUnit, file: Location, version: str) -> None:
    """Check the declarations that connect the diagnosis table to the rest of the firmware."""
    checks = {
        "diag_device": _describe_device_error,
        "diag_kDatabaseShim": _describe_shim_error,
        "DIAG_UpdateFlags": _describe_update_error,
    }
    for name, describe_error in checks.items():
        declaration = unit.find_definition(name)
        try:
            problem = describe_error(unit, declaration.node, version) if declaration else "is missing"
        except ConstantEvaluationError as error:
            problem = f"cannot be read: {error}"
        if problem:
            unit.sources.report_diagnostic(
                "hand-written", f"`{name}` {problem}", unit.locate(declaration) if declaration else file
            )


def _describe_device_error(unit: ConfigurationUnit, device: CNode, version: str) -> str:
    initialisers = get_field_initialisers(getattr(device, "init", None), get_field_names(unit, "DIAG_DEV_s", version))
    count, table = (initialisers.get(name) for name in STRUCTURES["DIAG_DEV_s"][:2])
    row_count = unit.evaluator.evaluate_constant(count).value if count else 0
    if row_count != unit.lengths.get(DIAGNOSIS_TABLE):
        return f"counts {row_count} rows, and the table holds {unit.lengths.get(DIAGNOSIS_TABLE)}"
    return (
        ""
        if table and format_node(table) in (DIAGNOSIS_TABLE, f"&{DIAGNOSIS_TABLE}[0]", f"&{DIAGNOSIS_TABLE}[0u]")
        else f"does not point at {DIAGNOSIS_TABLE}"
    )


def _describe_shim_error(unit: ConfigurationUnit, _shim: CNode, version: str) -> str:
    names = find_flag_tables(unit, version)
    for field, block in FLAG_TABLES.items():
        table = unit.find_definition(names.get(field, field))
        if not table or block not in (token.text for token in table.tokens):
            return f"does not give `{field}` a table with the ID {block}"
    return ""


def _describe_update_error(unit: ConfigurationUnit, function: CNode, version: str) -> str:
    body = format_node(getattr(function, "body", function)).strip("{}; ").removeprefix("(void) ")
    call, _, arguments = body.removesuffix(")").partition("(")
    expected = sorted(f"&{name}" for name in find_flag_tables(unit, version).values())
    is_stock = call == "DATA_WRITE_DATA" and sorted(arguments.split(", ")) == expected
    return "" if is_stock else "does something other than write the four flag tables to the database"
