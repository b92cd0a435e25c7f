"""The result types of a check, of a proof, and of the verification of a spec."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from safegen.analysis.fault_paths import FaultHandlingPath
from safegen.bench.history import Action, format_scenario_steps
from safegen.bench.trace import Trace
from safegen.compiler import CompilationResult
from safegen.diagnostics import Diagnostic
from safegen.model.spec import Spec

type CheckStatus = Literal["passed", "failed", "waived", "not checked"]


class ReactionTimeMeasurement(NamedTuple):
    """Times from the fault to the safe state, including the declared latency and actuation. None if no run counts."""

    path: FaultHandlingPath
    worst_ms: int | None
    best_ms: int | None = None
    worst_calibration_ms: int | None = None  # the worst time at the ends of the calibration ranges
    worst_calibration: str = ""  # the calibration that gives that time
    worst_start: str = ""
    starts: tuple[str, ...] = ()  # the states that the fault was injected from
    run_count: int = 0
    masked_by: tuple[str, ...] = ()  # the monitors that always tripped earlier
    masked_ms: int | None = None  # the worst time in the masked runs
    worst_ms_by_start: Mapping[str, int] = (
        frozendict()
    )  # the worst time from each start, including those in detection gaps


class CheckResult(NamedTuple):
    id: str = ""
    status: CheckStatus = "passed"
    message: str = ""
    requirements: tuple[str, ...] = ()
    subject: str = ""  # the monitor, scenario or other item under test
    run: tuple[Action, ...] = ()  # the failing run, the worst case, or the scenario
    measurement: ReactionTimeMeasurement | None = None
    undetected_pattern: str = ""  # a pattern of bad samples that was observed not to confirm the monitor
    bounds_reached: tuple[str, ...] = ()  # the bounds that limited a search
    waveform: Trace | None = None  # of `run`, if a report was requested
    unaffected_requirements: tuple[str, ...] = ()  # the entries of `requirements` that a failure does not affect
    unmet_condition: str = ""  # a condition that should hold at the end of `run`, and does not
    violated_invariant: str = ""  # the invariant that failed the check; every run monitors every invariant
    late_monitors: tuple[str, ...] = ()  # of a refuted time: the monitors whose measured time is not the worst case

    def format_steps(self, spec: Spec) -> list[str]:
        """Return `run` as steps that can be pasted into a scenario."""
        return [
            *format_scenario_steps(spec, list(self.run)),
            *[f"- expect: {self.unmet_condition}"] * bool(self.unmet_condition),
        ]

    @property
    def kind(self) -> str:
        return self.id.split("/")[1]

    @property
    def was_aborted(self) -> bool:
        """True if an invariant violation ended the check, which then has no result for its subject.

        False for the check or proof of that invariant itself.
        """
        invariant_ids = (f"{prefix}invariant/{self.violated_invariant}" for prefix in ("", "proof/"))
        return bool(self.violated_invariant) and self.id.partition("/")[2] not in invariant_ids


class ProofResult(NamedTuple):
    """A property of all traces. If refuted, the `CheckResult` with the same ID holds the counterexample."""

    id: str
    status: Literal["proved", "refuted", "undecided"]
    requirements: tuple[str, ...] = ()
    assumes: tuple[str, ...] = ()
    statement: str = ""
    message: str = ""  # a description of the counterexample, or the reason why the property is undecided
    left_to_tests: bool = False  # a C function for which no proof is attempted


class AdequacyMetrics(NamedTuple):
    """The metrics and further checks that an adequacy analysis adds to a verification."""

    kind: Literal["mutation", "spec_mutation", "coverage", "sanitize", "target"]
    data: Mapping[str, Any]  # as written to the JSON
    lines: tuple[str, ...]  # for the terminal
    results: tuple[CheckResult, ...] = ()  # further checks


class VerificationResult(NamedTuple):
    compilation: CompilationResult
    system_description: str  # the kind of system under test: generated logic, a model, or the user's firmware
    compiler: str
    file_hashes: Mapping[str, str]
    results: tuple[CheckResult, ...]
    unreached: tuple[str, ...] = ()  # states and transitions
    has_transition_coverage: bool = False  # if False, `unreached` is meaningless
    edited_files: tuple[str, ...] = ()  # the files that differ from what the spec generates
    generated_lines: Mapping[str, list[str]] = frozendict()  # the C source locations of each monitor and parameter
    metrics: tuple[AdequacyMetrics, ...] = ()
    is_black_box: bool = False  # if True, a requirement is verified only if all its checks ran
    proofs: tuple[ProofResult, ...] = ()
    c_proofs: tuple[ProofResult, ...] = ()  # that each C function implements the spec
    warnings: tuple[Diagnostic, ...] = ()  # from the proofs
    strict_failures: tuple[str, ...] = ()  # of `--strict`

    def with_metrics(self, metrics: AdequacyMetrics) -> VerificationResult:
        return self._replace(results=self.results + metrics.results, metrics=(*self.metrics, metrics))

    @property
    def passed(self) -> bool:
        return not self.strict_failures and all(result.status != "failed" for result in self.results)
