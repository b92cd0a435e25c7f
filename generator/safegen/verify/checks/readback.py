"""Reads tables and constants from the compiled C, which checks a value even if no run depends on it."""

from collections.abc import Iterable

from safegen.bench.failures import CheckFailedError
from safegen.model.evaluate import CalibrationValues
from safegen.model.spec import DeclaredProperty
from safegen.rules import assertions
from safegen.rules.waivers import find_covering_waiver
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import VerificationSession

type ValueComparison = tuple[str, object, object]  # the description, the spec's value, and the value in the C


def require_equal(comparisons: Iterable[ValueComparison]) -> None:
    mismatches = [
        f"{description}: the spec gives {expected}, the C has {actual}"
        for description, expected, actual in comparisons
        if expected != actual
    ]
    if mismatches:
        raise CheckFailedError(
            "\n".join(mismatches[:10] + [f"and {len(mismatches) - 10} more"] * (len(mismatches) > 10))
        )


def check_rules(session: VerificationSession) -> None:
    bench, calibration_values = session.bench, CalibrationValues(session.spec)
    bench.reset()
    comparisons: list[ValueComparison] = []
    for index, monitor in enumerate(session.spec.monitors.values()):
        rule = bench.get_function("rule")(bench.state, index)
        expected = {
            "id": index,
            "events": calibration_values.compute_event_count(monitor),
            "enabled": monitor.is_enabled,
        }
        expected |= (
            {"delay_ms": calibration_values.evaluate_scalar(monitor.delay)} if monitor.is_fatal or monitor.delay else {}
        )
        comparisons += [(f"{key} of {monitor.name}", value, getattr(rule, key)) for key, value in expected.items()]
        for key, prefix in (("severity", "SG_"), ("debounce", "SG_"), ("latch", "SG_LATCH_")):
            actual = bench.ffi.string(bench.ffi.cast(f"sg_{key}_e", getattr(rule, key))).removeprefix(prefix).lower()
            comparisons.append((f"{key} of {monitor.name}", getattr(monitor, key), actual))
    require_equal(comparisons)


def check_assertion(assertion: DeclaredProperty, session: VerificationSession) -> CheckResult | None:
    """Check `assertion` for the compiled defaults. `safegen check` covers the calibration ranges."""
    session.bench.reset()
    session.bench.expect_now(session.bench.probes.get_condition_probe(assertion.expr, assertion.source))
    for diagnostic in assertions.check_assertions(session.spec._replace(assertions=(assertion,))):
        if waiver := find_covering_waiver(session.spec, diagnostic.code, diagnostic.subject, diagnostic.extent):
            return CheckResult(status="waived", message=f"{diagnostic.message}; waived: {waiver.reason}")
    return None
