"""Reads the firmware's tables and macros back from the compiled C."""

from collections.abc import Callable
from itertools import count
from typing import override

from safegen.foxbms.bench import compute_expected_macros
from safegen.foxbms.emit.files import SEVERITIES, build_rows
from safegen.foxbms.emit.macros import round_to_float32
from safegen.foxbms.model.battery import get_battery, get_foxbms_version
from safegen.foxbms.rules import stock_model
from safegen.model.spec import Spec
from safegen.verify.checks.readback import ValueComparison, require_equal
from safegen.verify.hooks import VerificationHooks
from safegen.verify.session import VerificationSession


class BatteryVerificationHooks(VerificationHooks):
    def __init__(self, spec: Spec) -> None:
        self.spec = spec

    @override
    def get_table_checks(self) -> dict[str, Callable[[VerificationSession], None]]:
        if not get_foxbms_version(self.spec):
            return {}
        checks: dict[str, Callable[[VerificationSession], None]] = {
            "diag_cfg.c": check_diagnosis_table,
            "soa_cfg.c": check_current_predicates,
            "cell and system macros": check_macros,
        }
        if get_battery(self.spec).tables:
            checks["battery_cell_cfg.c"] = check_cell_tables
        return checks

    @override
    def describe_model(self, modelled: str) -> str:
        return stock_model.describe_model(self.spec, modelled)


def check_diagnosis_table(session: VerificationSession) -> None:
    c, ffi = session.bench.c, session.bench.ffi
    expected_rows = build_rows(session.spec)
    device, table = c.diag_device, c.diag_diagnosisIdConfiguration
    comparisons: list[ValueComparison] = [
        ("the number of rows", len(expected_rows), device.nrOfConfiguredDiagnosisEntries),
        ("diag_device points at the table", True, device.pConfigurationOfDiagnosisEntries == table + 0),
        ("the fatal rows before start", 0, device.numberOfFatalErrors),
    ]
    for number, row in enumerate(expected_rows):
        name, actual_row = f"DIAG_ID_{row.monitor.name}", table[number]
        enabled = f"DIAG_EVALUATION_{'ENABLED' if row.monitor.is_enabled else 'DISABLED'}"
        comparisons += [
            (f"the number of {name}", number, c.bench_ids[number]),
            (f"the ID in row {number}", number, actual_row.id),
            (f"the threshold of {name}", row.threshold, actual_row.threshold),
            (
                f"the severity of {name}",
                SEVERITIES[row.monitor.severity],
                ffi.string(ffi.cast("DIAG_SEVERITY_LEVEL_e", actual_row.severity)),
            ),
            (f"the delay of {name}", row.delay_ms, actual_row.delay_ms),
            (f"the switch of {name}", enabled, ffi.string(ffi.cast("DIAG_EVALUATE_e", actual_row.enable_evaluate))),
            (f"{name} calls {row.callback}", True, actual_row.fpCallback == c.bench_callbacks[number]),
        ]
    shim = c.diag_kDatabaseShim
    tables = {
        "ERROR_STATE": shim.pTableError,
        "MOL_FLAG": shim.pTableMol,
        "RSL_FLAG": shim.pTableRsl,
        "MSL_FLAG": shim.pTableMsl,
    }
    initial_write_counts = {name: flags.timesWritten for name, flags in tables.items()}
    c.DIAG_UpdateFlags()
    for name, flags in tables.items():
        comparisons.append((f"the ID of the {name} table", getattr(c, f"DATA_BLOCK_ID_{name}"), flags.header.uniqueId))
        comparisons.append((f"writes of the {name} table", 1, flags.timesWritten - initial_write_counts[name]))
    require_equal(comparisons)


def check_macros(session: VerificationSession) -> None:
    def normalize_number(value: float) -> float:
        return int(value) if value == int(value) else value

    pairs = zip(compute_expected_macros(session.spec).items(), session.bench.c.bench_macros, strict=True)
    require_equal((name, normalize_number(expected), normalize_number(actual)) for (name, expected), actual in pairs)


def check_cell_tables(session: VerificationSession) -> None:
    point = session.bench.ffi.new("double[2]")
    for number, (name, table) in enumerate(get_battery(session.spec).tables.items()):
        actual = []
        for row in count():
            if row > len(table.points) or not session.bench.c.bench_cell_table(number, row, point, point + 1):
                break
            actual.append((point[0], point[1]))
        require_equal([(f"the length of {name}", len(table.points), len(actual))])
        expected = [(voltage, round_to_float32(percent)) for voltage, percent in table.points]
        require_equal(
            (f"point {index + 1} of {name}", *pair) for index, pair in enumerate(zip(expected, actual, strict=True))
        )


def check_current_predicates(session: VerificationSession) -> None:
    """Call the predicates of soa_cfg.c around each limit, in all four current directions."""
    c, raw_values = session.bench.c, {name: constant.raw for name, constant in session.spec.constants.items()}
    block_limits = {
        direction: raw_values["pack.parallel_cells"] * raw_values[f"cell.current.{direction}.msl"]
        for direction in ("charge", "discharge")
    }
    limits = {
        "Pack": (raw_values["pack.max_pack_current"],) * 2,
        "String": (raw_values["pack.max_string_current"],) * 2,
        "Cell": (block_limits["charge"], block_limits["discharge"]),
    }
    comparisons: list[ValueComparison] = []
    for level, (charge, discharge) in limits.items():
        name = f"SOA_Is{level}CurrentLimitViolated"
        directions = {"BMS_CHARGING": charge, "BMS_DISCHARGING": discharge, "BMS_RELAXATION": None, "BMS_AT_REST": None}
        for current in sorted({0, 2**32 - 1, *(limit + step for limit in (charge, discharge) for step in (-1, 0, 1))}):
            for direction, limit in directions.items():
                actual = getattr(c, name)(current, getattr(c, direction))
                comparisons.append((f"{name}({current}, {direction})", limit is not None and current > limit, actual))
    require_equal(comparisons)
