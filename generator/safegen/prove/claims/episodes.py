"""When a fault counts as lasting. The claims about its time and about staying safe both rest on this."""

from collections.abc import Callable, Sequence
from typing import Literal

from safegen.analysis.detection_gaps import (
    collect_gap_states,
    compute_requirement_scope,
    format_gap_assumption,
    iterate_detection_gaps,
)
from safegen.diagnostics import Diagnostic
from safegen.model.dependencies import is_reaction
from safegen.model.ir import BOOL, FALSE, TRIPPED, TRUE, Expr, make_reference
from safegen.model.physical import format_expression
from safegen.model.spec import Spec
from safegen.prove.claims.claim import Claim
from safegen.prove.claims.conditions import (
    all_of,
    any_of,
    compared,
    constant,
    decisions_of,
    for_all,
    inputs_of,
    is_image_watched,
    negated,
    operands,
    sources,
    statistics_in,
    written_out,
)
from safegen.prove.claims.duties import Duty
from safegen.prove.claims.environments import environment_of
from safegen.prove.claims.faults import Fault
from safegen.prove.claims.focus import focus_of
from safegen.prove.claims.watchers import RELEASED, Watchers

BLIND_SPOT = "blind-spot"


class Episode:
    """A stretch of ticks in which one fault of a duty is present, within what the claim is limited to."""

    def __init__(self, spec: Spec, watchers: Watchers, duty: Duty, fault: Fault, gates: Sequence[Expr] = ()) -> None:
        """The gates are taken to be open while the fault lasts."""
        self.spec = spec
        self.watch = watchers
        self.duty = duty
        self.fault = fault
        self.safe = duty.safe_state.expr
        self.confirmed = any_of(*(make_reference(monitor.name) for monitor in duty.monitors))
        self.environment, words = environment_of(spec, duty, fault)
        stated = duty.owner.only_while
        only_while = written_out(spec, stated.expr, but=statistics_in(spec, stated.expr)) if stated else TRUE
        limits = [only_while, fault.only_while, *gates]
        self.assumes = [f"only while `{stated.source}`"] if stated else []
        self.assumes += [
            *(f"only while `{format_expression(spec, item)}`" for item in limits[1:] if item != TRUE),
            *words,
        ]

        # The reaction changes the logic's own states, so what is said of those must hold only until the detection.
        in_fault = operands("and", fault.condition)
        in_limits = [item for limit in limits for item in operands("and", limit)]
        self.states = [item for item in in_fault if decisions_of(spec, item) and not inputs_of(spec, item)]
        self.states = self.states if len(self.states) < len(in_fault) else []
        self.states += [item for item in in_limits if decisions_of(spec, item)]
        self.causes = [watchers.as_sent(item) for item in (*in_fault, *in_limits) if item not in self.states]
        self.causes += map(self._is_as_assumed, duty.owner.assume)
        self._leave_out_blind_spots()
        self._end_with_a_new_limit()
        if tried := fault.tried_input:
            value = make_reference(tried.name, tried.type)
            self.causes += [TRUE if tried.type.boolean else watchers.stands(value), self.commands_stand()]
            self.assumes.append(f"no on/off input changes while `{tried.name}` is tried as a fault")

    def _leave_out_blind_spots(self) -> None:
        """`check` has warned of these, or a `while` leaves them out. A stated fault that is missed is still refuted."""
        spec, scopes = (
            self.spec,
            [compute_requirement_scope(self.spec, self.duty.owner, item) for item in self.duty.monitors],
        )
        skipped = {state for scope in scopes for state in scope.excluded_states}
        left_out = [
            spot for spot in iterate_detection_gaps(spec) if spot.states and collect_gap_states(spot) <= skipped
        ]
        for spot in dict.fromkeys([*(spot for scope in scopes for spot in scope.unaddressed_gaps), *left_out]):
            numbers = map(list(spec.machines[spot.machine].states).index, spot.states)
            self.causes += [negated(Expr("state", BOOL, name=spot.machine, position=number)) for number in numbers]
            self.assumes += [format_gap_assumption(spec, spot)] * bool(spot.states or not self.fault.is_stated)

    def _end_with_a_new_limit(self) -> None:
        """`speed > limit` is another fault once the limit has changed, as the held sample may be below the new one."""
        spec, condition = self.spec, self.fault.condition
        can_change = "factory_restore" in spec.resets or is_image_watched(spec)
        if can_change and any(item.period_ms > spec.tick_ms for item in inputs_of(spec, condition)):
            for item in (spec.parameters[name] for name in condition.list_names() if name in spec.parameters):
                self.causes.append(
                    any_of(self.watch.stands(make_reference(item.name, item.type)), self.watch.is_first_tick())
                )
                self.assumes.append(f"a new value of `{item.name}` starts the time anew")

    def _is_as_assumed(self, name: str) -> Expr:
        item, (low, high) = self.spec.inputs[name], self.duty.owner.assume[name]
        value = self.watch.as_sent(make_reference(name, item.type))
        if item.type.boolean:
            return TRUE if low < high else for_all(value if low else negated(value))
        limits = compared(value, ">=", constant(item.type, low)), compared(value, "<=", constant(item.type, high))
        return all_of(*map(for_all, limits))

    @property
    def commands(self) -> list[Expr]:
        spec = self.spec
        plain = (item for item in spec.inputs.values() if item.kind == "plain" and item.name not in spec.plant.signals)
        return [make_reference(item.name, item.type) for item in plain if item.type.boolean]

    def commands_stand(self) -> Expr:
        return all_of(*map(self.watch.stands, self.commands))

    def lasts(self, *further_states: Expr) -> Expr:
        watch, present, states = self.watch, all_of(*self.causes), (*self.states, *further_states)
        if not states:
            return present
        # A fault meets the states that the last tick left.
        is_in_state = all_of(*(watch.previous(item) if self._is_of_this_tick(item) else item for item in states))
        if self.confirmed == FALSE:
            return watch.since(is_in_state, present)
        is_detected = watch.since(
            all_of(is_in_state, watch.rose(self.confirmed)), all_of(present, self.is_unreleased())
        )
        return all_of(present, any_of(is_in_state, is_detected))

    def _is_of_this_tick(self, state: Expr) -> bool:
        return any(is_reaction(self.spec, name) for name in state.list_names())

    def is_unreleased(self) -> Expr:
        """No key cycle, service or `released_when` has come in this tick. A power cycle restarts every watcher."""
        spec = self.spec
        resets = [spec.resets[name] for name in ("key_cycle", "service") if name in spec.resets]
        resets += [spec.releases[item.name] for item in self.duty.monitors if item.name in spec.releases]
        return negated(any_of(make_reference(RELEASED), *resets))

    def is_reacting(self, has_seen: Callable[[Expr], Expr]) -> Expr:
        """A monitor has seen the fault and, if it is a fatal one, the delay is over."""
        fatal = any_of(*(make_reference(item.name) for item in self.duty.monitors if item.is_fatal))
        others = any_of(*(make_reference(item.name) for item in self.duty.monitors if not item.is_fatal))
        trips = FALSE if fatal == FALSE else all_of(has_seen(fatal), make_reference(TRIPPED))
        return any_of(trips, FALSE if others == FALSE else has_seen(others))

    def claim(self, kind: Literal["time", "stays"], holds: Expr, failure: str) -> Claim:
        requirement = self.duty.requirement
        return Claim(
            kind,
            holds,
            failure,
            requirement.key_locations.get_location("fault" if requirement.faults else "ftti"),
            self.environment,
            tuple(self.assumes),
            focus_of(self.spec, self.duty, self.fault, self.causes, self.environment),
            expected=self.duty.safe_state.name,
            is_tentative=self.fault.tried_input is not None,
            is_extra=self.fault.tried_input is not None and any(item.is_stated for item in self.duty.faults),
        )


def with_blind_spots(episode: Episode, claim_about: Callable[[Episode], Claim]) -> Claim:
    """A state that hides a fault is a failure. An input that does so only gives a warning."""
    spec, fault, duty = episode.spec, episode.fault, episode.duty
    if not (gates := open_gates(spec, fault)):
        return claim_about(episode)
    (monitor,) = duty.monitors
    hiding = " or ".join(f"`{format_expression(spec, negated(gate))}`" for gate in gates)
    warning = Diagnostic(
        BLIND_SPOT,
        f"`{monitor.name}` does not react while {hiding}",
        monitor.key_locations.get_location("when"),
        "warning",
        label=f"this can hide `{fault.text}`",
        help="if that is meant, say so with `fault`, `while` or `assume` on the requirement",
        subject=monitor.name,
    )
    gated = claim_about(Episode(spec, episode.watch, duty, fault, gates))
    return gated._replace(stronger=(claim_about(episode), warning))


def open_gates(spec: Spec, fault: Fault) -> list[Expr]:
    """What it takes for no input to hide the fault. A gate that also reads a state gets its inputs at nominal."""
    found, in_fault = [], inputs_of(spec, fault.condition)
    for gate in fault.gates:
        inputs = inputs_of(spec, gate)
        if decisions_of(spec, gate):
            others = (item for item in inputs if item.kind == "plain" and item not in in_fault)
            found += [
                for_all(compared(make_reference(i.name, i.type), "==", constant(i.type, i.nominal))) for i in others
            ]
        elif inputs or any(name in spec.monitors for name in sources(spec, gate)):
            found.append(gate)
    return list(dict.fromkeys(found))
