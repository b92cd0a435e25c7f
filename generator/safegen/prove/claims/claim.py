"""One thing to prove."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from safegen.analysis.fault_paths import FhtiBreakdown
from safegen.diagnostics import Diagnostic, Location
from safegen.model import spec as model
from safegen.model.ir import TRUE, Expr, Interval

EMPTY_CLAIM = "empty-claim"


class Environment(NamedTuple):
    """What a claim assumes of every tick. All else is free."""

    ranges: Mapping[str, Interval] = {}  # of inputs
    is_plant_driving: bool = False
    regular_messages: tuple[str, ...] = ()  # no frame comes but those of the message's own sender
    has_default_calibration: bool = False


class Detection(NamedTuple):
    timer: str  # the observer that counts how long the fault has lasted
    monitor: str
    links: FhtiBreakdown
    fault: Expr = TRUE


class Focus(NamedTuple):
    """A first guess at what a proof needs. It can only change how long the proof takes."""

    names: tuple[str, ...] = ()
    element: tuple[int, int] | None = None  # of arrays of this size, only this element
    detections: tuple[Detection, ...] = ()
    has_timed_reaction: bool = False  # the time in a machine's state matters


class Emptiness(NamedTuple):
    """If the condition can never be true, the claim says less than it seems to."""

    occurs: Expr
    warning: Diagnostic


class Claim(NamedTuple):
    kind: Literal["invariant", "time", "stays"]
    holds: Expr  # after every tick
    failure: str  # what a counterexample shows
    location: Location
    environment: Environment = Environment()
    assumes: tuple[str, ...] = ()
    focus: Focus = Focus()
    expected: str = ""  # a condition that is false where a counterexample ends, for its last step
    invariant: model.DeclaredProperty | None = None
    is_tentative: bool = False  # the spec does not say that this is a fault
    is_extra: bool = False  # the spec states another fault, so this one only counts if it is refuted
    emptiness: tuple[Emptiness, ...] = ()
    # The same without assuming that no input hides the fault, and the warning to give unless that is proved too.
    stronger: tuple[Claim, Diagnostic] | None = None
    simpler: Claim | None = None  # implies this one, and may be proved where this one is not
    # For a fault that may show only inside the safe state: when it shows outside, and the claim if it never does.
    inside: tuple[Expr, Claim] | None = None

    def variants(self) -> Iterator[Claim]:
        yield self
        for other in (self.stronger and self.stronger[0], self.simpler, self.inside and self.inside[1]):
            yield from other.variants() if other else ()


class Obligation(NamedTuple):
    """What the results list as one proof. It has a claim for each branch of a fault, and each element of an array."""

    id: str  # kind/subject
    statement: str
    requirements: tuple[str, ...]
    claims: tuple[Claim, ...]
    timed_monitors: tuple[str, ...] = ()  # of a time: those that may detect its fault
