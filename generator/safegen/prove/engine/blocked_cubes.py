"""The blocked cubes of the IC3-style search: the states that must be unreachable for the property to hold."""

from collections.abc import Iterator

from safegen.model.ir import Interval
from safegen.prove.engine.abstraction import Abstraction
from safegen.prove.engine.linear import Cube
from safegen.smt.solver import Solver


class BlockedCubes:
    """A set of cubes whose negations are asserted in the solver, so that no later model has its pre-state in one."""

    def __init__(self, abstraction: Abstraction, solver: Solver) -> None:
        self._abstraction = abstraction
        self._solver = solver
        self._ranges: dict[Cube, dict[int, Interval]] = {}

    def __iter__(self) -> Iterator[Cube]:
        return iter(self._ranges)

    def __contains__(self, cube: object) -> bool:
        """Return False for a cube that was removed because a later cube subsumes it."""
        return cube in self._ranges

    def subsumes(self, cube: Cube) -> bool:
        """Return True if a blocked cube subsumes `cube` syntactically.

        The solver is not called, so False is inconclusive.
        """
        ranges = cube.compute_ranges(self._abstraction.get_bounds)
        return any(blocked_cube.contains_cube(cube, ranges) for blocked_cube in self._ranges)

    def block_cube(self, cube: Cube) -> None:
        self._ranges = {
            blocked_cube: ranges
            for blocked_cube, ranges in self._ranges.items()
            if not cube.contains_cube(blocked_cube, ranges)
        }
        self._ranges[cube] = cube.compute_ranges(self._abstraction.get_bounds)
        self._solver.add_assertion(f"(not {self._abstraction.format_current(cube)})")
