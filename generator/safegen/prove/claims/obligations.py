"""Lists all that is to be proved of a spec."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial

from safegen.diagnostics import SpecError
from safegen.model.spec import Spec
from safegen.prove.claims.claim import Claim, Obligation
from safegen.prove.claims.duties import Duty, duties
from safegen.prove.claims.episodes import Episode, with_blind_spots
from safegen.prove.claims.invariants import invariant_obligation
from safegen.prove.claims.stays import stays_claim
from safegen.prove.claims.times import time_claim
from safegen.prove.claims.watchers import Watchers
from safegen.syntax.quantities import parse_quantity
from safegen.syntax.units import TIME, format_decimal


def obligations(spec: Spec, watchers: Watchers) -> list[Obligation]:
    found: dict[str, Obligation] = {}
    for item in (each for duty in duties(spec) for each in _of_duty(spec, watchers, duty)):
        # Several requirements beneath one may name the same monitor.
        earlier = found.get(item.id, item)
        further = (claim for claim in item.claims if claim not in earlier.claims)
        found[item.id] = earlier._replace(claims=(*earlier.claims, *further))
    return [*found.values(), *(invariant_obligation(spec, invariant) for invariant in spec.invariants)]


def _of_duty(spec: Spec, watchers: Watchers, duty: Duty) -> Iterator[Obligation]:
    name, safe_state = duty.requirement.name, duty.safe_state.name
    episodes = [Episode(spec, watchers, duty, fault) for fault in duty.faults]
    timed = [episode for episode in episodes if not episode.fault.tried_input]
    faults = " or ".join(dict.fromkeys(f"`{episode.fault.text}`" for episode in timed))

    # A waiver accepts a longer time, for every calibration or only for those other than the default one.
    usual_ms = max(duty.budget_ms, _accepted_ms(spec, "ftti-exceeded", duty.subject))
    longest_ms = max(usual_ms, _accepted_ms(spec, "ftti-calibration", duty.subject))
    times = [with_blind_spots(episode, partial(time_claim, budget_ms=longest_ms)) for episode in timed]
    statement = f"{faults} leads to `{safe_state}` within {format_decimal(usual_ms)} ms"
    if longest_ms > usual_ms:
        times += [with_blind_spots(item, lambda each: _for_defaults(time_claim(each, usual_ms))) for item in timed]
        statement += f" with the default calibration, and within {format_decimal(longest_ms)} ms with any other"
    if longest_ms > duty.budget_ms:
        waived = (
            f"a waiver accepts up to {format_decimal(longest_ms)} ms, "
            f"in place of the budget of {format_decimal(duty.budget_ms)} ms"
        )
        times = [claim._replace(assumes=(*claim.assumes, waived)) for claim in times]
    monitors = tuple(monitor.name for monitor in duty.monitors)
    yield Obligation(f"time/{name}/{duty.name}", statement, (name,), tuple(times), monitors)

    stays = tuple(with_blind_spots(episode, stays_claim) for episode in episodes)
    yield Obligation(f"stays/{name}/{duty.name}", f"`{safe_state}` is kept while {faults} lasts", (name,), stays)


def _for_defaults(claim: Claim) -> Claim:
    inside = claim.inside and (claim.inside[0], _for_defaults(claim.inside[1]))
    return claim._replace(environment=claim.environment._replace(has_default_calibration=True), inside=inside)


def _accepted_ms(spec: Spec, code: str, subject: str) -> Fraction:
    times = [Fraction(0)]
    for waiver in spec.waivers:
        if (waiver.code, waiver.subject) == (code, subject) and waiver.accepts:
            with suppress(SpecError):
                accepted = parse_quantity(waiver.accepts.text, waiver.accepts.location)
                times += [accepted.amount * 1000] * (accepted.unit.dimension == TIME)
    return max(times)
