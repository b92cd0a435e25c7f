"""Inductive generalization as in IC3, and Houdini for candidate lemmas.

A cube is relatively inductive if it contains no initial state, and no step enters it from a state that is outside it
and not blocked. See Bradley, "SAT-Based Model Checking without Unrolling", VMCAI 2011, and Flanagan and Leino,
"Houdini, an Annotation Assistant for ESC/Java", FME 2001.
"""

from collections.abc import Iterable
from itertools import filterfalse

from safegen.prove.engine.blocked_cubes import BlockedCubes
from safegen.prove.engine.linear import CONSTANT_KEY, Cube, LinearForm, evaluate_linear, subtract_linear
from safegen.prove.engine.preimage import ModelProjector
from safegen.smt.printer import format_disjunction
from safegen.smt.solver import Solver

type Inequality = tuple[LinearForm, int]
# If a cube is not inductive, its predecessors (counterexamples to generalization) are blocked first, to this depth.
_MAX_CTG_DEPTH = 2
_MAX_CTG_COUNT = 3
# A counter counts the first tick and an observer's timer does not, so the logic can lead by this many ticks.
_MAX_LOGIC_LEAD_TICKS = 1


class InductiveGeneralizer:
    def __init__(
        self, projector: ModelProjector, solver: Solver, blocked_cubes: BlockedCubes, lemmas: Iterable[Cube]
    ) -> None:
        self._projector = projector
        self._abstraction = projector.abstraction
        self._solver = solver
        self._blocked_cubes = blocked_cubes
        self._next_state_literals: dict[Inequality, str] = {}
        self._pending_candidates = [
            cube
            for cube in lemmas
            if projector.state_indices.issuperset(cube.get_variables())
            and self._filter_excluding_initial([*cube.limits.items()])
        ]
        self.learned_cubes: list[Cube] = []  # blocked by generalization or from a template, and not as candidates

    def filter_inductive_candidates(self, extra_candidates: Iterable[Cube] = ()) -> None:
        """Houdini: block the largest mutually inductive subset of the pending cubes and `extra_candidates`.

        Keep the rejected cubes over observer variables for a retry.
        """
        abstraction = self._abstraction
        solver = self._solver
        candidates = [*self._pending_candidates, *extra_candidates]
        with solver.push_scope():
            is_outside = {
                cube: solver.create_assumption(f"(not {abstraction.format_current(cube)})") for cube in candidates
            }
            is_entered = {cube: solver.create_indicator(abstraction.format_next(cube)) for cube in candidates}
            while indicators := [is_entered[cube] for cube in candidates]:
                is_any_entered = solver.create_assumption(format_disjunction(indicators))
                if not solver.check_sat([is_any_entered, *map(is_outside.__getitem__, candidates)]):
                    break
                candidates = [
                    cube
                    for cube, is_violated in zip(candidates, solver.get_model_values(indicators), strict=True)
                    if not is_violated
                ]
        # Cubes that are blocked later nearly always involve an observer, so only such candidates are retried.
        observer_indices = {symbol.index for symbol in abstraction.query.observer_flags}
        self._pending_candidates = [
            cube
            for cube in self._pending_candidates
            if cube not in candidates and observer_indices & {*cube.get_variables()}
        ]
        for cube in candidates:
            self._blocked_cubes.block_cube(cube)

    def block_timer_differences(self) -> None:
        """For each timer-difference template, block the cube `lead >= k` for the smallest inductive `k`.

        Repeat to a fixpoint, because one bound can be inductive only relative to another.
        """
        cubes = [
            Cube([*template.cube, subtract_linear({CONSTANT_KEY: template.max_lead}, template.lead)])
            for template in self._abstraction.query.timer_differences
        ]
        cubes = [cube for cube in cubes if self._projector.state_indices.issuperset(cube.get_variables())]
        while len(unblocked_cubes := list(filterfalse(self._block_timer_difference, cubes))) < len(cubes):
            cubes = unblocked_cubes

    def _block_timer_difference(self, cube: Cube) -> bool:
        if self._blocked_cubes.subsumes(cube):
            return True
        if not self._is_inductive(inequalities := list(cube.limits.items())):
            return False
        *conditions, (lead, _) = inequalities
        self._block_cube(
            [*conditions, (lead, self._find_weakest_limit(inequalities, len(conditions), _MAX_LOGIC_LEAD_TICKS))]
        )
        return True

    def _block_cube(self, inequalities: list[Inequality]) -> None:
        self.learned_cubes.append(Cube.from_limits(inequalities))
        self._blocked_cubes.block_cube(self.learned_cubes[-1])

    def generalize_and_block(self, cube: Cube, depth: int = 0) -> bool:
        """Block a maximal relatively inductive superset of `cube`. Return False if none is found."""
        if (inequalities := self._find_inductive_subset(list(cube.limits.items()), set(), depth)) is None:
            return False
        required: set[Inequality] = set()
        while droppable := [inequality for inequality in inequalities if inequality not in required]:
            remaining = [inequality for inequality in inequalities if inequality != droppable[0]]
            if (subset := self._find_inductive_subset(remaining, required)) is None:
                required.add(droppable[0])
            else:
                inequalities = subset
        for index in range(len(inequalities)):
            inequalities[index] = inequalities[index][0], self._find_weakest_limit(inequalities, index)
        self._block_cube(inequalities)
        return True

    def _is_inductive(self, inequalities: list[Inequality]) -> bool:
        return self._find_inductive_subset(inequalities, set(inequalities)) is not None

    def _find_inductive_subset(
        self, inequalities: list[Inequality], required: set[Inequality], depth: int = _MAX_CTG_DEPTH
    ) -> list[Inequality] | None:
        """Return a relatively inductive subset of `inequalities`, or None if one of `required` would be dropped.

        While a step enters the cube, drop the inequalities that the pre-state of that step violates.
        """
        solver, remaining_ctg_count = self._solver, _MAX_CTG_COUNT * (depth < _MAX_CTG_DEPTH)
        while excluding_initial := self._filter_excluding_initial(inequalities):
            literals = {self._get_next_state_literal(inequality): inequality for inequality in inequalities}
            cube = Cube.from_limits(inequalities)
            with solver.push_scope():
                solver.add_assertion(f"(not {self._abstraction.format_current(cube)})")
                if not solver.check_sat(literals):
                    core = solver.get_unsat_core()
                    core_inequalities = {inequality for literal, inequality in literals.items() if literal in core}
                    core_inequalities |= set() if core_inequalities & {*excluding_initial} else {excluding_initial[0]}
                    return [inequality for inequality in inequalities if inequality in core_inequalities]
                pre_state = self._get_model_values(cube.get_variables())
                satisfied_inequalities = [
                    (form, limit) for form, limit in inequalities if evaluate_linear(dict(form), pre_state) <= limit
                ]
                contains_initial = not self._filter_excluding_initial(satisfied_inequalities)
                predecessor = (
                    self._projector.project_model(cube, solver)[0] if contains_initial and remaining_ctg_count else None
                )
            if predecessor and self.generalize_and_block(predecessor, depth + 1):
                remaining_ctg_count -= 1
                continue
            if not required <= {*satisfied_inequalities}:
                return None
            inequalities = satisfied_inequalities
        return None

    def _find_weakest_limit(self, inequalities: list[Inequality], index: int, slack: int = 0) -> int:
        """Return the largest limit for `inequalities[index]` that keeps the cube inductive.

        The search starts next to the initial states, because a relation between timers usually holds from there on.
        """
        form, inductive_limit = inequalities[index]

        def is_inductive_with(limit: int) -> bool:
            return self._is_inductive([*inequalities[:index], (form, limit), *inequalities[index + 1 :]])

        failing_limit, step = self._compute_initial_minimum(form) + slack, 1
        if failing_limit <= inductive_limit + 1 or not is_inductive_with(inductive_limit + 1):
            return inductive_limit
        inductive_limit += 1
        while failing_limit > inductive_limit + 1:
            limit = max(failing_limit - step, (inductive_limit + failing_limit) // 2)
            if is_inductive_with(limit):
                inductive_limit = limit
            else:
                failing_limit, step = limit, 4 * step
        return inductive_limit

    def _get_model_values(self, variables: list[int]) -> dict[int, int]:
        context = self._abstraction.context
        names = [context.printer.get_name(context.circuit.symbols[variable]) for variable in variables]
        return dict(zip(variables, self._solver.get_model_values(names), strict=True))

    def _get_next_state_literal(self, inequality: Inequality) -> str:
        if inequality not in self._next_state_literals:
            self._next_state_literals[inequality] = self._solver.create_assumption(
                self._abstraction.format_next(Cube.from_limits([inequality]))
            )
        return self._next_state_literals[inequality]

    def _filter_excluding_initial(self, inequalities: list[Inequality]) -> list[Inequality]:
        return [(form, limit) for form, limit in inequalities if self._compute_initial_minimum(form) > limit]

    def _compute_initial_minimum(self, form: LinearForm) -> int:
        circuit, minimum = self._abstraction.context.circuit, 0
        for variable, coefficient in form:
            symbol = circuit.symbols[variable]
            initial_value = circuit.get_initial_value(symbol)
            minimum += coefficient * (
                initial_value if initial_value is not None else symbol.low if coefficient > 0 else symbol.high
            )
        return minimum
