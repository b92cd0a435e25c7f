"""Random testing of the invariants, with a fixed seed."""

from functools import lru_cache
from itertools import accumulate
from random import Random
from typing import NamedTuple, cast

from safegen.bench.failures import CheckFailedError, InvariantViolationError, NotCheckedError
from safegen.bench.history import Action
from safegen.bench.shrinking import shrink_violation
from safegen.model.spec import DeclaredProperty, Input, Parameter
from safegen.verify.outcomes import CheckResult
from safegen.verify.session import VerificationSession

SEED = 26262
RUN_COUNT = 150
CHANGES_PER_RUN = 25


class _RandomControls(NamedTuple):
    """The parameters, reports and inputs that random testing can change."""

    scalar_parameters: list[Parameter]
    reported_monitors: list[str]
    inputs: list[Input]
    cumulative_weights: list[float]  # of the inputs


def check_invariant(invariant: DeclaredProperty, session: VerificationSession) -> CheckResult:
    if "driven" not in session.cache:
        session.cache["driven"] = _run_random_tests(session)
    if violation := session.violated_invariants.get(invariant.name):
        raise shrink_violation(session.bench, violation)
    if other_invariant := next(iter(session.violated_invariants), None):
        return CheckResult(
            status="failed",
            message=f"runs ended early, as `{other_invariant}` does not hold",
            violated_invariant=other_invariant,
        )
    message = f"held in all scenarios and {cast(int, session.cache['driven'])} ticks of random driving"
    return CheckResult(message=message, bounds_reached=session.exploration.bounds_reached)


def _run_random_tests(session: VerificationSession) -> int:
    bench, random, ticks = session.bench, Random(SEED), 0
    # Logic that trips under nominal inputs has no fault-free state, but its invariants must still hold.
    starts = [state.snapshot for state in session.fault_free_states]
    if not starts:
        bench.reset()
        starts.append(bench.take_snapshot())
    for error in session.exploration.invariant_violations:
        session.violated_invariants.setdefault(error.invariant, error)
    first_index = len(session.spec.scenarios)
    for run_index in range(first_index, first_index + RUN_COUNT):
        try:
            bench.restore_snapshot(starts[run_index % len(starts)])
            for _ in range(CHANGES_PER_RUN):
                bench.replay_action(choose_random_action(session, random))
                ticks += bench.run(int(2 ** random.uniform(0, 9)))
        except InvariantViolationError as violation:
            session.violated_invariants.setdefault(violation.invariant, violation)
        except CheckFailedError, NotCheckedError:
            continue
    return ticks


@lru_cache(maxsize=1)
def _collect_controls(session: VerificationSession) -> _RandomControls:
    spec = session.spec
    inputs = [spec.inputs[name] for name in session.boundary_values]
    # Most changes to a plant-driven input or a message are faults, after which the state rarely changes.
    weights = (0.2 if item.name in spec.plant.signals or "." in item.name else 1 for item in inputs)
    return _RandomControls(
        [parameter for parameter in spec.parameters.values() if not parameter.axes],
        [name for name, monitor in spec.monitors.items() if monitor.when is None],
        inputs,
        list(accumulate(weights)),
    )


def choose_random_action(session: VerificationSession, random: Random) -> Action:
    """Return a random action: mostly a normal change, sometimes a fault, rarely a reset or a calibration."""
    scalar_parameters, reported_monitors, inputs, cumulative_weights = _collect_controls(session)
    chance = random.random()
    if chance < 0.02 or not session.boundary_values:
        return Action(random.choice(("power_cycle", "key_cycle", "service")))
    if chance < 0.06 and scalar_parameters:
        parameter = random.choice(scalar_parameters)
        return Action("calibrate", parameter.name, random.choice(parameter.type.interval))
    if chance < 0.08 and reported_monitors:
        return Action("set", random.choice(reported_monitors), random.getrandbits(1))
    (item,) = random.choices(inputs, cum_weights=cumulative_weights)
    if chance < 0.25:
        return Action("release", item.name)
    value = random.choice(session.boundary_values[item.name]) if chance < 0.7 else random.randint(*item.type.interval)
    return Action(
        "set", item.name, value, (random.randrange(item.type.size),) if item.type.shape and chance < 0.5 else None
    )
