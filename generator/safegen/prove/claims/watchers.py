"""Adds to a spec the observers with which claims about time are watched."""

from collections.abc import Sequence

from safegen.diagnostics import Location
from safegen.model.intervals import compute_hull
from safegen.model.ir import BOOL, FALSE, TRUE, Expr, Type, make_literal, make_reference
from safegen.model.spec import DeclaredProperty, Input, KeyLocations, Signal, Spec
from safegen.prove.claims.conditions import all_of, compared, constant, for_all, negated, rewritten
from safegen.syntax.units import MILLISECOND

# No name in a spec has two underscores in a row.
_PREFIX = "watcher__."
# An input of the bench that is true in the tick after a key cycle or service.
RELEASED = f"{_PREFIX}released"
_NOWHERE = KeyLocations(Location(""))


class Watchers:
    """Equal blocks are made once."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._observers: dict[Expr, Signal] = {}
        self._sent_fields: dict[str, Signal] = {}

    def spec_with(self, conditions: Sequence[Expr]) -> Spec:
        """The spec with these as its invariants, and with only the observers that they need."""
        spec, claims = self._spec, [DeclaredProperty("claim", expr, (), _NOWHERE.name, "") for expr in conditions]
        observers = {**spec.observers, **{signal.name: signal for signal in self._observers.values()}}
        needed = {name for expr in conditions for name in expr.list_names()}
        pending = [name for name in needed if name in observers]
        for name in pending:
            fresh = set(observers[name].expr.list_names()) - needed
            needed |= fresh
            pending += [other for other in fresh if other in observers]
        return spec._replace(
            inputs={**spec.inputs, RELEASED: Input(RELEASED, BOOL, "plant", 0, BOOL.interval, spec.tick_ms, _NOWHERE)},
            plant=spec.plant._replace(signals={**spec.plant.signals, **self._sent_fields}),
            observers={name: signal for name, signal in observers.items() if name in needed},
            invariants=tuple(claims),
            scenarios=(),
            monitors={name: monitor._replace(stimuli=()) for name, monitor in spec.monitors.items()},
        )

    def _block(self, op: str, type_: Type, *args: Expr) -> Expr:
        block = Expr(op, type_, args)
        if block not in self._observers:
            self._observers[block] = Signal(self._next_name(), block, type_, "internal", _NOWHERE)
        return make_reference(self._observers[block].name, type_)

    def _next_name(self) -> str:
        return f"{_PREFIX}block.{len(self._observers)}"

    def previous(self, value: Expr, initial: Expr = FALSE) -> Expr:
        if value.op == "literal":
            return value
        low, high = compute_hull([value.type.interval, initial.type.interval])
        return self._block("previous", value.type._replace(low=low, high=high), value, initial)

    def is_first_tick(self) -> Expr:
        return self._block("previous", BOOL, FALSE, TRUE)

    def rose(self, condition: Expr) -> Expr:
        return all_of(condition, negated(self.previous(condition)))

    def fell(self, condition: Expr) -> Expr:
        return all_of(negated(condition), self.previous(condition))

    def stands(self, value: Expr) -> Expr:
        return for_all(compared(value, "==", self.previous(value, constant(value.type, value.type.initial_value))))

    def held(self, condition: Expr, time_ms: int) -> Expr:
        return self._block("held", BOOL, condition, make_literal(time_ms, MILLISECOND)) if time_ms > 0 else condition

    def stretched(self, condition: Expr, time_ms: int) -> Expr:
        return self._block("stretched", BOOL, condition, make_literal(time_ms, MILLISECOND))

    def since(self, start: Expr, lasts: Expr) -> Expr:
        """True from a tick with `start`, for as long as `lasts` holds without a break."""
        return self._block("latch", BOOL, all_of(start, lasts), negated(lasts))

    def earlier_count(self, event: Expr, lasts: Expr, most: int) -> Expr:
        """The earlier ticks with the event, up to `most`, since `lasts` was last false."""
        type_ = Type(0, most)
        count = make_reference(self._next_name(), type_)
        raised = Expr("min", type_, (Expr("+", Type(1, most + 1), (count, make_literal(1))), make_literal(most)))
        value = Expr("if", type_, (lasts, Expr("if", type_, (event, raised, count)), make_literal(0)))
        return self._block("previous", type_, value, make_literal(0))

    def as_sent(self, condition: Expr) -> Expr:
        """A fault in a message's field begins at its sender, and not when the next frame arrives."""

        def replacement(item: Expr) -> Expr | None:
            if item.op != "ref" or item.name not in self._spec.inputs or self._spec.inputs[item.name].kind != "field":
                return None
            name = _PREFIX + item.name
            self._sent_fields[name] = Signal(name, item, item.type, "signal", _NOWHERE)
            return make_reference(name, item.type)

        return rewritten(condition, replacement)


def named_by(conditions: Sequence[Expr]) -> list[str]:
    """A field as it is sent counts as the field."""
    return [name.removeprefix(_PREFIX) for condition in conditions for name in condition.list_names()]
