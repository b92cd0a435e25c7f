"""The claim that a fault never lasts outside the safe state for longer than the budget."""

from fractions import Fraction

from safegen.diagnostics import Diagnostic
from safegen.model.ir import FALSE, TRUE, Expr
from safegen.model.physical import format_expression
from safegen.prove.claims.claim import EMPTY_CLAIM, Claim, Emptiness
from safegen.prove.claims.conditions import (
    all_of,
    at_rest,
    compared,
    constant,
    for_all,
    inputs_of,
    negated,
    rewritten,
    sources,
    written_out,
)
from safegen.prove.claims.episodes import Episode
from safegen.syntax.units import format_decimal


def time_claim(episode: Episode, budget_ms: Fraction) -> Claim:
    duty, lasts = episode.duty, episode.lasts()
    failure = f"with `{episode.fault.text}` the system is still outside `{duty.safe_state.name}`"
    claim = _in_time(episode, all_of(lasts, _is_outside(episode)), budget_ms, failure)
    claim = claim._replace(emptiness=_emptiness(episode, lasts))
    if (shows_outside := _shows_outside(episode)) is None:
        return claim
    return claim._replace(inside=(shows_outside, _detection_claim(episode, budget_ms)))


def _in_time(episode: Episode, is_waiting: Expr, budget_ms: Fraction, failure: str) -> Claim:
    duty, watch = episode.duty, episode.watch
    logic_ms = duty.logic_ms(budget_ms, episode.spec.tick_ms)
    share = "" if logic_ms == budget_ms else f", which leaves {logic_ms} ms to the logic"
    failure = f"{duty.requirement.name} allows {format_decimal(budget_ms)} ms{share}; after that time {failure}"
    # Each tick of waiting stands for the time since the tick before, so the tick after the last allowed one is late.
    is_late = watch.held(is_waiting, logic_ms)
    claim = episode.claim("time", negated(is_late), failure)
    focus = claim.focus._replace(
        detections=duty.detections(is_late.name, episode.fault) if logic_ms else (),
        has_timed_reaction=duty.links.reaction > 0,
    )
    return claim._replace(focus=focus)


def _is_outside(episode: Episode) -> Expr:
    """Between the last tick and this one, when the outputs were the old ones and the inputs already the new."""
    spec, safe = episode.spec, episode.safe
    reads_inputs = any(name in spec.inputs for name in written_out(spec, safe).list_names())
    return negated(all_of(episode.watch.previous(safe, TRUE), safe if reads_inputs else TRUE))


def _detection_claim(episode: Episode, budget_ms: Fraction) -> Claim:
    """For a fault such as a weld, which the system can only see while it is safe anyway."""
    name, lasts, reacts = (
        episode.duty.safe_state.name,
        episode.lasts(episode.safe),
        episode.is_reacting(lambda seen: seen),
    )
    failure = f"with `{episode.fault.text}` inside `{name}` the logic has not reacted"
    claim = _in_time(episode, all_of(lasts, negated(episode.watch.previous(reacts))), budget_ms, failure)
    words = f"the fault shows only inside `{name}`, so its time runs from there until the logic reacts"
    expected = format_expression(episode.spec, reacts)
    return claim._replace(assumes=(*claim.assumes, words), expected=expected, emptiness=_emptiness(episode, lasts))


def _shows_outside(episode: Episode) -> Expr | None:
    """When the fault shows outside the safe state. None if it plainly can."""
    spec = episode.spec
    if not episode.duty.monitors:
        return None
    switches = {item.name: item for item in inputs_of(spec, episode.fault.condition) if item.kind == "plant"}

    def nominal(item: Expr) -> Expr | None:
        is_switch = item.op == "ref" and item.name in switches and not item.type.shape
        return constant(item.type, switches[item.name].nominal) if is_switch else None

    def reads_switch(expr: Expr) -> bool:
        return any(name in switches for name in sources(spec, expr))

    # A weld changes no input of the logic while the relay is closed anyway.
    drives = (at_rest(spec, signal.expr) for signal in spec.plant.signals.values() if signal.role == "drive")
    healthy = {drive: rewritten(drive, nominal) for drive in drives if reads_switch(drive)}
    if healthy and not any(map(reads_switch, healthy.values())):
        are_the_same = all_of(*(for_all(compared(faulty, "==", usual)) for faulty, usual in healthy.items()))
        return all_of(*episode.causes, *episode.states, negated(episode.safe), negated(are_the_same))
    return all_of(episode.lasts(), _is_outside(episode)) if episode.states else None


def _emptiness(episode: Episode, lasts: Expr) -> tuple[Emptiness, ...]:
    """The tests inject each monitor's own fault, so only what the requirement adds to that can be empty."""
    owner, fault = episode.duty.owner, episode.fault
    if not (fault.is_stated or owner.only_while or owner.assume):
        return ()

    def warning(why: str) -> Diagnostic:
        limited = ", within what is assumed" * bool(episode.assumes)
        message = f"the claim of {owner.name} is empty, as `{fault.text}` {why}{limited}"
        location = owner.key_locations.get_location(
            "fault" if owner.faults else "while" if owner.only_while else "assume"
        )
        return Diagnostic(EMPTY_CLAIM, message, location, "warning", subject=owner.name)

    never = Emptiness(lasts, warning("can never hold"))
    if episode.confirmed == FALSE:
        return (never,)
    return never, Emptiness(all_of(lasts, episode.confirmed), warning("never lasts until it is detected"))
