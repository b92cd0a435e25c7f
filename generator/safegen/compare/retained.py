"""Predicts the effect of a firmware update on the latches and trouble codes that devices have stored."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from safegen.emit.logic import iterate_logic_expressions
from safegen.emit.names import CNames
from safegen.emit.retained import RetainedLayout
from safegen.model.readers.retained import assign_monitor_keys
from safegen.model.spec import Monitor, RetainedMigration, Spec

type RetentionOutcome = Literal["kept", "dropped", "refused", "mixed up"]

_OUTCOMES_BY_SEVERITY: tuple[RetentionOutcome, ...] = ("kept", "dropped", "refused", "mixed up")
_LINE_LENGTH = 110


class MigrationOutcome(NamedTuple):
    outcome: RetentionOutcome  # the worse of `named` and `positional`
    named: RetentionOutcome  # for the data that `_retain` writes
    positional: RetentionOutcome  # for the data that builds by the first release wrote
    reasons: tuple[str, ...]
    remedy: str | None  # the complete `retained` section with which no data is refused


def compute_migration_outcome(old: Spec, new: Spec) -> MigrationOutcome | None:
    """Return the outcome of updating from `old` to `new`, or None if no data that `old` stores has an effect."""
    if not (old.retained.former_names or _has_calibration_dtc(old) or any(_list_retained_data(old).values())):
        return None
    prefix = CNames(new).prefix
    losses = list(_iterate_losses(old, new))
    unknown_names = [name for name in (*old.monitors, *old.retained.former_names) if not _is_known_name(new, name)]
    latches = [name for name in unknown_names if _is_possibly_latched(old, name)]
    readable_orders = (tuple(new.monitors), *new.retained.earlier_builds)
    orders = [
        order
        for order in dict.fromkeys((tuple(old.monitors), *old.retained.earlier_builds))
        if order not in readable_orders
    ]
    exceeds_capacity = len(old.monitors) > RetainedLayout(new).max_entries
    key_collisions = list(_iterate_key_collisions(old, new))
    refusal_prefix = f"`{prefix}_resume` refuses"
    reasons = [*key_collisions]
    reasons += [
        f"{refusal_prefix} data in which `{name}` is latched, as the new spec does not name it" for name in latches
    ]
    if exceeds_capacity:
        reasons.append(
            f"{refusal_prefix} data in which more than "
            f"{RetainedLayout(new).max_entries} of the monitors have a fault stored"
        )
    if tuple(old.monitors) in orders:
        reasons.append(f"{refusal_prefix} positional data, as the monitors change in name, number or order")
    elif orders:
        reasons.append(f"{refusal_prefix} the positional data of an earlier build that the old spec could read")
    if orders and not (latches or exceeds_capacity or key_collisions):
        reasons.append("only builds by the first release of safegen write such data; that of later builds is read")
    reasons += [*losses, *_iterate_renumbered_codes(old, new)]
    completed_section = _complete_retained_section(old, new, unknown_names, orders)
    sizes = RetainedLayout(old).struct_size, RetainedLayout(new._replace(retained=completed_section)).struct_size
    if sizes[0] != sizes[1]:
        reasons.append(
            f"`{prefix}_retained_t` goes from {sizes[0]} to {sizes[1]} bytes, so firmware "
            "must accept the old length and checksum"
        )
    readable_outcome: RetentionOutcome = "dropped" if losses else "kept"
    named_outcome: RetentionOutcome = (
        "mixed up" if key_collisions else "refused" if latches or exceeds_capacity else readable_outcome
    )
    positional_outcome: RetentionOutcome = "refused" if orders else readable_outcome
    remedy = _format_retained_section(completed_section, new.retained) if latches or orders else None
    return MigrationOutcome(
        max(named_outcome, positional_outcome, key=_OUTCOMES_BY_SEVERITY.index),
        named_outcome,
        positional_outcome,
        tuple(reasons),
        remedy,
    )


def _iterate_key_collisions(old: Spec, new: Spec) -> Iterator[str]:
    """Yield a reason for each key collision. Keys are short, so two monitor names can have the same key."""
    keys = assign_monitor_keys(new)
    readers = {key: name for name, key in keys.items()}
    for name, key in assign_monitor_keys(old).items():
        reader = readers.get(key)
        if (
            reader
            and reader != name
            and not (_find_successor(new, name) and _find_successor(new, name) is _find_successor(new, reader))
        ):
            yield f"the data of `{name}` is taken for that of `{reader}`, which has the same key; rename the newer one"
        elif not reader and _find_successor(new, name):
            yield f"the data of `{name}` is not found, as its key changes: two names give the same key"


def _has_calibration_dtc(spec: Spec) -> bool:
    return spec.calibration is not None and spec.calibration.dtc is not None


def _list_retained_data(spec: Spec) -> dict[str, list[str]]:
    """Map each monitor to its retained data that has an effect: "latch", "trouble code", both or neither."""
    stored_reads = {expr.name for expr in iterate_logic_expressions(spec) if expr.op == "stored"}
    return {
        name: ["latch"] * (monitor.latch == "service")
        + ["trouble code"] * (monitor.dtc is not None or name in stored_reads)
        for name, monitor in spec.monitors.items()
    }


def _find_successor(spec: Spec, name: str) -> Monitor | None:
    """Return the monitor that inherits the data stored under `name`."""
    return spec.monitors.get(spec.retained.renamed.get(name, name))


def _is_known_name(spec: Spec, name: str) -> bool:
    return name in spec.monitors or name in spec.retained.former_names


def _is_possibly_latched(spec: Spec, name: str) -> bool:
    """The `latch` of a dropped monitor is unknown, so it may be latched."""
    successor = _find_successor(spec, name)
    return successor is None or successor.latch == "service"


def _iterate_losses(old: Spec, new: Spec) -> Iterator[str]:
    old_data, new_data = _list_retained_data(old), _list_retained_data(new)
    for name in (*old.monitors, *old.retained.renamed):
        retained_data, successor = old_data[old.retained.renamed.get(name, name)], _find_successor(new, name)
        if successor is None:
            # A latch that `new` does not name is refused, not dropped.
            if retained_data and (name in new.retained.dropped or "latch" not in retained_data):
                yield f"`{name}` is removed, and its {' and its '.join(retained_data)} with it"
        elif name in old.monitors:
            if "latch" in retained_data and successor.latch != "service":
                yield f"the latch of `{name}` no longer lasts until service, as it now has `latch: {successor.latch}`"
            if "trouble code" in retained_data and "trouble code" not in new_data[successor.name]:
                yield f"`{name}` no longer has a trouble code"
    if _has_calibration_dtc(old) and not _has_calibration_dtc(new):
        yield "the calibration no longer has a trouble code"


def _iterate_renumbered_codes(old: Spec, new: Spec) -> Iterator[str]:
    for name, monitor in old.monitors.items():
        if (
            (successor := _find_successor(new, name))
            and None not in (monitor.dtc, successor.dtc)
            and monitor.dtc != successor.dtc
        ):
            yield f"a stored trouble code 0x{monitor.dtc:06X} of `{name}` is listed as 0x{successor.dtc:06X}"


def _complete_retained_section(
    old: Spec, new: Spec, unknown_names: Iterable[str], orders: Iterable[tuple[str, ...]]
) -> RetainedMigration:
    """Return the `retained` section of `new`, extended by `unknown_names` and `orders`."""
    renamed_monitors, dropped_monitors = dict(new.retained.renamed), list(new.retained.dropped)
    for name in unknown_names:
        monitor = _find_successor(old, name)
        if monitor and (successor := _find_successor(new, monitor.name) or _find_renamed_monitor(monitor, old, new)):
            renamed_monitors[name] = successor.name
        else:
            dropped_monitors.append(name)
    return RetainedMigration(renamed_monitors, tuple(dropped_monitors), (*new.retained.earlier_builds, *orders))


def _find_renamed_monitor(removed_monitor: Monitor, old: Spec, new: Spec) -> Monitor | None:
    """Return the added monitor with the condition or trouble code of `removed_monitor`, if there is exactly one."""
    candidates = [
        monitor
        for name, monitor in new.monitors.items()
        if name not in old.monitors
        and (
            (removed_monitor.source and monitor.source == removed_monitor.source)
            or (removed_monitor.dtc is not None and monitor.dtc == removed_monitor.dtc)
        )
    ]
    return candidates[0] if len(candidates) == 1 else None


def _format_retained_section(completed_section: RetainedMigration, current_section: RetainedMigration) -> str:
    lines = ["retained:"]
    if completed_section.renamed:
        lines += ["  renamed:", *(f"    {old}: {new}" for old, new in completed_section.renamed.items())]
    if completed_section.dropped:
        warning = "  # This discards its latch and trouble code. If it has a new name, put it under `renamed`."
        lines += [
            "  dropped:",
            *(f"    - {name}{warning * (name not in current_section.dropped)}" for name in completed_section.dropped),
        ]
    if completed_section.earlier_builds:
        lines.append("  earlier:")
        for order in completed_section.earlier_builds:
            text = f"[{', '.join(order)}]"
            lines += textwrap.wrap(text, _LINE_LENGTH, initial_indent="    - ", subsequent_indent=" " * 7)
    return "\n".join(lines)
