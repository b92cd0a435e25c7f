"""Conditions that the bench's C code evaluates after each tick."""

from collections.abc import Iterable
from typing import NamedTuple

from safegen.model.conditions import extract_input_condition, reduce_with_any
from safegen.model.ir import Expr
from safegen.model.spec import Spec


class Probe(NamedTuple):
    probe_index: int
    text: str
    expected: bool = True

    def __invert__(self) -> Probe:
        return Probe(self.probe_index, self.text, not self.expected)

    def __str__(self) -> str:
        return f"`{self.text}` to be {str(self.expected).lower()}"

    @property
    def watch_code(self) -> int:
        """The probe's index and expected value as one integer, the encoding that `bench_run` takes."""
        return self.probe_index * 2 + self.expected


class ProbeTable:
    """Assigns an index to each probe of a spec. The harness compiles the probes in the same order."""

    def __init__(self, spec: Spec) -> None:
        # A key is an expression, or a pair of a probe kind and a monitor name.
        self.keys: list[tuple[str, str] | Expr] = [("state_changed", ""), ("tripped", "")]
        self.keys += [(kind, name) for name in spec.monitors for kind in ("confirmed", "bad", "good")]
        preconditions = [item.only_while.expr for item in spec.requirements.values() if item.only_while]
        self.keys += [("clearing", name) for name, monitor in spec.monitors.items() if monitor.clears_when]
        self.keys += [("releasing", name) for name in spec.releases]
        conditions = [
            *(state.expr for state in spec.safe_states.values()),
            *spec.resets.values(),
            *(assertion.expr for assertion in (*spec.invariants, *spec.assertions)),
            *(stimulus.only_while for monitor in spec.monitors.values() for stimulus in monitor.stimuli),
            *(step.condition for scenario in spec.scenarios for step in scenario.steps),
            *(reduce_with_any(fault.expr) for item in spec.requirements.values() for fault in item.faults),
            *preconditions,
            *(extract_input_condition(spec, precondition) for precondition in preconditions),
        ]
        self.keys += dict.fromkeys(condition for condition in conditions if condition)
        self._indices = {key: index for index, key in enumerate(self.keys)}
        self.state_changed = Probe(0, "a change of state")
        self.tripped = Probe(1, "tripped")
        self.safe_states = {
            name: self.get_condition_probe(state.expr, name) for name, state in spec.safe_states.items()
        }
        self.resets = {name: self.get_condition_probe(condition, name) for name, condition in spec.resets.items()}

    def get_confirmed_probe(self, monitor: str) -> Probe:
        return Probe(self._indices["confirmed", monitor], monitor)

    def get_bad_sample_probe(self, monitor: str) -> Probe:
        """Return the probe that is met if `monitor` is sampled in this tick and its condition in the spec is true."""
        return Probe(self._indices["bad", monitor], f"a bad sample of {monitor}")

    def get_good_sample_probe(self, monitor: str) -> Probe:
        return Probe(self._indices["good", monitor], f"a good sample of {monitor}")

    def get_clearing_probe(self, monitor: str) -> Probe:
        return Probe(self._indices["clearing", monitor], f"the clears_when of {monitor}")

    def get_release_probe(self, monitor: str) -> Probe:
        return Probe(self._indices["releasing", monitor], f"the released_when of {monitor}")

    def get_reset_probes(self, events: Iterable[str]) -> list[Probe]:
        """Return the probes of the reset conditions that the spec defines for `events`."""
        return [self.resets[event] for event in events if event in self.resets]

    def get_condition_probe(self, condition: Expr, text: str) -> Probe:
        return Probe(self._indices[condition], text)
