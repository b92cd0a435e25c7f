"""Maps the transition system to the generated C: state variables to lvalues, and guarded updates to functions."""

import io
import pickle
from functools import partial
from itertools import product
from math import gcd

from safegen.bench.frame_bytes import encode_frame
from safegen.diagnostics import Location
from safegen.emit.c_code import CView
from safegen.emit.image import ImageLayout
from safegen.emit.names import flatten_name, format_field_member_name, format_member_name
from safegen.model.ir import INT32_MAX
from safegen.model.spec import KeyLocations, Message, Spec
from safegen.semantics import clock, events, frames, monitors
from safegen.semantics.expressions import ExpressionEncoder
from safegen.semantics.state import GuardedUpdate, StateKey, StateVariable, format_milliseconds, format_subscripts
from safegen.semantics.system import build_transition_system, collect_periods_ms
from safegen.smt.operators import Op
from safegen.smt.terms import Operand, Term, make_ite, make_max, make_min, make_term, to_term

# The C timers saturate at this value, which exceeds every time that a spec can contain.
MAX_TIME_ms = INT32_MAX // 2
_FRAME_DATA_RANGE = 0, 2**64 - 1


class CStateMapping:
    """The mapping for one spec. C paths start with `state` or `inputs`, as in `state.monitors[3].confirmed`."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.periods_ms = _compute_periods_ms(spec)
        self.system = build_transition_system(spec, self.periods_ms)
        self.paths: dict[StateVariable, str] = {}
        # C members that the transition system does not have. Each always equals a term over the state variables.
        self.derived_members: dict[StateVariable, Term] = {}
        # State invariants that the C relies on: in a reachable state, each of these variables equals its term. Applying
        # the terms in order turns any state into one that satisfies the invariants.
        self.state_invariants: dict[StateVariable, Term] = {}
        # Variables that the C may omit, because it only has timers for the periods that it uses.
        self.optional_variables: set[StateVariable] = set()
        # For each curve and map: the variables of each axis, followed by those of its values.
        self.tables: dict[str, list[list[StateVariable]]] = {}
        self._view = CView(spec, "state.")
        self._expressions = ExpressionEncoder(spec, self.system.state)
        self._monitor_paths = {name: f"state.monitors[{index}]" for index, name in enumerate(spec.monitors)}
        plain_inputs = [name for name, item in spec.inputs.items() if item.kind == "plain"]
        for item in (
            *self.system.logic_variables,
            *(variable for name in plain_inputs for variable in self._expressions.get_applied_inputs(name)),
        ):
            self._map_variable(item)
        self._derive_periods()
        self._derive_monitors()
        self._derive_tables()
        for message in spec.messages.values():
            self._derive_frame(message)

    def build_function_updates(self) -> dict[str, GuardedUpdate]:
        """Return the state update that a call of each C function performs, by function name."""
        updates = {}
        for update in (*self.system.logic, *self.system.events, self._build_init_update()):
            next_values = update.next_values
            if update.kind == "monitor" and self.spec.monitors[update.name].sampled_when:
                # The step function calls it in every tick, so the guard is part of the update.
                next_values = {item: make_ite(update.guard, value, item) for item, value in next_values.items()}
            if name := self._get_function_name(update):
                updates[name] = GuardedUpdate(update.kind, update.name, next_values=next_values)
        return updates

    def find_sampled_signals(self) -> list[GuardedUpdate]:
        """Return the updates of signals that change only when inputs are sampled. The C may skip them otherwise."""
        spec, updates = self.spec, []
        sampled_names = {*spec.constants, *(name for name, item in spec.inputs.items() if item.kind == "plain")}
        for update in (update for update in self.system.logic if update.kind == "signal"):
            signal = spec.signals[update.name]
            if not signal.is_block and sampled_names.issuperset(signal.expr.list_names()):
                sampled_names.add(update.name)
                updates.append(update)
        return updates

    def _get_function_name(self, update: GuardedUpdate) -> str:
        """Return the name of the C function for `update`.

        Return "" if the step function performs the update inline, or if the update changes nothing.
        """
        match update.kind:
            case "inputs":
                return f"sample_inputs_{update.name}"
            case "signal":
                return f"compute_{flatten_name(update.name)}"
            case "machine" if not self.spec.machines[update.name].transitions:
                return ""
            case "monitor" | "machine" | "receive" | "send":
                return f"{update.kind}_{update.name}"
            case "trip":
                return "step_trip"
            case "remember" if update.next_values or self.spec.resets:
                return "finish_tick"
            case events.KEY_CYCLE | events.SERVICE | "init":
                return f"{self._view.names.prefix}_{update.kind}"
        return ""

    def _build_init_update(self) -> GuardedUpdate:
        return GuardedUpdate(
            "init", next_values={item: to_term(item.initial_value) for item in self.system.logic_variables}
        )

    def _derive_member(
        self, path: str, label: str, value: Operand, template_variable: StateVariable | None = None
    ) -> StateVariable:
        value = to_term(value)
        item = StateVariable(
            self.system.state.manager,
            StateKey("value", path),
            label,
            (value.low, value.high),
            template_variable.format_value if template_variable else str,
            0,
        )
        self.paths[item], self.derived_members[item] = path, value
        return item

    def _map_variable(self, item: StateVariable) -> None:
        if not (path := self._get_c_path(item.key)):
            return
        if item.key.field == "elapsed":
            time = make_min(item * self.spec.tick_ms, MAX_TIME_ms)
            self._derive_member(path, item.label, time).format_value = format_milliseconds
        else:
            self.paths[item] = path
        if item.key.kind == "clock":
            self.optional_variables.add(item)

    def _get_c_path(self, key: StateKey) -> str:
        spec, view, (kind, name, field, element) = self.spec, self._view, key
        match kind:
            case "applied":
                type_ = spec.inputs[name].type
                return f"inputs.{format_member_name(name, type_)}{format_subscripts(type_, element)}"
            case "value":
                return view.format_value(name) + format_subscripts(
                    (spec.inputs.get(name) or spec.signals[name]).type, element
                )
            case "memory":
                memory, element_subscripts = (
                    view.format_memory(name),
                    format_subscripts(spec.signals[name].type, element),
                )
                if field.startswith("sample "):
                    return f"{memory}__samples{element_subscripts}[{field.removeprefix('sample ')}]"
                return memory + element_subscripts + {"": "", "elapsed": ".elapsed_ms"}.get(field, f".{field}")
            case "clock" if field == "due":
                return f"state.due.every_{name}"
            case "monitor":
                return f"{self._monitor_paths[name]}.{field}"
            case "counter" if element is None:
                return f"{self._monitor_paths[name]}.counter.{field}"
            case "counter":
                return f"state.counters.{name}[{element}].{field}"
            case "machine":
                return f"state.time_in_state_ms.{name}" if field else view.format_machine(name)
            case "parameter":
                return view.format_calibration_value(str(self._get_value_index(name)))
            case "trip" | "calibration":
                return f"state.{kind}.{field}"
            case "link" if field.startswith("seen "):
                message_field = next(
                    item for item in spec.messages[name].fields if item.name == field.removeprefix("seen ")
                )
                member_name = format_field_member_name(message_field.name, message_field.type)
                return f"state.seen.{name}.{member_name}{format_subscripts(message_field.type, element)}"
            case "link":
                return f"state.links.{name}.{field}"
        return ""

    def _get_value_index(self, parameter: str) -> int:
        assert self.spec.calibration
        return next(
            slot.first_index for slot in ImageLayout(self.spec.calibration).slots if slot.parameter.name == parameter
        )

    def _derive_periods(self) -> None:
        for period in self.periods_ms[1:]:
            ticks = clock.get_phase(self.system.state, period)
            remaining_ms = to_term(period) - ticks * self.spec.tick_ms
            path, label = f"state.until_due_ms.every_{period}ms", f"the time until the next {period} ms start"
            item = self._derive_member(path, label, remaining_ms)
            item.format_value = format_milliseconds
            self.optional_variables.add(item)

    def _derive_monitors(self) -> None:
        confirmed = make_term(Op.ADD, 0, *monitors.get_fatal_flags(self._expressions))
        self._derive_member("state.trip.confirmed", "the count of confirmed fatal monitors", confirmed)
        for name, monitor in self.spec.monitors.items():
            path = self._monitor_paths[name]
            counters, flag = (
                monitors.get_counters(self._expressions, monitor),
                self._expressions.get_monitor_flag(name, "confirmed"),
            )
            self.state_invariants |= {counter.full: counter.full & (counter.count_variable > 0) for counter in counters}
            causes = monitors.get_latch(self._expressions, monitor), *(counter.full for counter in counters)
            self.state_invariants[flag] = make_term(Op.OR, flag, *causes)
            if monitor.latch == "none":
                self._derive_member(f"{path}.latched", f"{name}.latched", 0)
            if monitor.when and monitor.when.type.shape:
                counts, are_full = zip(*counters, strict=True)
                self._derive_member(f"{path}.counter.count", f"the count of {name}", make_max(*counts))
                self._derive_member(
                    f"{path}.counter.full", f"the full counter of {name}", make_max(*are_full), are_full[0]
                )

    def _derive_tables(self) -> None:
        """Derive the table members as constants, because the transition system looks up the default tables."""
        for slot in ImageLayout(self.spec.calibration).slots if self.spec.calibration else ():
            if slot.parameter.axes:
                items = [
                    self._derive_member(
                        self._view.format_calibration_value(str(slot.first_index + index)),
                        slot.format_element_name(index),
                        default,
                    )
                    for index, default in enumerate(slot.field.defaults)
                ]
                self.tables.setdefault(slot.parameter.name, []).append(items)
                for item in items:
                    item.format_value = slot.field.type.format_raw

    def _derive_frame(self, message: Message) -> None:
        """Derive the members of the frame of `message`. A classic frame's data is one little-endian integer."""
        name, state = message.name, self.system.state
        frame = frames.get_frame_variables(state, "frame" if message.received else "sent", message)
        path = f"inputs.{name}" if message.received else f"state.outputs.{name}"
        self.paths[frame.fresh], self.paths[frame.length] = f"{path}.fresh", f"{path}.length"
        # A receiver's behaviour must not depend on the unused bits, or on which bit of a CRC is flipped.
        free_inputs: list[Operand] = [0, 0]
        if message.received:
            unused_bits = state.declare_integer(
                StateKey("frame", name, "unused bits"), f"the unused bits of {name}", _FRAME_DATA_RANGE
            )
            max_bit = message.checksum.bits.width - 1 if message.checksum else 0
            flipped_bit = state.declare_integer(
                StateKey("frame", name, "wrong bit"), f"the wrong bit in the CRC of {name}", (0, max_bit)
            )
            free_inputs = [unused_bits, flipped_bit]
        data_range = 0, 256**message.capacity - 1
        apply_function = state.manager.apply_function
        data = make_ite(
            frame.length > 0,
            apply_function(partial(_encode_frame_data, message), data_range, *free_inputs, *frame.variables[2:]),
            0,
        )
        if message.fd:
            for byte_index in range(message.capacity):
                self._derive_member(
                    f"{path}.data[{byte_index}]",
                    f"byte {byte_index} of {name}",
                    apply_function(partial(_extract_byte, byte_index), (0, 255), data),
                )
        else:
            item = self._derive_member(f"{path}.data", f"the frame {name}", data)
            item.format_value = lambda data: data.to_bytes(8, "little").hex(" ")


def compute_logic_fingerprint(spec: Spec) -> bytes:
    """Return the spec's part of a cache key. It omits source locations, and all that the logic does not depend on."""
    pickler = pickle.Pickler(buffer := io.BytesIO())
    pickler.dispatch_table = dict.fromkeys((Location, KeyLocations), lambda location: (tuple, ()))
    pickler.dump(spec._replace(files=(), scenarios=(), requirements={}, invariants=(), waivers=()))
    return buffer.getvalue()


def _encode_frame_data(message: Message, unused_bits: int, flipped_bit: int, *contents: int) -> int:
    repeated_bits = int.from_bytes(unused_bits.to_bytes(8, "little") * 8, "little")
    return int.from_bytes(encode_frame(message, contents, repeated_bits, flipped_bit), "little")


def _extract_byte(byte_index: int, data: int) -> int:
    return data >> 8 * byte_index & 0xFF


def _compute_periods_ms(spec: Spec) -> list[int]:
    """Return the periods of `spec`, closed under GCD.

    For example, the C may compute a signal over inputs of 20 ms and 50 ms every 10 ms.
    """
    periods = collect_periods_ms(spec) | {spec.tick_ms}
    while divisors := {gcd(*pair) for pair in product(periods, repeat=2)} - periods:
        periods |= divisors
    return sorted(periods)
