"""A build of all mutants, on a bench that records which safety properties of the original spec a run violates."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import dropwhile
from typing import Any, NamedTuple

from safegen.bench.failures import CheckFailedError
from safegen.bench.harness import generate_harness_sources
from safegen.bench.history import Action
from safegen.bench.library import Library, build_library
from safegen.bench.probes import ProbeTable
from safegen.emit.c_code import CView
from safegen.emit.render import render_template
from safegen.model import spec as model
from safegen.model.ir import TRIPPED, TRUE, Expr, make_reference
from safegen.model.spec import Spec
from safegen.prove.claims.claim import Claim, Environment, Obligation
from safegen.prove.claims.conditions import all_of, any_of, compared, constant, for_all, negated
from safegen.prove.claims.watchers import Watchers
from safegen.prove.replay import ObservedBench
from safegen.resources import TEMPLATES
from safegen.verify.system_under_test import SystemUnderTest
from safegen.workers import send_heartbeat

# Most mutant code is rarely executed, so compile time matters more than optimization.
_DEFAULT_OPTIMIZATION_FLAGS = ("-O1",)

type ActionSequence = tuple[Action, ...]


class ObservedProperty(NamedTuple):
    obligation: Obligation
    safety_property: Claim
    violation_flag: str  # the observer that latches at the first violation of the property, and survives a power cycle


def observe_property(
    spec: Spec, observers: Watchers, obligation: Obligation, safety_property: Claim
) -> ObservedProperty:
    """Add an observer for violations of `safety_property`. It ignores those after an input left its assumed range."""
    range_conditions = [
        _build_range_condition(spec, observers, name, *bounds)
        for name, bounds in safety_property.environment.ranges.items()
    ]
    has_stayed_in_range = negated(observers.since(negated(all_of(*range_conditions)), TRUE))
    return ObservedProperty(
        obligation,
        safety_property,
        observers.since(all_of(negated(safety_property.holds), has_stayed_in_range), TRUE).name,
    )


def _build_range_condition(spec: Spec, observers: Watchers, name: str, low: int, high: int) -> Expr:
    type_ = spec.inputs[name].type
    value = observers.as_sent(make_reference(name, type_))
    if type_.boolean:
        return TRUE if low < high else for_all(value if low else negated(value))
    return for_all(all_of(compared(value, ">=", constant(type_, low)), compared(value, "<=", constant(type_, high))))


def _satisfies_assumptions(spec: Spec, assumptions: Environment, run: ActionSequence) -> bool:
    """Return True if `run` satisfies the assumptions in `environment` other than input ranges.

    As in a proof, the calibration must not change after the first other action that changes the bench.
    """
    actions_after_start = dropwhile(lambda action: action.kind == "calibrate" or not action.is_change, run)
    return not any(action.kind == "calibrate" for action in actions_after_start) and not any(
        (action.kind == "calibrate" and assumptions.has_default_calibration)
        or (action.kind == "receive" and action.name in assumptions.regular_messages)
        or (action.kind == "set" and assumptions.is_plant_driving and action.name in spec.plant.signals)
        for action in run
    )


def list_output_names(spec: Spec) -> list[str]:
    return [name for name, signal in spec.signals.items() if signal.role in ("output", "field")]


def list_observable_names(spec: Spec) -> list[str]:
    """Return the names of all values that a scenario can refer to, with the outputs first."""
    signals = (name for name, signal in spec.signals.items() if signal.role == "signal")
    return [*list_output_names(spec), *spec.machines, TRIPPED, *spec.monitors, *signals]


class MutantHarness:
    def __init__(
        self, sut: SystemUnderTest, logic_source: str, observers: Watchers, properties: Sequence[ObservedProperty]
    ) -> None:
        spec = sut.spec
        self.properties = properties
        conditions = [observed_property.safety_property.holds for observed_property in properties]
        observed_spec = observers.spec_with(
            [*conditions, *(make_reference(observed_property.violation_flag) for observed_property in properties)]
        )
        # A power cycle resets the blocks that an invariant reads. This tautology reads the properties for that purpose.
        reset_invariant = model.DeclaredProperty("", any_of(TRUE, *conditions), (), spec.key_locations.name, "")
        self.spec = spec._replace(
            inputs=observed_spec.inputs,
            plant=observed_spec.plant,
            observers={**spec.observers, **observed_spec.observers},
            invariants=(reset_invariant,),
        )
        self._probes = ProbeTable(self.spec)
        self._compiler = sut.compiler
        self._sources = {name: content for name, content in sut.generated_files.items() if name.endswith((".c", ".h"))}
        texts = generate_harness_sources(self.spec, self._probes) | {
            f"{spec.name}_logic.c": logic_source,
            "lockstep.c": _render_lockstep_source(spec),
        }
        texts["bench.h"] += (TEMPLATES / "spec_mutation/lockstep.h").read_text(encoding="utf-8")
        self._sources |= {name: text.encode() for name, text in texts.items()}

    def __getstate__(self) -> dict[str, Any]:
        """Omit `library`, which cannot be pickled. A worker that is not forked reloads it from the cache."""
        return {name: value for name, value in vars(self).items() if name != "library"}

    @cached_property
    def library(self) -> Library:
        optimization_flags = self._compiler.optimization_flags or _DEFAULT_OPTIMIZATION_FLAGS
        return build_library(self._sources, self._compiler, (*optimization_flags, "-w"))

    def select_mutant(self, mutant: int) -> None:
        self.library.c.sg_mutant = mutant

    def create_bench(self) -> ObservedBench:
        """Return a new bench. It caches the state after power-up, so it must not be shared between mutants."""
        bench = ObservedBench(self.spec, self.library, self._probes)
        bench.on_run = send_heartbeat
        return bench

    def replay_run(self, bench: ObservedBench, run: ActionSequence) -> list[ObservedProperty]:
        """Return the properties that `run` violates. The run ends early if the C rejects its calibration."""
        bench.reset()
        with suppress(CheckFailedError):
            for action in run:
                bench.replay_action(action)
        return self.list_violations(bench, run)

    def list_violations(self, bench: ObservedBench, run: ActionSequence = ()) -> list[ObservedProperty]:
        """Return the violated properties whose assumptions `run` satisfies. As in `verify`, invariants have none."""
        flagged_properties = (
            observed_property
            for observed_property in self.properties
            if bench.read_values(observed_property.violation_flag)[0]
        )
        return [
            observed_property
            for observed_property in flagged_properties
            if observed_property.safety_property.invariant
            or _satisfies_assumptions(self.spec, observed_property.safety_property.environment, run)
        ]


def _render_lockstep_source(spec: Spec) -> str:
    views = [CView(spec, f"{bench}->state.") for bench in ("original", "mutated")]
    values = [
        [view.format_machine(name) if name in spec.machines else view.format_value(name) for view in views]
        for name in list_observable_names(spec)
    ]
    return render_template("spec_mutation/lockstep.c.j2", values=values)
