"""The semantics of each stateful block, for one element."""

from collections.abc import Callable, Sequence

from safegen.model.blocks import compute_buffer_length
from safegen.model.spec import Signal
from safegen.semantics.state import (
    GuardedUpdate,
    StateKey,
    StateVariable,
    StateVariableTable,
    format_milliseconds,
    format_subscripts,
)
from safegen.smt.operators import Op
from safegen.smt.terms import Term, make_ite, make_max, make_min, make_multiplexer, make_term, to_term, wrap_counter

LOWPASS_SCALE = 2**16


class BlockSemantics:
    """Has a method `encode_<name>` for each block of `model/blocks.py` except `previous`.

    Each method assigns the next values of the block's state, and returns its output.
    """

    def __init__(self, state: StateVariableTable, update: GuardedUpdate, signal: Signal, element: int | None) -> None:
        self._state = state
        self._update = update
        self._signal = signal
        self._element = element
        self._label = signal.name + format_subscripts(signal.type, element)
        self._tick_ms = state.tick_ms

    def __call__(self, args: Sequence[Term]) -> Term:
        method: Callable[..., Term] = getattr(self, f"encode_{self._signal.expr.op}")
        return method(*args)

    def _get_key(self, field: str = "") -> StateKey:
        return StateKey("memory", self._signal.name, field, self._element)

    def _get_flag(self, field: str) -> StateVariable:
        return self._state.declare_flag(self._get_key(field), f"`{field}` of {self._label}")

    def _get_memory(self, field: str = "") -> StateVariable:
        return self._state.declare_typed(
            self._get_key(field), f"{field or 'the memory'} of {self._label}", self._signal.type
        )

    def _run_timer(self, condition: Term, time: Term) -> Term:
        """Return the condition that `condition` has been true in every tick spanning `time`."""
        running = self._get_flag("running")
        elapsed = self._state.declare_timer(self._get_key("elapsed"), f"the timer of {self._label}", time.high)
        self._update.assign_value(running, condition)
        ticks = self._update.assign_value(elapsed, make_ite(condition & running, elapsed + 1, 0))
        return condition & (ticks * self._tick_ms >= time)

    def encode_held(self, condition: Term, time: Term) -> Term:
        return self._run_timer(condition, time)

    def encode_settled(self, condition: Term, rise: Term, fall: Term) -> Term:
        output = self._get_flag("output")
        differs = make_term(Op.NE, condition, output)
        is_expired = self._run_timer(differs, make_ite(condition, rise, fall))
        self._update.assign_value(self._get_flag("running"), differs & ~is_expired)
        return self._update.assign_value(output, make_term(Op.NE, output, is_expired))

    def encode_stretched(self, condition: Term, time: Term) -> Term:
        return self.encode_settled(condition, to_term(0), time)

    def encode_every(self, period: Term) -> Term:
        bounds = -self._tick_ms, period.high
        remaining_ms = self._state.declare_integer(
            self._get_key(), f"the timer of {self._label}", bounds, format_milliseconds
        )
        self._update.assign_value(remaining_ms, make_ite(remaining_ms <= 0, period, remaining_ms) - self._tick_ms)
        return remaining_ms <= 0

    def _delay_one_tick(self, condition: Term) -> Term:
        previous_value = self._get_memory()
        self._update.assign_value(previous_value, condition)
        return previous_value

    def encode_rose(self, condition: Term) -> Term:
        return condition & ~self._delay_one_tick(condition)

    def encode_fell(self, condition: Term) -> Term:
        return ~condition & self._delay_one_tick(condition)

    def encode_latch(self, set_condition: Term, reset_condition: Term) -> Term:
        latched = self._get_memory()
        return self._update.assign_value(latched, set_condition | (latched & ~reset_condition))

    def encode_counter(self, count_condition: Term, reset_condition: Term, limit: Term) -> Term:
        count = self._get_memory()
        return self._update.assign_value(
            count, make_ite(reset_condition, 0, make_min(count + make_ite(count_condition, 1, 0), limit))
        )

    def encode_median3(self, sample: Term) -> Term:
        primed, older, newer = self._get_flag("primed"), self._get_memory("older"), self._get_memory("newer")
        first, second = make_ite(primed, older, sample), make_ite(primed, newer, sample)
        self._update.assign_value(older, second)
        self._update.assign_value(newer, sample)
        self._update.assign_value(primed, 1)
        return make_max(make_min(first, second), make_min(first, sample), make_min(second, sample))

    def encode_ramp(self, target: Term, max_rise: Term, max_fall: Term, bypass: Term) -> Term:
        value = self._get_memory()
        return self._update.assign_value(
            value, make_ite(bypass, target, make_min(make_max(target, value - max_fall), value + max_rise))
        )

    def encode_lowpass(self, sample: Term, time_constant: Term) -> Term:
        type_, doubled_tick = self._signal.type, 2 * self._tick_ms
        bounds = type_.low * LOWPASS_SCALE, type_.high * LOWPASS_SCALE
        scaled_state = self._state.declare_integer(self._get_key(), f"the memory of {self._label}", bounds)
        difference = sample * LOWPASS_SCALE - scaled_state
        step = difference * doubled_tick / make_max(time_constant * 2 + self._tick_ms, doubled_tick)
        next_state = self._update.assign_value(
            scaled_state, scaled_state + make_ite(step.equals(0), make_min(make_max(difference, -1), 1), step)
        )
        # Round to the nearest integer.
        return (next_state + make_ite(next_state >= 0, LOWPASS_SCALE // 2, -LOWPASS_SCALE // 2)) / LOWPASS_SCALE

    def encode_delayed(self, sample: Term, time: Term) -> Term:
        update, primed, tick_ms = self._update, self._get_flag("primed"), self._tick_ms
        capacity = compute_buffer_length(self._signal.expr, tick_ms)
        write_index = self._state.declare_integer(
            self._get_key("next"), f"the position in {self._label}", (0, capacity - 1)
        )
        samples = []
        for index in range(capacity):
            old_sample = self._get_memory(f"sample {index}")
            samples.append(
                update.assign_value(old_sample, make_ite(~primed | write_index.equals(index), sample, old_sample))
            )
        update.assign_value(primed, 1)
        update.assign_value(write_index, wrap_counter(write_index + 1, capacity))
        age_ticks = (time + (tick_ms - 1)) / tick_ms
        return make_multiplexer(wrap_counter(write_index + capacity - age_ticks, capacity), samples)
