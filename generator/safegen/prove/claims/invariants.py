"""Invariants as claims, and the ways in which one can be empty."""

from collections.abc import Iterator

from safegen.diagnostics import Diagnostic
from safegen.model import spec as model
from safegen.model.physical import format_expression
from safegen.model.spec import Spec
from safegen.prove.claims.claim import EMPTY_CLAIM, Claim, Emptiness, Environment, Obligation
from safegen.prove.claims.conditions import all_of, negated, operands, sources
from safegen.prove.claims.focus import focus_of_invariant


def invariant_obligation(spec: Spec, invariant: model.DeclaredProperty) -> Obligation:
    names = sources(spec, invariant.expr)
    reads_plant = any(
        spec.inputs[name].kind == "plant" if name in spec.inputs else name in spec.plant.signals for name in names
    )
    claim = Claim(
        "invariant",
        invariant.expr,
        f"the invariant `{invariant.name}` does not hold",
        invariant.location,
        Environment(is_plant_driving=reads_plant),
        ("the plant drives its inputs",) * reads_plant,
        focus_of_invariant(spec, invariant.expr),
        invariant=invariant,
        emptiness=tuple(_premises(spec, invariant)),
    )
    requirements = tuple(name.text for name in invariant.verifies)
    statement = f"`{invariant.source}` holds after every tick"
    return Obligation(f"invariant/{invariant.name}", statement, requirements, (claim,))


def holds_whatever_the_logic_does(invariant: model.DeclaredProperty) -> Diagnostic:
    return _empty(invariant, "holds whatever the logic does", "relate an output to what it must follow")


def _empty(invariant: model.DeclaredProperty, why: str, hint: str) -> Diagnostic:
    message = f"the invariant `{invariant.name}` {why}"
    return Diagnostic(EMPTY_CLAIM, message, invariant.location, "warning", help=hint, subject=invariant.name)


def _premises(spec: Spec, invariant: model.DeclaredProperty) -> Iterator[Emptiness]:
    """`not cut or not drive` says nothing if `cut` is never true, and nothing if `drive` is never true."""
    for clause in operands("and", invariant.expr):
        premises = list(map(negated, clause.args if clause.op == "or" else operands("or", clause)))
        if clause.op == "or":
            # Its last operand is what follows from the others being false.
            premises.append(all_of(*premises[:-1]))
        for premise in dict.fromkeys(premises) if len(premises) > 1 else ():
            why = f"is empty, as `{format_expression(spec, premise)}` is never true"
            yield Emptiness(premise, _empty(invariant, why, "check the logic that should make it true"))
