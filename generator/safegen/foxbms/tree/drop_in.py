"""Plans the files of `generate --into`, and reports the code in the tree that must be adapted to them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from safegen.diagnostics import Diagnostic, Location, SpecError
from safegen.files import is_same_content
from safegen.foxbms.emit.files import build_rows, has_valid_checksum, render_firmware_files
from safegen.foxbms.model.battery import get_battery, get_foxbms_version
from safegen.foxbms.model.stock import read_stock_spec
from safegen.foxbms.tree.audit import compare_model_constants, report_uncompared_behaviour
from safegen.foxbms.tree.configuration import read_cell_tables, read_headers
from safegen.foxbms.tree.constant_expressions import ConstantEvaluationError
from safegen.foxbms.tree.firmware_sources import check_second_string_fix, report_redefined_settings
from safegen.foxbms.tree.model_values import read_model_values
from safegen.foxbms.tree.preprocessor import TreeSources
from safegen.foxbms.tree.translation_unit import ConfigurationUnit
from safegen.foxbms.tree.tree import FirmwareTree, read_code, read_source
from safegen.foxbms.tree.versions import VERSION_OPTION_HINT, infer_versions, reject_old_version
from safegen.model.spec import Spec
from safegen.syntax.source import locate_offset

_TO_ADAPT = "to-adapt"
_ID_PATTERN = re.compile(r"\bDIAG_ID_[A-Z0-9_]+\b")


def plan_files(spec: Spec, tree: FirmwareTree) -> dict[Path, bytes]:
    return {tree.get_destination(name): text.encode() for name, text in render_firmware_files(spec).items()}


def require_version(spec: Spec, tree: FirmwareTree, defines: Mapping[str, str], version_option: str | None) -> None:
    if not version_option:
        reject_old_version(tree)
    stated_version = tree.find_stated_version()
    versions = (
        (version_option,)
        if version_option
        else (stated_version.number,)
        if stated_version
        else infer_versions(read_headers(TreeSources(tree, defines)))
    )
    if get_foxbms_version(spec) not in versions:
        raise SpecError(
            "foxbms-version",
            f"the tree is foxBMS {' or '.join(versions)}, and the spec is for {get_foxbms_version(spec)}",
            stated_version.location
            if stated_version and not version_option
            else Location(str(tree.get_destination("diag_cfg.h"))),
            help=f"the IDs and settings differ between versions; extend the tree's version. {VERSION_OPTION_HINT}",
            related=((spec.key_locations.get_location("foxbms"), "the spec's version"),),
        )


def report_hand_written_files(planned_files_by_path: Mapping[Path, bytes]) -> Iterator[Diagnostic]:
    for path, content in planned_files_by_path.items():
        existing_content = path.read_bytes() if path.is_file() else content
        if not is_same_content(existing_content, content) and not has_valid_checksum(
            existing_content.decode("utf-8-sig", "replace")
        ):
            yield Diagnostic(
                "hand-written", "this file is hand-written, or was edited after it was generated", Location(str(path))
            )


def find_required_adaptations(spec: Spec, tree: FirmwareTree, defines: Mapping[str, str]) -> list[Diagnostic]:
    """Return warnings on code that depends on the spec but is not generated. Call it after the files are written."""
    sources = TreeSources(tree, defines)
    diagnostics = list(report_uncompared_behaviour(spec))
    for check in (_check_string_tables, _check_cell_tables, _check_callbacks, _check_id_uses, _check_other_sources):
        try:
            diagnostics += check(spec, sources)
        except SpecError as error:
            diagnostics.append(error.diagnostic)
    diagnostics += (diagnostic for diagnostic in sources.diagnostics if diagnostic.code == "c-source")
    return [diagnostic._replace(severity="warning") for diagnostic in diagnostics]


def _check_string_tables(spec: Spec, sources: TreeSources) -> Iterator[Diagnostic]:
    strings, other_contactors = (spec.constants[f"pack.{name}"] for name in ("strings", "contactors_outside_strings"))
    tables = (
        (
            "battery_system_cfg.c",
            "bs_stringsWithPrecharge",
            strings.raw,
            "a string that it leaves out counts as having precharge",
        ),
        (
            "contactor_cfg.c",
            "cont_contactorStates",
            2 * strings.raw + other_contactors.raw,
            "two for each string, and pack.contactors_outside_strings",
        ),
    )
    header = sources.tree.require_file("battery_system_cfg.h")
    sources.preprocess_files(header)
    for file, name, expected_length, hint in tables:
        for path in sources.tree.files.get(file, [])[:1]:
            unit = ConfigurationUnit(sources, header, path)
            with suppress(ConstantEvaluationError):
                if (table := unit.find_definition(name)) and (
                    actual_length := len(unit.get_element_initialisers(table))
                ) != expected_length:
                    message = f"`{name}` needs {expected_length} entries for this pack, and has {actual_length}"
                    yield Diagnostic(
                        _TO_ADAPT, message, unit.locate(table), help=hint, related=((strings.location, "the strings"),)
                    )


def _check_cell_tables(spec: Spec, sources: TreeSources) -> Iterator[Diagnostic]:
    if get_battery(spec).tables or not (path := sources.tree.find_file("battery_cell_cfg.c")):
        return
    low, high = (spec.constants[f"cell.voltage.{end}.msl"].raw for end in ("min", "max"))
    for key, table in read_cell_tables(ConfigurationUnit(sources, path), get_foxbms_version(spec)).items():
        voltages = [point.voltage for point in table.points]
        if voltages and not low <= min(voltages) <= max(voltages) <= high:
            message = (
                f"this table spans {min(voltages)} to {max(voltages)} mV, and the cell's limits {low} to {high} mV"
            )
            yield Diagnostic(_TO_ADAPT, message, table.location, help=f"give the spec your cell's table as cell.{key}")


def _check_callbacks(spec: Spec, sources: TreeSources) -> Iterator[Diagnostic]:
    for path in sources.tree.files.get("diag_cbs.h", [])[:1]:
        identifiers = set(re.findall(r"\w+", read_source(path)))
        for row in build_rows(spec):
            if row.callback not in identifiers:
                message = f"{path} does not declare `{row.callback}`"
                yield Diagnostic(
                    _TO_ADAPT, message, row.monitor.key_locations.get_location("callback"), help="write the callback"
                )


def _check_id_uses(spec: Spec, sources: TreeSources) -> Iterator[Diagnostic]:
    """Report IDs that the firmware uses and the spec lacks, and added monitors that no code reports."""
    spec_ids = {f"DIAG_ID_{name}" for name in (*spec.monitors, "MAX")}
    id_uses: dict[str, Location] = {}
    for path in sources.tree.list_other_sources():
        code = read_code(path)
        for match in _ID_PATTERN.finditer(code):
            id_uses.setdefault(match[0], locate_offset(code, match.start(), str(path)))
    for name, location in id_uses.items():
        if name not in spec_ids:
            yield Diagnostic(_TO_ADAPT, f"the firmware uses `{name}`, and the spec has no such monitor", location)
    for name, monitor in spec.monitors.items():
        if (
            id_uses
            and f"DIAG_ID_{name}" not in id_uses
            and name not in read_stock_spec(get_foxbms_version(spec)).monitors
        ):
            hint = f"call DIAG_Handler(DIAG_ID_{name}, ...): the tree gets the row, but not the monitor's condition"
            yield Diagnostic(_TO_ADAPT, f"no code in the tree reports `{name}`", monitor.key_locations.name, help=hint)


def _check_other_sources(spec: Spec, sources: TreeSources) -> Iterator[Diagnostic]:
    yield from compare_model_constants(spec, read_model_values(sources))
    yield from report_redefined_settings(sources, get_foxbms_version(spec))
    if spec.constants["pack.strings"].raw > 1:
        yield from check_second_string_fix(sources.tree)
