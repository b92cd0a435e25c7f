"""Formats the results of the translation validation of the C as text."""

from collections.abc import Iterator, Sequence

from safegen.report.terminal import colorize, format_count, sanitize_text
from safegen.verify.outcomes import ProofResult
from safegen.verify.selection import NOT_SELECTED


def format_c_proof_lines(proofs: Sequence[ProofResult]) -> Iterator[str]:
    """Yield one line per reason for which attempted proofs are undecided, then a summary line."""
    proofs = [proof for proof in proofs if proof.message != NOT_SELECTED]
    undecided_by_message: dict[str, list[ProofResult]] = {}
    for proof in proofs:
        if proof.status == "undecided" and not proof.left_to_tests:
            undecided_by_message.setdefault(proof.message, []).append(proof)
    for message, group in undecided_by_message.items():
        yield f"{colorize('tested, not proved', 'warning')}: {_format_function_names(group)}: {sanitize_text(message)}"
    statuses = [proof.status for proof in proofs]
    counts = [f"{format_count(statuses.count('proved'), 'function')} proved"]
    counts += [f"{statuses.count('refuted')} refuted"] * ("refuted" in statuses)
    counts += [f"{sum(map(len, undecided_by_message.values()))} undecided"] * bool(undecided_by_message)
    tested_only_proofs = [proof for proof in proofs if proof.left_to_tests]
    if proofs:
        yield f"C: {', '.join(counts)}" + f"; left to tests: {_format_function_names(tested_only_proofs)}" * bool(
            tested_only_proofs
        )


def _format_function_names(proofs: Sequence[ProofResult]) -> str:
    return ", ".join(proof.id.rpartition("/")[2] for proof in proofs)
