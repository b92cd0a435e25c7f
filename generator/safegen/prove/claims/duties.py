"""Which faults each requirement with a budget answers for, and under which assumptions."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from safegen.analysis.detection_gaps import compute_requirement_scope
from safegen.analysis.fault_paths import FhtiBreakdown, FhtiCalculator, compute_actuation_ms
from safegen.model.ir import Interval, make_reference
from safegen.model.refinement import RequirementTree
from safegen.model.spec import Monitor, Requirement, SafeState, Spec
from safegen.prove.claims.claim import Detection
from safegen.prove.claims.conditions import inputs_of, statistics_in
from safegen.prove.claims.faults import Fault, implied_faults, stated_faults


class Duty(NamedTuple):
    """A requirement's budget also applies to the faults of the requirements that refine it."""

    requirement: Requirement  # whose budget it is
    owner: Requirement  # whose safe state, `assume`, `while` and `retries` apply: itself, if it names a safe state
    name: str  # of the monitor, or the fault as it is stated
    faults: tuple[Fault, ...]
    monitors: tuple[Monitor, ...]  # any of them may serve
    safe_state: SafeState
    budget_ms: Fraction
    links: FhtiBreakdown  # of each the longest, as `check` computes them for the worst calibration
    own_links: tuple[tuple[str, FhtiBreakdown], ...]  # of each monitor, for the worst and for the default calibration
    normal: dict[str, Interval]  # inputs that stay in their normal range, and those under `assume`

    def logic_ms(self, budget_ms: Fraction, tick_ms: int) -> int:
        """What a budget leaves to the logic, in whole ticks."""
        return max((budget_ms - self.links.latency - self.links.actuation) // tick_ms, 0) * tick_ms

    def detections(self, timer: str, fault: Fault) -> tuple[Detection, ...]:
        return tuple(Detection(timer, *item, fault.condition) for item in self.own_links)

    @property
    def subject(self) -> str:
        """What a waiver of the time names."""
        has_own_budget = len(self.monitors) == 1 and self.monitors[0].name in self.requirement.monitor_ftti_ms
        return f"{self.requirement.name}/{self.monitors[0].name}" if has_own_budget else self.requirement.name


def duties(spec: Spec) -> Iterator[Duty]:
    finder = _Finder(spec)
    for requirement in spec.requirements.values():
        if requirement.ftti_ms:
            yield from finder.of(requirement)


class _Finder:
    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self._refinement = RequirementTree(spec)
        self._calculator = FhtiCalculator(spec)

    def of(self, requirement: Requirement) -> Iterator[Duty]:
        """A stated fault stands for all the monitors of its requirement, and of those beneath it."""
        spec, covered = self._spec, set[str]()
        for source in (requirement, *self._refinement.list_descendants(requirement.name)):
            owner = requirement if requirement.safe_state else source
            if source.name in covered or not owner.safe_state:
                continue
            if source.faults:
                beneath = self._refinement.list_descendants(source.name)
                covered |= {item.name for item in beneath if not item.faults}
                monitors = self._monitors(source, *beneath)
                for fault in source.faults:
                    faults = tuple(stated_faults(spec, fault))
                    yield self._duty(requirement, owner, fault.source, faults, self._serving(monitors, faults[0]))
            else:
                for monitor in self._monitors(source):
                    yield self._duty(requirement, owner, monitor.name, tuple(implied_faults(spec, monitor)), (monitor,))

    def _monitors(self, *requirements: Requirement) -> tuple[Monitor, ...]:
        names = dict.fromkeys(name.text for item in requirements for name in item.detected_by)
        return tuple(monitor for name in names if (monitor := self._spec.monitors[name]).can_confirm)

    def _serving(self, monitors: tuple[Monitor, ...], fault: Fault) -> tuple[Monitor, ...]:
        """Those that read something of the fault; or all, if that cannot be told."""
        spec = self._spec
        names = {*fault.condition.list_names(), *(item.name for item in inputs_of(spec, fault.condition))}
        if any(name in spec.inputs and spec.inputs[name].kind == "plant" for name in names):
            messages = {name.partition(".")[0] for name in names} & spec.messages.keys()
            names |= {*spec.plant.signals, *(name for name in spec.inputs if name.partition(".")[0] in messages)}
        serving = tuple(
            monitor
            for monitor in monitors
            if monitor.name in names or (monitor.when and any(i.name in names for i in inputs_of(spec, monitor.when)))
        )
        return serving or monitors

    def _duty(
        self,
        requirement: Requirement,
        owner: Requirement,
        name: str,
        faults: tuple[Fault, ...],
        monitors: tuple[Monitor, ...],
    ) -> Duty:
        spec, calculator = self._spec, self._calculator
        assert owner.safe_state and requirement.ftti_ms
        safe_state = spec.safe_states[owner.safe_state.text]
        assumed = [calculator.compute_assumed_ranges(owner, monitor) for monitor in monitors] or [
            calculator.normal_ranges | dict(owner.assume)
        ]
        normal = {key: value for key, value in assumed[0].items() if all(key in other for other in assumed)}
        latency_ms = max((item.latency_ms for item in inputs_of(spec, faults[0].condition)), default=0)
        unseen_ms = max(_wait_for_statistics_ms(spec, fault) for fault in faults)
        own_links = dict.fromkeys(
            (monitor.name, _seen_late(links, unseen_ms))
            for monitor in monitors
            for links in self._worst_and_default_links(owner, monitor, safe_state, normal)
        )
        chains = [links for _, links in own_links]
        links = FhtiBreakdown(
            *map(
                max,
                zip(
                    FhtiBreakdown(latency_ms, 0, 0, 0, 0, compute_actuation_ms(spec, safe_state)), *chains, strict=True
                ),
            )
        )
        budget_ms = max((requirement.get_budget_ms(item.name) or 0 for item in monitors), default=requirement.ftti_ms)
        return Duty(
            requirement, owner, name, faults, monitors, safe_state, Fraction(budget_ms), links, tuple(own_links), normal
        )

    def _worst_and_default_links(
        self, owner: Requirement, monitor: Monitor, safe_state: SafeState, normal: dict[str, Interval]
    ) -> Iterator[FhtiBreakdown]:
        calculator, skipped = self._calculator, compute_requirement_scope(self._spec, owner, monitor).excluded_states
        for parameters in ({}, calculator.build_parameter_intervals({})):
            yield calculator.compute_breakdown(monitor, safe_state, normal, parameters, excluded_states=skipped)[0]


def _wait_for_statistics_ms(spec: Spec, fault: Fault) -> int:
    """A statistic shows a fault only with the next sample of its inputs."""
    statistics = (make_reference(name, spec.signals[name].type) for name in statistics_in(spec, fault.condition))
    return max((item.period_ms - spec.tick_ms for each in statistics for item in inputs_of(spec, each)), default=0)


def _seen_late(links: FhtiBreakdown, unseen_ms: int) -> FhtiBreakdown:
    """The claim does not see that wait, so it comes off the budget as a latency does."""
    return links._replace(latency=links.latency + unseen_ms, sampling=max(links.sampling - unseen_ms, 0))
