"""IC3-style backward search with a single frame: blocks every cube of an abstraction that can reach a bad step.

Each counterexample to induction is generalized, or else extended by a predecessor or an accelerated loop. See Bradley,
"SAT-Based Model Checking without Unrolling", VMCAI 2011.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, islice

from safegen.prove.engine.abstraction import Abstraction
from safegen.prove.engine.acceleration import accelerate_loop
from safegen.prove.engine.alive_counters import AliveCounterAbstraction
from safegen.prove.engine.blocked_cubes import BlockedCubes
from safegen.prove.engine.induction import InductiveGeneralizer
from safegen.prove.engine.linear import CONSTANT_KEY, Cube, project_cube
from safegen.prove.engine.lowpass_lemmas import generate_lowpass_lemmas
from safegen.prove.engine.preimage import GuardedTransition, ModelProjector
from safegen.smt.solver import ResourceLimit, Solver

_MAX_LOOP_LENGTH = 24
# In resource units: the Python overhead for one inequality of a candidate loop.
_INEQUALITY_OVERHEAD = 100
# The resource units after which the search first yields its partial counterexample.
_FIRST_RESTART_RLIMIT = 200_000
_PHASE = "the backward search from the violating states"


@dataclass(eq=False)
class CounterexampleToInduction:
    """`transition` leads from each state of `cube` into the cube of `successor`, or is the bad step if that is None."""

    cube: Cube
    transition: GuardedTransition
    successor: CounterexampleToInduction | None
    is_exact: bool = True  # if False, the transition may be disabled in some states of the cube

    def iterate_path(self) -> Iterator[CounterexampleToInduction]:
        cti: CounterexampleToInduction | None = self
        while cti:
            yield cti
            cti = cti.successor


class BackwardSearch:
    def __init__(
        self, abstraction: Abstraction, lemmas: Iterable[Cube], resource_limit: ResourceLimit, *, is_exact: bool
    ) -> None:
        self.abstraction = abstraction
        self._resource_limit = resource_limit
        self._is_exact = is_exact
        self._solver = Solver(resource_limit, _PHASE)
        self._solver.add_commands(abstraction.format_step())
        self._projector = ModelProjector(abstraction, count(len(abstraction.context.circuit.symbols)))
        self._preference_literals = [
            self._solver.create_assumption(abstraction.format_initial_or_unchanged(symbol))
            for symbol in abstraction.state_symbols
        ]
        self.blocked_cubes = BlockedCubes(abstraction, self._solver)
        self._generalizer = InductiveGeneralizer(self._projector, self._solver, self.blocked_cubes, lemmas)
        self.learned_cubes = self._generalizer.learned_cubes
        self.unreachable_cubes: list[Cube] = []  # proved independently of the property
        self._counters = AliveCounterAbstraction(abstraction)

    def generate_paths(self) -> Iterator[list[CounterexampleToInduction]]:
        """Yield the current partial counterexample each time the consumed rlimit passes a doubling threshold.

        Finally yield a path from an initial state, if one exists. The search is depth-first, because the lemmas that
        block the cubes nearest to the initial states usually block the later cubes too.
        """
        self._generalizer.filter_inductive_candidates()
        if lowpass_lemmas := list(generate_lowpass_lemmas(self.abstraction, self._solver)):
            self._generalizer.filter_inductive_candidates(lowpass_lemmas)
        self._generalizer.block_timer_differences()
        self.unreachable_cubes = list(self.blocked_cubes)
        stack: list[CounterexampleToInduction] = []
        remaining_at_start, restart_rlimit = self._resource_limit.remaining, _FIRST_RESTART_RLIMIT
        while True:
            target = stack[-1] if stack else None
            if target and remaining_at_start - self._resource_limit.remaining > restart_rlimit:
                yield list(target.iterate_path())
                self._generalizer.filter_inductive_candidates()
                remaining_at_start, restart_rlimit = self._resource_limit.remaining, 2 * restart_rlimit
            if target and (
                target.cube not in self.blocked_cubes or self._generalizer.generalize_and_block(target.cube)
            ):
                stack.pop()
            elif cti := self._find_predecessor(target):
                for new_cti in self._extend_with_loop(cti):
                    self.blocked_cubes.block_cube(new_cti.cube)
                    stack.append(new_cti)
                    if self.contains_initial_state(new_cti):
                        yield list(new_cti.iterate_path())
                        return
            elif target:
                stack.pop()
            else:
                return

    def _find_predecessor(self, target: CounterexampleToInduction | None) -> CounterexampleToInduction | None:
        """Return an unblocked cube from which one step enters `target`, or is the bad step if `target` is None."""
        abstraction, solver = self.abstraction, self._solver
        with solver.push_scope():
            bad = abstraction.context.printer.format_boolean(abstraction.query.bad)
            solver.add_assertion(abstraction.format_next(target.cube) if target else bad)
            # Prefer a model close to the initial state, because a path to it is found or excluded sooner.
            preferences = self._preference_literals
            while not solver.check_sat(preferences):
                if not (core := solver.get_unsat_core()):
                    return None
                preferences = [literal for literal in preferences if literal not in core]
            cube, transition = self._projector.project_model(target.cube if target else None, solver)
            if self._is_exact or (generalized_cube := self._counters.drop_counter_values(cube, solver)) is None:
                return CounterexampleToInduction(cube, transition, target)
            return CounterexampleToInduction(generalized_cube, transition, target, is_exact=False)

    def _extend_with_loop(self, cti: CounterexampleToInduction) -> Iterator[CounterexampleToInduction]:
        """Yield `cti`, and then the accelerated loop from it to a similar successor, if that adds unblocked states."""
        yield cti
        body, variables = [], set(cti.cube.get_variables())
        for path_cti in islice(cti.iterate_path(), _MAX_LOOP_LENGTH):
            body.append(path_cti.transition)
            loop_exit = path_cti.successor
            if not (
                loop_exit
                and variables <= path_cti.transition.updates.keys()
                and self._has_same_booleans(cti.cube, loop_exit.cube)
            ):
                continue
            self._resource_limit.consume_units(
                _INEQUALITY_OVERHEAD * sum(len(transition.guard.limits) for transition in body), _PHASE
            )
            is_exact = all(body_cti.is_exact for body_cti in islice(cti.iterate_path(), len(body)))
            for condition, transition in accelerate_loop(self._projector, body, loop_exit.cube):
                if not self._has_unblocked_state(
                    over_approximation := self._project_to_state(condition, over_approximate=True)
                ):
                    continue
                if self._generalizer.generalize_and_block(over_approximation):
                    return
                under_approximation = self._project_to_state(condition, over_approximate=False)
                if under_approximation.limits == over_approximation.limits or self._has_unblocked_state(
                    under_approximation
                ):
                    yield CounterexampleToInduction(under_approximation, transition, loop_exit, is_exact)
                    return
                if not self._is_exact:
                    yield CounterexampleToInduction(over_approximation, transition, loop_exit, is_exact=False)
                    return

    def _project_to_state(self, condition: Cube, *, over_approximate: bool) -> Cube:
        cube = project_cube(condition, self._projector.state_indices.__contains__, over_approximate=over_approximate)
        return (cube if self._is_exact else self._counters.drop_counter_bounds(cube)).drop_redundant(
            self.abstraction.get_bounds
        )

    def _has_unblocked_state(self, cube: Cube) -> bool:
        with self._solver.push_scope():
            self._solver.add_assertion(self.abstraction.format_current(cube))
            return not cube.is_empty and self._solver.check_sat()

    def _has_same_booleans(self, first_cube: Cube, second_cube: Cube) -> bool:
        get_bounds = self.abstraction.get_bounds
        booleans = {
            variable: value
            for variable, value in first_cube.compute_ranges(get_bounds).items()
            if get_bounds(variable) == (0, 1)
        }
        return all(
            booleans.get(variable, value) == value for variable, value in second_cube.compute_ranges(get_bounds).items()
        )

    def contains_initial_state(self, cti: CounterexampleToInduction) -> bool:
        abstraction, circuit, cube = self.abstraction, self.abstraction.context.circuit, cti.cube
        symbols = [circuit.symbols[variable] for variable in cube.get_variables()]
        initial_values = {
            symbol.index: {CONSTANT_KEY: value}
            for symbol in symbols
            if (value := circuit.get_initial_value(symbol)) is not None
        }
        if (parameter_cube := cube.substitute_variables(initial_values)).is_empty or not parameter_cube.limits:
            return not parameter_cube.is_empty
        solver, printer = Solver(self._resource_limit, _PHASE), abstraction.context.printer
        solver.add_commands(printer.format_definitions(symbols) + "".join(map(printer.format_bounds, symbols)))
        solver.add_assertion(abstraction.format_current(parameter_cube))
        return solver.check_sat()
