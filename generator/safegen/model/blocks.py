"""The table of blocks. A block has state between ticks, so each block is the root expression of its own signal.

No field has a default, so mypy rejects an entry that lacks a field. The block `name` is implemented by `sg_name` in
runtime/sg_blocks.c, and its semantics are in semantics/blocks.py. `previous` is the exception: it breaks cycles, so the
schedule, the C and the semantics store its operand at the end of the tick.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import ceil, log
from typing import Literal, NamedTuple, Protocol

from safegen.diagnostics import SpecError
from safegen.model.arithmetic import align_steps, build_product, convert_to_unit
from safegen.model.functions import FunctionDefinition, TypedCall
from safegen.model.intervals import ALWAYS_FALSE, ALWAYS_TRUE, EventualInterval, compute_hull
from safegen.model.ir import BOOL, FALSE, Expr, Interval, Monotonicity, Type, make_literal
from safegen.syntax.units import COUNT, MILLISECOND

MAX_DELAYED_SAMPLES = 10_000

type OperandRole = Literal[
    "condition",
    "number",
    "value",  # a condition or a number
    "initial",  # the output in the first tick
    "timer",  # the time for which a condition must hold
    "delay",  # the time for which the block buffers each sample
    "period",
    "time constant",
    "rate",  # a step for each tick
    "limit",  # the maximum count
]
# The steady-state output while all operands are constant.
type SteadyState = Literal[
    "follows",  # equals the first operand
    "pulse",  # false; it is true only in the tick of a change
    "periodic",  # no steady state; it pulses indefinitely
    "remembers",  # depends on earlier operand values
]


class BlockOperand(NamedTuple):
    role: OperandRole
    monotonicity: Monotonicity  # of the output, if this operand is increased in every tick


class BlockCInterface(NamedTuple):
    state_type: str | None  # the C type of the state; None for the type of the output
    takes_tick: bool  # the tick period is the last argument of the C function


class OperandAnalysis(Protocol):
    """The results of the timing analysis for the operands of a block."""

    tick_ms: int

    def analyze_expression(self, expr: Expr) -> EventualInterval: ...

    def compute_immediate_interval(self, expr: Expr) -> Interval: ...

    def compute_max_time_ms(self, time: Expr) -> int: ...


class BlockDefinition(NamedTuple):
    function: FunctionDefinition  # its syntax; `build` checks the operands and computes the output interval
    operands: tuple[BlockOperand, ...]  # in the order that `build` returns
    steady_state: SteadyState
    is_delay: bool  # the output is an earlier value of the first operand, so a spec can compute a difference with it
    is_latch: bool  # one pulse of the first operand sets the output, until another operand resets it
    needs_trigger: bool  # the output is false until the first operand has been true
    compute_lag_ms: Callable[
        [Expr, OperandAnalysis], int
    ]  # the maximum time from a persistent change of an operand to the output
    # computes the eventual interval of the output from those of the operands; None if there is none
    compute_eventual_interval: Callable[[Expr, Sequence[EventualInterval], OperandAnalysis], EventualInterval | None]
    c_interface: BlockCInterface


def select_operands(expr: Expr, *roles: OperandRole) -> list[Expr]:
    """Return the operands of the block `expr` that have one of `roles`. Return [] if `expr` is not a block."""
    if expr.op not in BLOCKS:
        return []
    return [arg for arg, operand in zip(expr.args, BLOCKS[expr.op].operands, strict=True) if operand.role in roles]


def get_steady_state(expr: Expr) -> SteadyState | None:
    """Return the steady-state behavior of `expr`, or None if it is not a block."""
    return BLOCKS[expr.op].steady_state if expr.op in BLOCKS else None


def compute_buffer_length(block: Expr, tick_ms: int) -> int:
    """Return the ring buffer length of `block`, or 0 if it has no delay operand."""
    return max((-(-delay.type.high // tick_ms) + 1 for delay in select_operands(block, "delay")), default=0)


# Builders: from the arguments of a call to a typed block.


def _build_previous(call: TypedCall) -> Expr:
    value = call.args[0]
    initial = FALSE if value.type.boolean else make_literal(value.type.initial_value, value.type.unit)
    if len(call.args) == 2:
        initial = (
            call.get_condition(1)
            if value.type.boolean
            else convert_to_unit(call.args[1], value.type.unit, call.arg_locations[1])
        )
        if initial.type.low != initial.type.high or initial.type.shape:
            raise SpecError("not-constant", "the initial value must be a constant", call.arg_locations[1])
    low, high = compute_hull([value.type.interval, initial.type.interval])
    return Expr("previous", value.type._replace(low=low, high=high), (value, Expr("literal", initial.type)))


def _build_timed(call: TypedCall) -> Expr:
    return call.build_block(BOOL, call.get_condition(0), *map(call.get_duration, range(1, len(call.args))))


def _build_logical(call: TypedCall) -> Expr:
    return call.build_block(BOOL, *map(call.get_condition, range(len(call.args))))


def _extend_to_zero(type_: Type) -> Type:
    return type_._replace(low=min(type_.low, 0), high=max(type_.high, 0))


def _build_ramp(call: TypedCall) -> Expr:
    tick = make_literal(1, MILLISECOND._replace(step=Fraction(call.tick_ms, 1000)))
    steps_per_tick = [
        build_product(call.get_number(position), tick, call.arg_locations[position]) for position in (1, 2)
    ]
    target, rise_step, fall_step = align_steps([call.args[0], *steps_per_tick], call.arg_locations[:3])
    for rate, location in zip((rise_step, fall_step), call.arg_locations[1:], strict=False):
        if rate.type.low <= 0:
            raise SpecError("out-of-range", "the rate of a ramp must be positive", location)
    bypass = call.get_condition(3) if len(call.args) == 4 else FALSE
    return call.build_block(_extend_to_zero(target.type), target, rise_step, fall_step, bypass)


def _build_delayed(call: TypedCall) -> Expr:
    time = call.get_duration(1)
    if time.type.high > MAX_DELAYED_SAMPLES * call.tick_ms:
        raise SpecError("out-of-range", f"`delayed` keeps at most {MAX_DELAYED_SAMPLES} ticks", call.arg_locations[1])
    return call.build_block(call.args[0].type, call.get_number(0), time)


def _build_counter(call: TypedCall) -> Expr:
    limit = convert_to_unit(call.get_number(2), COUNT, call.arg_locations[2])
    if limit.type.low < 1:
        raise SpecError("out-of-range", "the limit of a counter must be at least 1", call.arg_locations[2])
    return call.build_block(Type(0, limit.type.high), call.get_condition(0), call.get_condition(1), limit)


# Lags.


def _get_zero_lag(_block: Expr, _analysis: OperandAnalysis) -> int:
    return 0


def _get_tick_lag(_block: Expr, analysis: OperandAnalysis) -> int:
    return analysis.tick_ms


def _compute_timer_lag(block: Expr, analysis: OperandAnalysis) -> int:
    return max(map(analysis.compute_max_time_ms, select_operands(block, "timer", "delay")))


def _compute_lowpass_lag(block: Expr, analysis: OperandAnalysis) -> int:
    """Return the time in which a full-range step decays below half a count, plus one time constant for rounding."""
    return (ceil(log(2 * (block.type.high - block.type.low) + 1)) + 1) * analysis.compute_max_time_ms(block.args[1])


def _compute_ramp_lag(block: Expr, analysis: OperandAnalysis) -> int:
    slowest_rate = min(analysis.analyze_expression(rate).interval[0] for rate in select_operands(block, "rate"))
    return -(-(block.type.high - block.type.low) // slowest_rate) * analysis.tick_ms


def _compute_counter_lag(block: Expr, analysis: OperandAnalysis) -> int:
    return (analysis.compute_immediate_interval(block.args[2])[1] - 1) * analysis.tick_ms


# Eventual intervals.


def _derive_lagged_interval(
    block: Expr, args: Sequence[EventualInterval], analysis: OperandAnalysis
) -> EventualInterval:
    return args[0].add_delay(BLOCKS[block.op].compute_lag_ms(block, analysis))


def _derive_timer_interval(condition: EventualInterval, rise_ms: int, fall_ms: int) -> EventualInterval | None:
    if condition.interval == ALWAYS_TRUE:
        return condition.add_delay(rise_ms)
    return condition.add_delay(fall_ms) if condition.interval == ALWAYS_FALSE else None


def _derive_pulse_interval(condition: EventualInterval, pulse_ms: int) -> EventualInterval | None:
    return (
        EventualInterval(ALWAYS_FALSE, condition.after_ms + pulse_ms)
        if condition.interval in (ALWAYS_TRUE, ALWAYS_FALSE)
        else None
    )


def _derive_latch_interval(
    _block: Expr, args: Sequence[EventualInterval], _analysis: OperandAnalysis
) -> EventualInterval | None:
    set_operand, reset_operand = args
    if set_operand.interval == ALWAYS_FALSE and reset_operand.interval == ALWAYS_TRUE:
        return EventualInterval(ALWAYS_FALSE, max(set_operand.after_ms, reset_operand.after_ms))
    return set_operand if set_operand.interval == ALWAYS_TRUE else None


def _derive_counter_interval(
    block: Expr, args: Sequence[EventualInterval], analysis: OperandAnalysis
) -> EventualInterval | None:
    count_operand, reset_operand, _ = args
    if reset_operand.interval == ALWAYS_TRUE:
        return EventualInterval((0, 0), reset_operand.after_ms)
    if count_operand.interval != ALWAYS_TRUE or reset_operand.interval != ALWAYS_FALSE:
        return None
    limit = analysis.compute_immediate_interval(block.args[2])
    return EventualInterval(
        limit, max(count_operand.after_ms, reset_operand.after_ms) + (limit[0] - 1) * analysis.tick_ms
    )


def _derive_ramp_interval(block: Expr, args: Sequence[EventualInterval], analysis: OperandAnalysis) -> EventualInterval:
    target, _, _, bypass = args
    if bypass.interval == ALWAYS_TRUE:
        return EventualInterval(target.interval, max(target.after_ms, bypass.after_ms))
    distances = (target.interval[0] - block.type.low, block.type.high - target.interval[1])
    rates = (analysis.compute_immediate_interval(rate)[0] for rate in select_operands(block, "rate"))
    ticks = max(-(-distance // rate) for distance, rate in zip(distances, rates, strict=True))
    return target.add_delay(max(ticks - 1, 0) * analysis.tick_ms)


BLOCKS: frozendict[str, BlockDefinition] = frozendict(
    {
        "previous": BlockDefinition(
            function=FunctionDefinition(
                "previous(x, initial)",
                "x one tick ago. `initial` defaults to false, or nearest to zero.",
                1,
                2,
                _build_previous,
            ),
            operands=(BlockOperand("value", 1), BlockOperand("initial", 1)),
            steady_state="follows",
            is_delay=True,
            is_latch=False,
            needs_trigger=False,
            compute_lag_ms=_get_tick_lag,
            compute_eventual_interval=_derive_lagged_interval,
            c_interface=BlockCInterface(state_type=None, takes_tick=False),
        ),
        "held": BlockDefinition(
            function=FunctionDefinition(
                "held(c, time)", "c has been true at every tick spanning the time.", 2, 2, _build_timed
            ),
            operands=(BlockOperand("condition", 1), BlockOperand("timer", -1)),
            steady_state="follows",
            is_delay=False,
            is_latch=False,
            needs_trigger=True,
            compute_lag_ms=_compute_timer_lag,
            compute_eventual_interval=lambda block, args, analysis: _derive_timer_interval(
                args[0], analysis.compute_max_time_ms(block.args[1]), 0
            ),
            c_interface=BlockCInterface(state_type="sg_timer_t", takes_tick=True),
        ),
        "stretched": BlockDefinition(
            function=FunctionDefinition("stretched(c, time)", "c is true, or was within the time.", 2, 2, _build_timed),
            operands=(BlockOperand("condition", 1), BlockOperand("timer", 1)),
            steady_state="follows",
            is_delay=False,
            is_latch=False,
            needs_trigger=True,
            compute_lag_ms=_compute_timer_lag,
            compute_eventual_interval=lambda block, args, analysis: _derive_timer_interval(
                args[0], 0, analysis.compute_max_time_ms(block.args[1])
            ),
            c_interface=BlockCInterface(state_type="sg_timer_t", takes_tick=True),
        ),
        "settled": BlockDefinition(
            function=FunctionDefinition(
                "settled(c, rise, fall)",
                "Follows c once it has been true for `rise`, or false for `fall`.",
                3,
                3,
                _build_timed,
            ),
            operands=(BlockOperand("condition", 1), BlockOperand("timer", -1), BlockOperand("timer", 1)),
            steady_state="follows",
            is_delay=False,
            is_latch=False,
            needs_trigger=True,
            compute_lag_ms=_compute_timer_lag,
            compute_eventual_interval=lambda block, args, analysis: _derive_timer_interval(
                args[0], *map(analysis.compute_max_time_ms, block.args[1:])
            ),
            c_interface=BlockCInterface(state_type="sg_timer_t", takes_tick=True),
        ),
        "rose": BlockDefinition(
            function=FunctionDefinition(
                "rose(c)", "c is true and was false one tick ago, or before power-up.", 1, 1, _build_logical
            ),
            operands=(BlockOperand("condition", None),),
            steady_state="pulse",
            is_delay=False,
            is_latch=False,
            needs_trigger=True,
            compute_lag_ms=_get_zero_lag,
            compute_eventual_interval=lambda _, args, analysis: _derive_pulse_interval(
                args[0], 0 if args[0].interval == ALWAYS_FALSE else analysis.tick_ms
            ),
            c_interface=BlockCInterface(state_type=None, takes_tick=False),
        ),
        "fell": BlockDefinition(
            function=FunctionDefinition("fell(c)", "c is false and was true one tick ago.", 1, 1, _build_logical),
            operands=(BlockOperand("condition", None),),
            steady_state="pulse",
            is_delay=False,
            is_latch=False,
            needs_trigger=True,
            compute_lag_ms=_get_zero_lag,
            compute_eventual_interval=lambda _, args, analysis: _derive_pulse_interval(args[0], analysis.tick_ms),
            c_interface=BlockCInterface(state_type=None, takes_tick=False),
        ),
        "latch": BlockDefinition(
            function=FunctionDefinition(
                "latch(set, reset)", "True from `set` until `reset`. Set wins.", 2, 2, _build_logical
            ),
            operands=(BlockOperand("condition", 1), BlockOperand("condition", -1)),
            steady_state="remembers",
            is_delay=False,
            is_latch=True,
            needs_trigger=True,
            compute_lag_ms=_get_zero_lag,
            compute_eventual_interval=_derive_latch_interval,
            c_interface=BlockCInterface(state_type=None, takes_tick=False),
        ),
        "counter": BlockDefinition(
            function=FunctionDefinition(
                "counter(c, reset, limit)",
                "The ticks in which c was true since `reset`, up to the limit. Reset wins.",
                3,
                3,
                _build_counter,
            ),
            operands=(BlockOperand("condition", 1), BlockOperand("condition", -1), BlockOperand("limit", 1)),
            steady_state="remembers",
            is_delay=False,
            is_latch=False,
            needs_trigger=True,
            compute_lag_ms=_compute_counter_lag,
            compute_eventual_interval=_derive_counter_interval,
            c_interface=BlockCInterface(state_type=None, takes_tick=False),
        ),
        "every": BlockDefinition(
            function=FunctionDefinition(
                "every(time)",
                "True for one tick in each period, first at power-up.",
                1,
                1,
                lambda call: call.build_block(BOOL, call.get_duration(0)),
            ),
            operands=(BlockOperand("period", None),),
            steady_state="periodic",
            is_delay=False,
            is_latch=False,
            needs_trigger=False,
            compute_lag_ms=_get_zero_lag,
            compute_eventual_interval=lambda *_: None,
            c_interface=BlockCInterface(state_type="int32_t", takes_tick=True),
        ),
        "median3": BlockDefinition(
            function=FunctionDefinition(
                "median3(x)",
                "The median of the last three ticks.",
                1,
                1,
                lambda call: call.build_block(call.args[0].type, call.get_number(0)),
            ),
            operands=(BlockOperand("number", 1),),
            steady_state="follows",
            is_delay=False,
            is_latch=False,
            needs_trigger=False,
            compute_lag_ms=_get_tick_lag,
            compute_eventual_interval=_derive_lagged_interval,
            c_interface=BlockCInterface(state_type="sg_median3_t", takes_tick=False),
        ),
        "ramp": BlockDefinition(
            function=FunctionDefinition(
                "ramp(x, up, down, bypass)",
                "Follows x from zero at these rates; at once while the optional `bypass` holds.",
                3,
                4,
                _build_ramp,
            ),
            operands=(
                BlockOperand("number", 1),
                BlockOperand("rate", 1),
                BlockOperand("rate", -1),
                BlockOperand("condition", None),
            ),
            steady_state="follows",
            is_delay=False,
            is_latch=False,
            needs_trigger=False,
            compute_lag_ms=_compute_ramp_lag,
            compute_eventual_interval=_derive_ramp_interval,
            c_interface=BlockCInterface(state_type=None, takes_tick=False),
        ),
        "lowpass": BlockDefinition(
            function=FunctionDefinition(
                "lowpass(x, time_constant)",
                "Follows x from zero as an RC circuit does.",
                2,
                2,
                lambda call: call.build_block(
                    _extend_to_zero(call.args[0].type), call.get_number(0), call.get_duration(1)
                ),
            ),
            operands=(BlockOperand("number", 1), BlockOperand("time constant", None)),
            steady_state="follows",
            is_delay=False,
            is_latch=False,
            needs_trigger=False,
            compute_lag_ms=_compute_lowpass_lag,
            compute_eventual_interval=_derive_lagged_interval,
            c_interface=BlockCInterface(state_type="int64_t", takes_tick=True),
        ),
        "delayed": BlockDefinition(
            function=FunctionDefinition(
                "delayed(x, time)", "x as it was that long ago, or at power-up.", 2, 2, _build_delayed
            ),
            operands=(BlockOperand("number", 1), BlockOperand("delay", None)),
            steady_state="follows",
            is_delay=True,
            is_latch=False,
            needs_trigger=False,
            compute_lag_ms=_compute_timer_lag,
            compute_eventual_interval=_derive_lagged_interval,
            c_interface=BlockCInterface(state_type="sg_ring_t", takes_tick=True),
        ),
    }
)
