"""The compiled logic for users' own tests: the object behind the `safegen_logic` fixture."""

from collections.abc import Callable
from fractions import Fraction
from typing import Concatenate

from safegen.bench.driver import Bench
from safegen.diagnostics import Location, SpecError
from safegen.model.ir import BOOL, TRIPPED, Type
from safegen.syntax.quantities import parse_quantity, to_raw
from safegen.syntax.units import MILLISECOND
from safegen.verify.running.remote import RemoteBench

type LogicValue = bool | Fraction | str


def _parse_raw_value(value: object, type_: Type) -> int:
    if type_.boolean:
        if not isinstance(value, bool):
            raise ValueError(f"expected True or False, found {value!r}")
        return int(value)
    if (named_value := type_.find_raw(str(value))) is not None:
        return named_value
    try:
        return to_raw(parse_quantity(str(value), Location("")), type_.unit, Location(""))
    except SpecError as error:
        raise ValueError(f"{error.diagnostic.message}; {error.diagnostic.help}".removesuffix("; ")) from None


def _get_current_tick(bench: Bench) -> int:
    return bench.tick_index


def _get_sent_frame(bench: Bench, message: str) -> bytes:
    frame = getattr(bench.state.outputs, message)
    return bytes(frame.data[0 : frame.length])


class Logic:
    """The compiled logic, initially after its first tick with nominal inputs. Invariants are checked every tick."""

    def __init__(self, bench: Bench | RemoteBench) -> None:
        self._bench = bench
        self._spec = bench.spec
        self._call(Bench.reset)

    def _call[**Arguments, Answer](
        self,
        action: Callable[Concatenate[Bench, Arguments], Answer],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Answer:
        __tracebackhide__ = True
        if isinstance(self._bench, RemoteBench):
            return self._bench.call(action, *arguments, **keywords)
        return action(self._bench, *arguments, **keywords)

    @property
    def time_ms(self) -> int:
        return self._call(_get_current_tick) * self._spec.tick_ms

    def set(self, name: str, value: object, at: int | tuple[int, int] | None = None) -> None:
        """Set the input `name` to `value`, such as "81 degC", or report the result of a driver's monitor.

        `at` is the index of one array element. Without it, all elements are set.
        """
        item, monitor = self._spec.inputs.get(name), self._spec.monitors.get(name)
        if (item is None or item.kind == "status") and (monitor is None or monitor.when):
            raise KeyError(f"`{name}` is neither an input nor a monitor that a driver reports")
        type_ = item.type if item else BOOL
        if at is None:
            self._call(Bench.set, name, _parse_raw_value(value, type_))
            return
        index = (at,) if isinstance(at, int) else at
        if len(index) != len(type_.shape) or not all(0 <= i < n for i, n in zip(index, type_.shape, strict=True)):
            raise IndexError(f"`{name}` has the shape {list(type_.shape)}")
        self._call(
            Bench.set,
            name,
            _parse_raw_value(value, type_),
            (index[-1] + index[0] * type_.shape[-1] * (len(index) - 1),),
        )

    def release(self, name: str) -> None:
        """Return the input `name` to the plant's control, or to its nominal value."""
        self._call(Bench.release_input, name)

    def calibrate(self, name: str, value: object) -> None:
        self._call(Bench.calibrate, name, _parse_raw_value(value, self._spec.parameters[name].type))

    def receive(self, message: str, frame: bytes) -> None:
        """Deliver `frame` as `message` in the next tick."""
        max_length = self._spec.messages[message].capacity
        if not self._spec.messages[message].received or len(frame) > max_length:
            raise ValueError(f"`{message}` must be a received message, and the frame at most {max_length} bytes")
        self._call(Bench.receive, message, frame)

    def frame(self, message: str) -> bytes:
        """Return the last transmitted frame of `message`."""
        return self._call(_get_sent_frame, message)

    def power_cycle(self) -> None:
        self._call(Bench.apply_event, "power_cycle")

    def key_cycle(self) -> None:
        self._call(Bench.apply_event, "key_cycle")

    def service(self) -> None:
        self._call(Bench.apply_event, "service")

    def run(self, time: str) -> None:
        self._call(Bench.run, self._parse_ticks(time))

    def run_until(self, condition: Callable[[], object], within: str) -> int:
        """Run until `condition` is true after a tick, and return the elapsed milliseconds. Fail the test after
        `within`.
        """
        for tick in range(1, self._parse_ticks(within) + 1):
            self._call(Bench.run, 1)
            if condition():
                return tick * self._spec.tick_ms
        raise self._call(Bench.make_failure, f"the condition did not come true within {within}")

    def _parse_ticks(self, time: str) -> int:
        return _parse_raw_value(time, Type(0, 0, MILLISECOND._replace(step=MILLISECOND.step * self._spec.tick_ms)))

    def __getitem__(self, name: str) -> LogicValue | list[LogicValue]:
        """Return a boolean, a machine's state, or a number in the display unit of the spec (degC for temperatures)."""
        spec = self._spec
        if name in spec.machines:
            return self._call(Bench.get_state_name, name)
        item = (
            spec.inputs.get(name) or spec.signals.get(name) or spec.plant.signals.get(name) or spec.parameters.get(name)
        )
        if item is None and name != TRIPPED and name not in spec.monitors:
            raise KeyError(name)
        type_ = item.type if item else BOOL
        scale = type_.unit.step / type_.unit.display_scale
        values: list[LogicValue] = [
            bool(raw) if type_.boolean else type_.find_name(raw) or raw * scale
            for raw in self._call(Bench.read_values, name)
        ]
        return values if type_.shape or len(values) > 1 else values[0]
