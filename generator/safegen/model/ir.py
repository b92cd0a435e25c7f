"""Typed expressions over integers.

The arithmetic has no units: each change of step is an explicit `*` or `/`. Each node has an interval that is proved to
contain its value.
"""

from math import prod
from typing import NamedTuple

from safegen.syntax.units import COUNT, Unit

INT32_MAX = 2**31 - 1
INT64_MAX = 2**63 - 1

type Shape = tuple[int, ...]
type Interval = tuple[int, int]
# Of a result in one operand: 1 nondecreasing, -1 nonincreasing, 0 constant, None not monotonic.
type Monotonicity = int | None


class NamedValues(NamedTuple):
    """Names for some or all values of an integer, such as the states A to F of a pilot."""

    owner: str  # the input, field, parameter, signal or output that declares them
    values: tuple[tuple[str, int], ...]  # each name with its raw value; names and values are unique

    def find_raw(self, name: str) -> int | None:
        return dict(self.values).get(name)

    def find_name(self, raw: int) -> str | None:
        return next((name for name, value in self.values if value == raw), None)

    def __str__(self) -> str:
        return ", ".join(name for name, _ in self.values)


class Type(NamedTuple):
    low: int
    high: int
    unit: Unit = COUNT
    boolean: bool = False
    shape: Shape = ()
    named_values: NamedValues | None = None

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def interval(self) -> Interval:
        return self.low, self.high

    @property
    def is_wide(self) -> bool:
        """True if the type needs 64 bits. The limit is symmetric, so that negation cannot overflow."""
        return self.low < -INT32_MAX or self.high > INT32_MAX

    @property
    def initial_value(self) -> int:
        """The default initial value: the value in the range that is nearest to zero."""
        return min(max(0, self.low), self.high)

    def format_raw(self, raw: int) -> str:
        return str(bool(raw)).lower() if self.boolean else self.find_name(raw) or self.unit.format_raw(raw)

    def find_name(self, raw: int) -> str | None:
        return self.named_values.find_name(raw) if self.named_values else None

    def find_raw(self, name: str) -> int | None:
        """Return the raw value of the named value `name`, or None if the type has no such name."""
        return self.named_values.find_raw(name) if self.named_values else None

    def format_range(self) -> str:
        return f"{self.format_raw(self.low)} to {self.format_raw(self.high)}"

    def format_step(self) -> str:
        return self.unit.format_raw(1)


BOOL = Type(0, 1, boolean=True)


class StorageType(NamedTuple):
    """The fixed-width type in which a value is stored, such as `uint16`."""

    name: str
    size: int  # bytes
    signed: bool


class Expr(NamedTuple):
    """`op` is one of:

    literal             its value is `type.low`
    ref                 the constant, parameter, input, signal or monitor called `name`
    state               machine `name` is in its state number `position`
    by_state            the argument that belongs to the present state of machine `name`
    stored              the trouble code of monitor `name` is stored
    reported            the last report of the driver of monitor `name` was bad
    index               element or row `position` of the argument
    reduce              `name` (min, max, sum, any, all) over the axes that the result lacks
    lookup              curve or map `name` at the arguments
    firmware            function `name` of the firmware at args[1:]; args[0] is what it must compute

    or a name in the table of `operators.py` or of `blocks.py`.
    """

    op: str
    type: Type
    args: tuple[Expr, ...] = ()
    name: str = ""
    position: int = 0

    def list_subexpressions(self) -> list[Expr]:
        """Return this expression and all subexpressions in preorder."""
        subexpressions, stack = [], [self]
        while stack:
            subexpressions.append(expr := stack.pop())
            if expr.args:
                stack += expr.args[::-1]
        return subexpressions

    def list_names(self) -> list[str]:
        """Return the names that this expression reads, in order and without duplicates."""
        if not self.args:
            return [self.name] if self.op in _REFERENCE_OPS else []
        return list({expr.name: None for expr in self.list_subexpressions() if expr.op in _REFERENCE_OPS})


_REFERENCE_OPS = frozenset({"ref", "state", "by_state", "stored", "reported", "lookup"})


def make_literal(raw: int, unit: Unit = COUNT) -> Expr:
    return Expr("literal", Type(raw, raw, unit))


def make_boolean(value: bool) -> Expr:
    return Expr("literal", Type(int(value), int(value), boolean=True))


def make_reference(name: str, type_: Type = BOOL) -> Expr:
    return Expr("ref", type_, name=name)


TRUE = make_boolean(True)
FALSE = make_boolean(False)
TRIPPED = "tripped"
CALIBRATION_INVALID = "calibration.invalid"
