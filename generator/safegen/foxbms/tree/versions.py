"""Detects the foxBMS version of a tree. A fork may state its own version number, or none."""

import re

from safegen.diagnostics import Location, SpecError
from safegen.foxbms.emit.files import GENERATED_VERSIONS
from safegen.foxbms.model.battery import FOXBMS_VERSIONS
from safegen.foxbms.tree.interface import RECORDING_FIELD
from safegen.foxbms.tree.translation_unit import ConfigurationUnit, list_members
from safegen.foxbms.tree.tree import FirmwareTree, read_code

VERSION_OPTION_HINT = "--foxbms-version names the version that a fork is based on"


def reject_old_version(tree: FirmwareTree) -> None:
    """Raise `SpecError` for a version before 1.5, in which POSITIVE_DISCHARGE_CURRENT had no prefix.

    The stated version is not used, because a fork may number its own versions from 1.0.
    """
    code = read_code(path) if (path := tree.find_file("battery_system_cfg.h")) else ""
    if re.search(r"define\s+POSITIVE_DISCHARGE_CURRENT\b", code) and "BS_POSITIVE_DISCHARGE_CURRENT" not in code:
        stated_version = tree.find_stated_version()
        raise SpecError(
            "foxbms-version",
            f"this tree is based on a foxBMS before {FOXBMS_VERSIONS[0]}; "
            f"safegen reads {FOXBMS_VERSIONS[0]} to {FOXBMS_VERSIONS[-1]}",
            stated_version.location if stated_version else tree.locate_file("battery_system_cfg.h"),
            help="its settings have other names; update the firmware first",
        )


def _list_row_fields(headers: ConfigurationUnit) -> list[str]:
    row = headers.find_definition("DIAG_ID_CFG_s")
    return [member.name for member in list_members(row)] if row else []


def infer_versions(headers: ConfigurationUnit) -> tuple[str, ...]:
    """Return the versions whose configuration has the same fields and macros as `headers`, the newest last."""
    if RECORDING_FIELD in _list_row_fields(headers):
        return ("1.5",) if "BS_NR_OF_PARALLEL_CELLS_PER_MODULE" in headers.macros else ("1.6", "1.7")
    if "BS_NR_OF_GPIOS_PER_MODULE" in headers.macros:
        return ("1.8",)
    return ("1.9", "1.10") if "BS_CURRENT_SENSOR_PRESENT" in headers.macros else ("1.11",)


def detect_version(headers: ConfigurationUnit, version_option: str | None) -> tuple[str, Location]:
    tree = headers.sources.tree
    stated_version = tree.find_stated_version()
    location = stated_version.location if stated_version else tree.locate_file("diag_cfg.h")
    if version_option:
        return version_option, location
    row_fields, candidates = _list_row_fields(headers), infer_versions(headers)
    if (
        stated_version
        and stated_version.number in FOXBMS_VERSIONS
        and (not row_fields or (RECORDING_FIELD in row_fields) != (stated_version.number in GENERATED_VERSIONS))
    ):
        return stated_version
    version_text = f"version {stated_version.number}" if stated_version else "no version"
    message = f"the tree states {version_text}, and was read as foxBMS {candidates[-1]}"
    headers.sources.report_diagnostic(
        "c-assumed", f"{message}, whose files it resembles", location, VERSION_OPTION_HINT, severity="warning"
    )
    return candidates[-1], location
