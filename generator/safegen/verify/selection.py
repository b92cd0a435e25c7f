"""Selects checks by substrings of their IDs, as `verify -k` does."""

from collections.abc import Callable, Iterable

from safegen.diagnostics import ToolError
from safegen.verify.outcomes import VerificationResult

type CheckSelector = Callable[[str], bool]  # a predicate on the ID of a check or a proof
NOT_SELECTED = "not selected by -k"


def select_all_checks(_: str) -> bool:
    return True


def parse_selector(expression: str) -> CheckSelector:
    """Parse an `expression` such as `time/ and not TEMP or behaviour`, ignoring case.

    `not` has the highest precedence, and `or` the lowest.
    """
    alternatives = [part.split(" and ") for part in " ".join(expression.casefold().split()).split(" or ")]

    def matches_term(term: str, check_id: str) -> bool:
        return not matches_term(term[4:], check_id) if term.startswith("not ") else term in check_id.casefold()

    return lambda check_id: any(all(matches_term(term, check_id) for term in terms) for terms in alternatives)


def require_selected(selector: CheckSelector, verifications: Iterable[VerificationResult]) -> None:
    """Raise `ToolError` if no check or proof is selected, because an empty run must not pass."""
    ids = (
        item.id
        for verification in verifications
        for items in (verification.results, verification.proofs, verification.c_proofs)
        for item in items
    )
    if not any(map(selector, ids)):
        raise ToolError("-k selects no check; an ID reads SPEC/KIND/SUBJECT, such as pack/time/FSR-1/OVERVOLTAGE")
