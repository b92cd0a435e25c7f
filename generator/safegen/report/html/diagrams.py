"""Lays out a state machine: the states in a column, with one edge lane per target state on each side.

Transitions to a later state run down the right side, and those to an earlier state up the left side. Edges that enter a
state from the same side share a lane, so that a machine with a dozen states stays readable on a narrow screen.
"""

from collections.abc import Collection
from typing import NamedTuple

from safegen.model.spec import Machine, Transition
from safegen.verify.system_under_test import format_state_label, format_transition_label

_ROW_HEIGHT, _BOX_HEIGHT, _LANE_WIDTH, _CHARACTER_WIDTH, _MARGIN = 54, 34, 20, 8, 22


class StateBox(NamedTuple):
    name: str
    y: int
    is_initial: bool
    is_reached: bool


class TransitionEdge(NamedTuple):
    path: str
    numbers: str
    label_x: int
    label_y: int
    is_reached: bool
    title: str


class TransitionRow(NamedTuple):
    """A row of the table beside the diagram."""

    number: int
    transition: Transition
    condition: str
    unreached_from: list[str]


class MachineDiagram(NamedTuple):
    machine: Machine
    width: int
    height: int
    box_x: int
    box_width: int
    box_height: int
    boxes: list[StateBox]
    edges: list[TransitionEdge]
    lines: list[TransitionRow]


def _format_condition(transition: Transition, tick_ms: int) -> str:
    parts = [transition.source]
    if after := transition.after:
        is_fixed = after.type.low == after.type.high
        parts.append(
            f"after {after.type.format_raw(after.type.low) if is_fixed else after.name or after.type.format_range()}"
        )
    if transition.every_ms != tick_ms:
        parts.append(f"looked at every {transition.every_ms} ms")
    return ", ".join(filter(None, parts)) or "always"


def _assign_lanes(spans: dict[int, tuple[int, int]]) -> dict[int, int]:
    """Assign each target the innermost lane that is free over its span of rows. Short spans are assigned first."""
    lanes: dict[int, int] = {}
    for target, (top, bottom) in sorted(spans.items(), key=lambda item: item[1][1] - item[1][0]):
        occupied_lanes = {
            lane
            for assigned_target, lane in lanes.items()
            if spans[assigned_target][0] <= bottom and top <= spans[assigned_target][1]
        }
        lanes[target] = next(lane for lane in range(1, len(occupied_lanes) + 2) if lane not in occupied_lanes)
    return lanes


def build_diagram(machine: Machine, tick_ms: int, unreached: Collection[str]) -> MachineDiagram:
    rows = {state: row for row, state in enumerate(machine.states)}
    lines = [
        TransitionRow(
            number + 1,
            item,
            _format_condition(item, tick_ms),
            [source for source in item.sources if format_transition_label(machine, number, source) in unreached],
        )
        for number, item in enumerate(machine.transitions)
    ]
    pairs: dict[tuple[str, str], list[TransitionRow]] = {}
    for line in lines:
        for source in line.transition.sources:
            pairs.setdefault((source, line.transition.target), []).append(line)
    spans: dict[bool, dict[int, tuple[int, int]]] = {True: {}, False: {}}
    for start, end in ((rows[source], rows[target]) for source, target in pairs):
        top, bottom = spans[start <= end].get(end, (end, end))
        spans[start <= end][end] = min(top, start), max(bottom, start)
    lanes = {is_right: _assign_lanes(side) for is_right, side in spans.items()}
    left, right = (max(lanes[side].values(), default=0) * _LANE_WIDTH + _MARGIN for side in (False, True))
    box_width = max(map(len, rows)) * _CHARACTER_WIDTH + 24
    edges = []
    for (source, target), edge_rows in pairs.items():
        is_right = rows[source] <= rows[target]
        side, edge_x = (1, left + box_width) if is_right else (-1, left)
        lane_x = edge_x + side * (lanes[is_right][rows[target]] * _LANE_WIDTH + 8)
        # An edge leaves the half of a box that faces its target, and enters the half that faces its source.
        start_y, end_y = (
            rows[source] * _ROW_HEIGHT + _ROW_HEIGHT // 2 + side * 9,
            rows[target] * _ROW_HEIGHT + _ROW_HEIGHT // 2 - side * 9,
        )
        path = f"M{edge_x} {start_y}H{lane_x - side * 6}q{side * 6} 0 {side * 6} {side * 6}V{end_y}H{edge_x + side * 2}"
        numbers = ",".join(str(line.number) for line in edge_rows)
        is_reached = not any(source in line.unreached_from for line in edge_rows)
        edges.append(TransitionEdge(path, numbers, lane_x - side * 9, start_y - 3, is_reached, f"{source} to {target}"))
    boxes = [
        StateBox(
            state,
            row * _ROW_HEIGHT + (_ROW_HEIGHT - _BOX_HEIGHT) // 2,
            state == machine.initial,
            format_state_label(machine, state) not in unreached,
        )
        for state, row in rows.items()
    ]
    edges.sort(key=lambda edge: edge.is_reached)
    return MachineDiagram(
        machine, left + box_width + right, len(rows) * _ROW_HEIGHT, left, box_width, _BOX_HEIGHT, boxes, edges, lines
    )
