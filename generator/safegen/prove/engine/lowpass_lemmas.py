"""Candidate lemmas that bound the state of a `lowpass` from below while an observer's timer runs.

A filter moves by a fraction of the remaining distance, so loop acceleration does not apply. Instead, a piecewise linear
function under-approximates its slowest step response. Each segment has the slope of the response at the segment's end.
"""

from collections.abc import Iterator
from fractions import Fraction

from safegen.prove.engine.abstraction import Abstraction, LowpassTemplate
from safegen.prove.engine.linear import CONSTANT_KEY, Cube
from safegen.semantics.blocks import LOWPASS_SCALE
from safegen.smt.printer import format_number
from safegen.smt.solver import Solver

# With this many segments for each time constant, the approximation is about 3 % slower than the response.
_SEGMENTS_PER_TIME_CONSTANT = 16
_MAX_SEGMENT_COUNT = 8 * _SEGMENTS_PER_TIME_CONSTANT


def generate_lowpass_lemmas(abstraction: Abstraction, solver: Solver) -> Iterator[Cube]:
    for template in abstraction.query.lowpass_templates:
        if {template.memory, template.running, template.age} <= {*abstraction.state_symbols}:
            for sign, start in ((1, template.memory.low), (-1, -template.memory.high)):
                yield from _generate_segment_cubes(
                    template, sign, start, _find_guaranteed_target(abstraction, solver, template, sign, start)
                )


def _find_guaranteed_target(
    abstraction: Abstraction, solver: Solver, template: LowpassTemplate, sign: int, start: int
) -> int:
    """Return the largest target such that, while the timer runs, `sign * memory` rises in each tick below it."""
    printer = abstraction.context.printer
    current_value, next_value = (
        f"(* {format_number(sign)} {printer.format_integer(value)})"
        for value in (template.memory, template.memory.definition)
    )
    running_cube = Cube(
        [{template.running.index: -1, CONSTANT_KEY: 1}, {template.age.index: -1, CONSTANT_KEY: template.lag_ticks}]
    )
    target = start // LOWPASS_SCALE
    upper_limit = target + (template.memory.high - template.memory.low) // LOWPASS_SCALE + 1
    with solver.push_scope():
        keeps_running = f"{abstraction.format_current(running_cube)} {abstraction.format_next(running_cube)}"
        solver.add_assertion(f"(and {keeps_running} (<= {next_value} {current_value}))")
        # Most filters are independent of the timer, which the first query shows.
        candidate = target + 1
        while target < candidate < upper_limit:
            can_stall = solver.check_sat(
                [solver.create_assumption(f"(< {current_value} {format_number(candidate * LOWPASS_SCALE)})")]
            )
            target, upper_limit = (target, candidate) if can_stall else (candidate, upper_limit)
            candidate = (target + upper_limit) // 2
    return target * LOWPASS_SCALE


def _generate_segment_cubes(template: LowpassTemplate, sign: int, value: int, target: int) -> Iterator[Cube]:
    """Yield the cubes below each segment of the response from `value` towards `target`."""
    memory, age, is_running = template.memory.index, template.age.index, {template.running.index: -1, CONSTANT_KEY: 1}
    segment_ticks = max(int(1 / template.min_step_fraction / _SEGMENTS_PER_TIME_CONSTANT), 1)
    start_tick = template.lag_ticks
    for _ in range(_MAX_SEGMENT_COUNT):
        slope = int(
            Fraction(target - value)
            * template.min_step_fraction
            / (1 + template.min_step_fraction * (segment_ticks - 1))
        )
        if slope < 1 or target - value < LOWPASS_SCALE // 4 or start_tick > template.age.variable.relevant_bounds[1]:
            break
        is_below = {memory: sign, age: -slope, CONSTANT_KEY: slope * start_tick - value + 1}
        yield Cube(
            [
                is_running,
                {age: -1, CONSTANT_KEY: start_tick},
                {age: 1, CONSTANT_KEY: -start_tick - segment_ticks},
                is_below,
            ]
        )
        value, start_tick = value + slope * segment_ticks, start_tick + segment_ticks
    if start_tick > template.lag_ticks:
        yield Cube([is_running, {age: -1, CONSTANT_KEY: start_tick}, {memory: sign, CONSTANT_KEY: 1 - value}])
