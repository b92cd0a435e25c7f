"""Adds C to the bench that exposes the firmware's macros and tables for the readback checks."""

from fractions import Fraction
from typing import override

from safegen.bench.hooks import BenchHooks, BenchLines
from safegen.emit.render import render_blocks
from safegen.foxbms.emit.files import CELL_TABLES, DELAY_DISCARD, build_rows
from safegen.foxbms.emit.macros import (
    ENABLE_MACROS,
    MAX_LOG_ENTRIES,
    ROW_MACROS,
    compute_derived_macros,
    get_sensor_mode_macro,
    list_spec_macros,
    round_to_float32,
)
from safegen.foxbms.model.battery import get_battery, get_foxbms_version
from safegen.model.spec import Spec


class FoxbmsBenchHooks(BenchHooks):
    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @override
    def render_bench_lines(self) -> BenchLines:
        values = {
            "macros": list(compute_expected_macros(self.spec)),
            "rows": build_rows(self.spec),
            "cell_tables": [CELL_TABLES[key] for key in get_battery(self.spec).tables],
        }
        return BenchLines(**render_blocks("foxbms/bench_lines.j2", **values))


def compute_expected_macros(spec: Spec) -> dict[str, float]:
    """Return the value that `spec` requires for each macro of the configuration headers."""
    setting_values = {
        macro.name: round_to_float32(macro.compute_value(spec))
        if macro.style == "float"
        else float(macro.compute_value(spec))
        for macro in list_spec_macros(spec)
    }
    raw_values = {name: Fraction(constant.raw) for name, constant in spec.constants.items()}
    other_values: dict[str, int | Fraction] = {
        **compute_derived_macros(get_foxbms_version(spec), raw_values),
        **ROW_MACROS,
    }
    other_values |= {"DIAG_DELAY_DISCARD": DELAY_DISCARD, "DIAG_MAX_ENTRIES_OF_ERROR": MAX_LOG_ENTRIES}
    # DIAG_EVALUATION_ENABLED is zero.
    other_values |= {
        ENABLE_MACROS[item.constant]: 1 - raw_values[item.constant]
        for item in list_spec_macros(spec)
        if item.constant in ENABLE_MACROS
    }
    other_values |= {name: 1 for name in [get_sensor_mode_macro(spec)] if name}
    return setting_values | {name: float(value) for name, value in other_values.items()}
