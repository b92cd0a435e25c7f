"""The claim that the safe state, once the reaction has reached it, is kept while the fault lasts."""

from safegen.diagnostics import Diagnostic
from safegen.model.ir import TRUE, Expr
from safegen.prove.claims.claim import EMPTY_CLAIM, Claim, Emptiness
from safegen.prove.claims.conditions import all_of, compared, constant, is_block, negated
from safegen.prove.claims.episodes import Episode
from safegen.prove.claims.focus import on_the_way


def stays_claim(episode: Episode) -> Claim:
    """The system may still leave the safe state while it is there only by chance, or for the sake of another fault."""
    return _once_reacted(episode)._replace(emptiness=_emptiness(episode))


def _emptiness(episode: Episode) -> tuple[Emptiness, ...]:
    """A reset may end the safe state, so one that is always active would excuse every departure."""
    spec, duty = episode.spec, episode.duty
    if episode.fault.tried_input or not (spec.releases or spec.resets.keys() & {"key_cycle", "service"}):
        return ()
    warning = Diagnostic(
        EMPTY_CLAIM,
        f"nothing keeps `{duty.safe_state.name}`, as a reset is active whenever the system is outside it",
        duty.safe_state.location,
        "warning",
        help="a reset acts for as long as its condition holds; `rose(...)` makes it act once",
        subject=duty.safe_state.name,
    )
    # A machine may take a tick to follow the same condition.
    is_exposed = episode.watch.held(all_of(episode.is_unreleased(), negated(episode.safe)), spec.tick_ms)
    return (Emptiness(is_exposed, warning),)


def _once_reacted(episode: Episode) -> Claim:
    duty, at_once = episode.duty, _kept(episode, _has_reacted(episode, 0))
    has_rivals = len(duty.monitors) > 1 or any(item.when and item.when.type.size > 1 for item in duty.monitors)
    if has_rivals and not episode.fault.tried_input:
        # Another monitor or element can confirm and clear for a cause of its own, before this fault is detected.
        logic_ms = duty.links.total_ms - duty.links.latency - duty.links.actuation
        is_due = episode.watch.held(_lasts(episode), logic_ms)
        claim = _kept(episode, is_due)
        focus = claim.focus._replace(detections=duty.detections(is_due.name, episode.fault))
        return claim._replace(focus=focus, simpler=at_once)
    if duty.links.reaction:
        return _kept(episode, _has_reacted(episode, duty.links.reaction))._replace(simpler=at_once)
    return at_once


def _lasts(episode: Episode) -> Expr:
    return all_of(episode.lasts(), episode.is_unreleased())


def _has_reacted(episode: Episode, reaction_ms: int) -> Expr:
    watch, duty, lasts, tick_ms = episode.watch, episode.duty, _lasts(episode), episode.spec.tick_ms
    if not duty.monitors:
        return watch.held(lasts, duty.logic_ms(duty.budget_ms, tick_ms) - tick_ms)
    is_own = _is_about_this_fault(episode)
    reacts = episode.is_reacting(lambda confirmed: watch.since(all_of(watch.rose(confirmed), is_own), lasts))
    return watch.held(watch.since(reacts, lasts), reaction_ms) if reaction_ms else reacts


def _kept(episode: Episode, has_reacted: Expr) -> Claim:
    duty, lasts = episode.duty, _lasts(episode)
    has_left = all_of(episode.watch.since(all_of(has_reacted, episode.safe), lasts), negated(episode.safe))
    failure = f"the system leaves `{duty.safe_state.name}` again while `{episode.fault.text}` lasts"
    if duty.owner.retries:
        return _with_retries(episode, lasts, has_left, failure)
    return episode.claim("stays", negated(has_left), failure)


def _is_about_this_fault(episode: Episode) -> Expr:
    """A filter may still hold an earlier fault and the gap after it. The monitor then confirms, and rightly clears."""
    spec, watch, duty = episode.spec, episode.watch, episode.duty
    between = on_the_way(spec, duty, episode.causes, episode.environment)
    if duty.links.sampling and any(is_block(spec, name) or name in spec.monitors for name in between):
        return negated(watch.stretched(watch.fell(episode.lasts()), duty.links.sampling))
    return TRUE


def _with_retries(episode: Episode, lasts: Expr, has_left: Expr, failure: str) -> Claim:
    watch, retries = episode.watch, episode.duty.owner.retries
    was_safe = watch.previous(episode.safe, TRUE)
    is_retry, words = all_of(has_left, was_safe), list[str]()
    if episode.commands and not episode.fault.is_stated:
        # Without a stated fault, nothing says that to withdraw a request and to make it again is a retry.
        lasts = all_of(lasts, episode.commands_stand())
        is_retry = all_of(is_retry, watch.since(negated(was_safe), lasts))
        words = [f"retries are counted anew when {' or '.join(f'`{item.name}`' for item in episode.commands)} changes"]
    count = watch.earlier_count(is_retry, lasts, retries)
    holds = negated(all_of(is_retry, compared(count, ">=", constant(count.type, retries))))
    claim = episode.claim("stays", holds, f"{failure}, more often than `retries: {retries}` allows")
    return claim._replace(assumes=(*claim.assumes, *words))
