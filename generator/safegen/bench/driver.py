"""Driver for the compiled logic. Values are raw integers, and durations are tick counts."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, NamedTuple

from safegen.bench.failures import CheckFailedError, InvariantViolationError
from safegen.bench.harness import ObserverView, list_transitions
from safegen.bench.history import Action, ActionHistory, list_actions
from safegen.bench.library import Library
from safegen.bench.probes import Probe, ProbeTable
from safegen.bench.step_budget import StepBudget
from safegen.emit.image import ImageLayout
from safegen.emit.names import CNames, format_member_name, get_c_type
from safegen.model.evaluate import CalibrationValues, ElementValues
from safegen.model.ir import CALIBRATION_INVALID, TRIPPED, Expr, Type
from safegen.model.spec import Spec, ValueAssignment

_NO_WATCHES = [-1, -1, -1, -1]
# Maximum ticks in one C call, so that Python handles Ctrl-C and the watchdog in time.
_MAX_TICKS_PER_CALL = 1_000_000


class BenchSnapshot(NamedTuple):
    memory: bytes
    history: ActionHistory | None
    calibration: dict[str, int]


class Bench:
    def __init__(self, spec: Spec, library: Library, probes: ProbeTable) -> None:
        self.spec = spec
        self.probes = probes
        self.ffi, self.c = library
        self.names = CNames(spec)
        self.layout = ImageLayout(spec.calibration) if spec.calibration else None
        self.raw = self.ffi.new("bench_t *")
        self.state = self.ffi.addressof(self.raw, "state")
        self.history: ActionHistory | None = None
        self.calibration_values = CalibrationValues(spec)
        self.step_budget = StepBudget()
        self.on_state_change: Callable[[], None] | None = (
            None  # called after each tick in which `probes.state_changed` is met
        )
        self.on_run: Callable[[], None] | None = None
        self.finished_runs: list[ActionHistory] | None = (
            None  # if not None, `restore` appends the history that it discards
        )
        self._memory = self.ffi.buffer(self.raw)
        self._view = ObserverView(spec)
        self._pointers: dict[str, Any] = {}
        self._monitor_indices = {name: index for index, name in enumerate(spec.monitors)}
        self._monitor_names = list(spec.monitors)
        self._power_up_snapshot: BenchSnapshot | None = None

    def get_function(self, name: str) -> Any:
        """Return the generated C function `<prefix>_<name>`."""
        return getattr(self.c, f"{self.names.prefix}_{name}")

    def convert_to_ticks(self, time_ms: int) -> int:
        """Return `time_ms` in ticks, rounded up."""
        return -(-time_ms // self.spec.tick_ms)

    @property
    def tick_index(self) -> int:
        """The index of the current tick. Tick 0 samples the nominal inputs."""
        return int(self.raw.ticks) - 1

    def make_failure(self, message: str) -> CheckFailedError:
        calibration = (
            f" (with {self.calibration_values.format_overrides()})" if self.calibration_values.overrides else ""
        )
        return CheckFailedError(
            f"at {self.tick_index * self.spec.tick_ms} ms: {message}{calibration}", list_actions(self.history)
        )

    def _record_action(self, action: Action) -> None:
        self.history = ActionHistory(action, self.history)

    def reset(self) -> None:
        """Power up with nominal inputs, and run the first tick."""
        if self._power_up_snapshot:
            self.restore_snapshot(self._power_up_snapshot)
            return
        self.power_on()
        self._run_first_tick()
        self._power_up_snapshot = self.take_snapshot()

    def power_on(self) -> None:
        """Power up with nominal inputs, without running the first tick."""
        self.restore_snapshot(BenchSnapshot(bytes(len(self._memory)), None, {}))
        self.c.bench_start(self.raw)
        for item in self.spec.inputs.values():
            if item.kind != "status":
                self._get_applied_pointer(item.name)[0 : item.type.size] = [item.nominal] * item.type.size

    def take_snapshot(self) -> BenchSnapshot:
        return BenchSnapshot(self._memory[:], self.history, dict(self.calibration_values.overrides))

    def restore_snapshot(self, snapshot: BenchSnapshot) -> None:
        if self.finished_runs is not None and self.history:
            self.finished_runs.append(self.history)
        self._memory[:], self.history = snapshot.memory, snapshot.history
        self.calibration_values = CalibrationValues(self.spec, snapshot.calibration)

    def _get_member_pointer(self, path: str, type_: Type) -> Any:
        """Return a pointer to the first element of the `bench_t` member with the C name `path`."""
        if path not in self._pointers:
            *parents, last = path.removeprefix("bench->").split(".")
            address = self.ffi.addressof(reduce(getattr, parents, self.raw[0]), last)
            self._pointers[path] = self.ffi.cast(f"{get_c_type(type_)} *", address)
        return self._pointers[path]

    def _get_applied_pointer(self, name: str) -> Any:
        return self._pointers.get(name) or self._pointers.setdefault(
            name, self._get_member_pointer(self._view.format_applied_input(name), self.spec.inputs[name].type)
        )

    def _get_forced_pointer(self, name: str) -> Any:
        if (key := f"forced {name}") not in self._pointers:
            type_ = self.spec.inputs[name].type
            self._pointers[key] = self._get_member_pointer(
                f"forced.{format_member_name(name, type_)}", type_._replace(boolean=True)
            )
        return self._pointers[key]

    def set(self, name: str, value: int, elements: tuple[int, ...] | None = None) -> None:
        """Set the input `name`, overriding the plant. If `name` is a monitor, set its driver report."""
        self._record_action(Action("set", name, value, elements))
        if name in self.spec.monitors:
            self.get_function("report")(self.state, self._monitor_indices[name], bool(value))
        elif name == CALIBRATION_INVALID:
            self._load_image(corrupt=bool(value))
        else:
            applied = self._get_applied_pointer(name)
            forced = self._get_forced_pointer(name) if name in self.spec.plant.signals else None
            for element in elements or range(self.spec.inputs[name].type.size):
                applied[element] = value
                if forced:
                    forced[element] = True

    def _load_image(self, *, corrupt: bool) -> None:
        assert self.layout is not None
        image = bytearray(self.layout.encode_image(self.layout.defaults))
        image[-1] ^= corrupt
        self.get_function("cal_load")(self.ffi.addressof(self.state, "calibration"), bytes(image), len(image))
        self.calibration_values = CalibrationValues(self.spec)

    def release_input(self, name: str) -> None:
        """Return control of the input `name` to the plant, or reset it to its nominal value if the plant has none."""
        if name not in self.spec.plant.signals:
            self.set(name, self.spec.inputs[name].nominal if name in self.spec.inputs else 0)
            return
        self._record_action(Action("release", name))
        size = self.spec.inputs[name].type.size
        self._get_forced_pointer(name)[0:size] = [False] * size

    def get_applied_values(self, name: str) -> ElementValues:
        """Return the values that the bench currently applies to the input `name`."""
        if name in self.spec.monitors:
            return (int(self.get_monitor_state(name).reported),)
        if name == CALIBRATION_INVALID:
            return self.read_values(name)
        return tuple(map(int, self._get_applied_pointer(name)[0 : self.spec.inputs[name].type.size]))

    def set_elements(self, name: str, values: ElementValues) -> None:
        most_common_value = max(values, key=values.count)
        self.set(name, most_common_value)
        for element, value in enumerate(values):
            if value != most_common_value:
                self.set(name, value, (element,))

    def apply_settings(self, settings: Iterable[ValueAssignment]) -> None:
        for setting in settings:
            self.set(setting.name, self.calibration_values.evaluate_scalar(setting.value), setting.elements)

    def make_undo_function(self, settings: Iterable[ValueAssignment]) -> Callable[[], None]:
        """Return a function that restores the inputs named in `settings` to their current values."""
        saved_values = {
            setting.name: None
            if setting.name in self.spec.plant.signals and not self._get_forced_pointer(setting.name)[0]
            else self.get_applied_values(setting.name)
            for setting in settings
        }

        def restore_inputs() -> None:
            for name, values in saved_values.items():
                if values is None:
                    self.release_input(name)
                else:
                    self.set_elements(name, values)

        return restore_inputs

    def calibrate(self, name: str, value: int) -> None:
        self._record_action(Action("calibrate", name, value))
        if not self.get_function("cal_write")(
            self.ffi.addressof(self.state, "calibration"), self._get_value_index(name), value
        ):
            raise self.make_failure(
                f"cal_write rejected {self.spec.parameters[name].type.format_raw(value)} for parameter `{name}`"
            )
        self.calibration_values.overrides[name] = value

    def _get_value_index(self, parameter: str) -> int:
        assert self.layout is not None
        return next(
            slot.first_index for slot in self.layout.slots if slot.parameter.name == parameter and slot.axis is None
        )

    def receive(self, message: str, frame: bytes) -> None:
        self._record_action(Action("receive", message, frame=frame))
        # A log may contain a CAN FD frame with the ID of a classic message. The logic rejects it by its length.
        data = frame[: (capacity := self.spec.messages[message].capacity)].ljust(capacity, b"\0")
        setattr(self.raw.delivered, message, {"data": list(data), "length": len(frame), "fresh": True})

    def apply_event(self, event: str) -> None:
        """Apply `event`: `key_cycle`, `service`, or `power_cycle`. A power cycle includes its first tick."""
        self._record_action(Action(event))
        if event != "power_cycle":
            self.get_function(event)(self.state)
            return
        # Drivers report a persisting fault again after power-up.
        reported_indices = [
            index for name, index in self._monitor_indices.items() if self.get_monitor_state(name).reported
        ]
        self.c.bench_power_cycle(self.raw)
        for index in reported_indices:
            self.get_function("report")(self.state, index, True)
        self._run_first_tick()

    def replay_action(self, action: Action) -> None:
        """Replay the recorded `action` without checking its expectation."""
        action.dispatch_action(self)

    def read_values(self, name: str) -> ElementValues:
        """Return the raw values of `name` as expectations read them. For a machine, that is its state index."""
        spec = self.spec
        if name == TRIPPED:
            return (int(self.state.trip.tripped),)
        if name == CALIBRATION_INVALID:
            return (int(self.state.calibration.status != self.c.SG_CAL_OK),)
        if name in spec.monitors:
            return (int(self.get_monitor_state(name).confirmed),)
        if name in spec.machines:
            return (getattr(self.state.machines, name),)
        if name in spec.parameters:
            first_index = self._get_value_index(name)
            return tuple(
                self.state.calibration.values[first_index : first_index + len(spec.parameters[name].values.defaults)]
            )
        item = spec.inputs.get(name) or spec.signals.get(name) or spec.plant.signals.get(name) or spec.observers[name]
        if (key := f"value {name}") not in self._pointers:
            self._pointers[key] = self._get_member_pointer(self._view.format_value(name), item.type)
        return tuple(map(int, self._pointers[key][0 : item.type.size]))

    def evaluate_leaf(self, expr: Expr) -> ElementValues:
        """Return the value of the leaf expression `expr`, such as a name. `evaluate` computes the inner nodes."""
        if expr.op == "state":
            return (int(self.read_values(expr.name)[0] == expr.position),)
        if expr.op in ("stored", "reported"):
            return (int(getattr(self.get_monitor_state(expr.name), expr.op)),)
        if expr.op == "lookup" or expr.name in self.spec.constants:
            return self.calibration_values.evaluate_leaf(expr)
        return self.read_values(expr.name)

    def format_value(self, name: str) -> str:
        spec = self.spec
        if name in spec.machines:
            return self.get_state_name(name)
        if name == TRIPPED or name in spec.monitors:
            return str(bool(self.read_values(name)[0])).lower()
        item = spec.inputs.get(name) or spec.signals.get(name) or spec.plant.signals.get(name) or spec.parameters[name]
        values = self.read_values(name)
        return (
            item.type.format_raw(values[0])
            if len(set(values)) == 1
            else f"{item.type.format_raw(min(values))} to {item.type.format_raw(max(values))}"
        )

    def get_state_name(self, machine: str) -> str:
        states, state_index = list(self.spec.machines[machine].states), self.read_values(machine)[0]
        return states[state_index] if 0 <= state_index < len(states) else f"state number {state_index}"

    def get_monitor_state(self, name: str) -> Any:
        return self.state.monitors[self._monitor_indices[name]]

    def is_counting(self, name: str) -> bool:
        when = self.spec.monitors[name].when
        if when is None or not when.type.shape:
            return bool(self.get_monitor_state(name).counter.count)
        counters = self.ffi.cast("sg_counter_t *", getattr(self.state.counters, name))
        return any(counters[element].count for element in range(when.type.size))

    def get_confirmed_monitors(self) -> list[str]:
        return [name for name in self.spec.monitors if self.get_monitor_state(name).confirmed]

    @property
    def trip_cause(self) -> str | None:
        """The monitor with the earliest deadline, from its confirmation until the trip ends."""
        trip, names = self.state.trip, self._monitor_names
        return names[trip.cause] if (trip.pending or trip.tripped) and trip.cause < len(names) else None

    def get_taken_transitions(self) -> list[bool]:
        """Return, for each entry of the harness's transition list, whether any run on this library has taken it."""
        return list(self.c.bench_taken_transitions[0 : len(list_transitions(self.spec))])

    def is_observable(self, name: str) -> bool:
        """Return True if the value `name` can be read. In generated logic, all values can."""
        return True

    def is_probe_met(self, probe: Probe) -> bool:
        return bool(self.c.bench_evaluate_probe(self.raw, probe.probe_index) == probe.expected)

    def run(self, ticks: int, *until: Probe) -> int:
        """Run up to `ticks` ticks, stopping after the first that meets a probe in `until`. Return the tick count."""
        tick_count = self._advance_ticks(ticks, until)
        if tick_count:
            self._record_action(Action("run", value=tick_count))
        return tick_count

    def _run_first_tick(self) -> None:
        """Run the first tick. It belongs to the power-up, so the history does not record it as a wait."""
        self.store_signature()
        self._call_c(1, _NO_WATCHES)
        if self.raw.violated:
            raise self._make_violation_error()
        if self.on_state_change and self.is_probe_met(self.probes.state_changed):
            self.on_state_change()

    def _call_c(self, ticks: int, watches: list[int]) -> int:
        tick_count: int = self.c.bench_run(self.raw, min(ticks, _MAX_TICKS_PER_CALL), *watches)
        if self.on_run:
            self.on_run()
        if not self.raw.violated:
            self.step_budget.consume_ticks(tick_count)
        return tick_count

    def _advance_ticks(self, ticks: int, until: tuple[Probe, ...]) -> int:
        on_state_change, saved_history, tick_count = self.on_state_change, self.history, 0
        watched_probes = (*until, self.probes.state_changed) if on_state_change else until
        watches = [probe.watch_code for probe in watched_probes] + _NO_WATCHES[len(watched_probes) :]
        while tick_count < ticks:
            if on_state_change:
                self.store_signature()
            tick_count += self._call_c(ticks - tick_count, watches)
            if self.raw.violated:
                self._record_action(Action("run", value=tick_count))
                raise self._make_violation_error()
            if on_state_change and self.is_probe_met(self.probes.state_changed):
                self._record_action(Action("run", value=tick_count))
                on_state_change()
                self.history = saved_history
            if tick_count < ticks and any(map(self.is_probe_met, until)):
                break
        return tick_count

    def store_signature(self) -> None:
        """Store the current state signature as the reference for `probes.state_changed`."""
        self.raw.signature = self.c.bench_compute_signature(self.raw)

    def format_operands(self, condition: Expr) -> str:
        spec = self.spec
        operand_names = (
            name for name in condition.list_names() if name not in spec.constants and name not in spec.observers
        )
        return ", ".join(f"{name} = {self.format_value(name)}" for name in operand_names)

    def _make_violation_error(self) -> InvariantViolationError:
        invariant = self.spec.invariants[self.raw.violated - 1]
        failure = self.make_failure(
            f"the invariant `{invariant.name}` does not hold: {self.format_operands(invariant.expr)}"
        )
        return InvariantViolationError(invariant.name, str(failure), failure.run)

    def expect_now(self, probe: Probe, message_suffix: str = "") -> None:
        self._record_action(Action("now", probe=probe))
        if not self.is_probe_met(probe):
            raise self.make_failure(f"expected {probe}{message_suffix}, but it is {str(not probe.expected).lower()}")

    def expect_within(self, probe: Probe, ticks: int, message_suffix: str = "") -> None:
        if not ticks:
            self.expect_now(probe, message_suffix)
            return
        self._record_action(Action("within", value=self._advance_ticks(ticks, (probe,)), probe=probe, limit=ticks))
        if not self.is_probe_met(probe):
            raise self.make_failure(
                f"expected {probe} within {ticks * self.spec.tick_ms} ms{message_suffix}, but it never was"
            )

    def expect_throughout(self, probe: Probe, ticks: int, message_suffix: str = "") -> None:
        tick_count = self._advance_ticks(ticks, (~probe,))
        self._record_action(Action("throughout", value=tick_count, probe=probe))
        if tick_count and not self.is_probe_met(probe):
            details = (
                f"for {ticks * self.spec.tick_ms} ms{message_suffix}, but it was {str(not probe.expected).lower()}"
            )
            raise self.make_failure(f"expected {probe} {details} after {tick_count * self.spec.tick_ms} ms")
