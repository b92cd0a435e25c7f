"""The memory model, with state merging: both sides of a branch are executed, and their writes merged by if-then-
else.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from safegen.prove.translation_validation.symbolic_execution.c_types import CType, compute_byte_layout, count_cells
from safegen.prove.translation_validation.symbolic_execution.source import SourceLine, UnsupportedConstructError
from safegen.smt import formulas as f
from safegen.smt.operators import Op
from safegen.smt.terms import Formula


class MemoryObject:
    """A C object. `get_initial_content` returns the content of a cell that has not been written."""

    def __init__(
        self, name: str, type_: CType, get_initial_content: Callable[[int], CellContent] = lambda _: UNINITIALIZED
    ) -> None:
        self.name = name
        self.type = type_
        self.get_initial_content = get_initial_content
        self.written_cells: dict[int, CellContent] = {}
        self.is_constant = False
        self.is_alive = True

    def read_cell(self, cell: int) -> CellContent:
        return self.written_cells[cell] if cell in self.written_cells else self.get_initial_content(cell)

    def intercept_write(self, cell: int, content: CellContent) -> bool:
        """Return True if a subclass has handled the write. Branches then neither undo nor merge it."""
        return False


class SymbolicSubscript(NamedTuple):
    position: Formula
    length: int
    stride: int  # in cells


class Lvalue(NamedTuple):
    """An lvalue. Its first cell is `cell` plus the offsets of the symbolic `subscripts`."""

    object: MemoryObject
    type: CType
    cell: int = 0
    subscripts: tuple[SymbolicSubscript, ...] = ()

    def get_subobject(self, cell: int, type_: CType) -> Lvalue:
        return Lvalue(self.object, type_, self.cell + cell, self.subscripts)


class PointerValue(NamedTuple):
    """A pointer to an array element. A single object counts as an array of length 1."""

    start: Lvalue
    length: int = 1
    position: Formula = 0
    in_bytes: bool = False  # it indexes the bytes of `start`

    def get_target(self) -> Lvalue:
        start, stride = self.start, count_cells(self.start.type)
        if isinstance(self.position, int):
            return start.get_subobject(min(max(self.position, 0), self.length - 1) * stride, start.type)
        return start._replace(subscripts=(*start.subscripts, SymbolicSubscript(self.position, self.length, stride)))


class MaybeUninitialized(NamedTuple):
    """The content of a cell that is initialized only on some paths."""

    is_initialized: Formula
    value: Formula | PointerValue | None


class UnreadableContent(NamedTuple):
    """The content of a cell that must not be read."""

    description: str
    cleared_bytes: frozenset[int] = frozenset()  # the offsets of its bytes that have been zeroed


UNINITIALIZED: MaybeUninitialized = MaybeUninitialized(0, 0)
type CellContent = Formula | PointerValue | MaybeUninitialized | UnreadableContent | None  # None is the null pointer
type CellAddress = tuple[MemoryObject, int]


class UndefinedBehaviorCondition(NamedTuple):
    """A condition that must be proved to exclude one case of undefined behavior."""

    is_avoided: Formula
    violation: str
    line: SourceLine | None


def merge_contents(condition: Formula, then_content: CellContent, else_content: CellContent) -> CellContent:
    if isinstance(then_content, Formula) and isinstance(else_content, Formula):
        return f.make_ite(condition, then_content, else_content)
    if isinstance(condition, int) or then_content == else_content:
        return then_content if condition else else_content
    if isinstance(then_content, MaybeUninitialized) or isinstance(else_content, MaybeUninitialized):
        (is_then_initialized, then_value), (is_else_initialized, else_value) = (
            content if isinstance(content, MaybeUninitialized) else (1, content)
            for content in (then_content, else_content)
        )
        value = (
            else_value
            if is_then_initialized == 0
            else then_value
            if is_else_initialized == 0
            else merge_contents(condition, then_value, else_value)
        )
        is_initialized = f.make_ite(condition, is_then_initialized, is_else_initialized)
        return (
            value
            if is_initialized == 1 or isinstance(value, UnreadableContent | MaybeUninitialized)
            else MaybeUninitialized(is_initialized, value)
        )
    if isinstance(then_content, PointerValue) and isinstance(else_content, PointerValue):
        position = f.make_ite(condition, then_content.position, else_content.position)
        if then_content._replace(position=0) == else_content._replace(position=0):
            return then_content._replace(position=position)
    return UnreadableContent("pointer that may point to several objects")


class _BranchFrame(NamedTuple):
    condition: Formula
    assumptions: list[Formula]  # what the branch added to `SymbolicMemory._assumptions`
    undo_log: dict[CellAddress, CellContent]


class SymbolicMemory:
    def __init__(self) -> None:
        self.undefined_behavior_conditions: dict[Formula, UndefinedBehaviorCondition] = {}
        self.line: SourceLine | None = None  # of the current statement
        self.accesses: list[tuple[CellAddress, bool]] = []  # each accessed cell, and whether the access was a write
        self._branches: list[_BranchFrame] = []
        self._assumptions: set[Formula] = set()

    @property
    def path_condition(self) -> Formula:
        """The path condition of the current statement."""
        return f.make_and(*(branch.condition for branch in self._branches))

    def require_defined(self, condition: Formula, violation: str) -> None:
        if condition != 1 and (is_avoided := f.make_implication(self.path_condition, condition)) != 1:
            self.undefined_behavior_conditions.setdefault(
                is_avoided, UndefinedBehaviorCondition(is_avoided, violation, self.line)
            )

    def simplify_condition(self, condition: Formula) -> Formula:
        """Return 0 or 1 if the path condition syntactically decides `condition`, and otherwise `condition`."""
        if isinstance(condition, int):
            return condition
        return 1 if condition in self._assumptions else 0 if f.make_not(condition) in self._assumptions else condition

    def enter_branch(self, condition: Formula) -> None:
        assumptions = [
            assumption
            for assumption in {condition, *f.get_operands(condition, Op.AND)}
            if assumption not in self._assumptions
        ]
        self._assumptions.update(assumptions)
        self._branches.append(_BranchFrame(condition, assumptions, {}))

    def leave_branch(self) -> dict[CellAddress, CellContent]:
        """Undo the writes of the current branch, and return them."""
        _, assumptions, undo_log = self._branches.pop()
        self._assumptions.difference_update(assumptions)
        writes = {(c_object, cell): c_object.written_cells[cell] for c_object, cell in undo_log if c_object.is_alive}
        for (c_object, cell), content in undo_log.items():
            c_object.written_cells[cell] = content
        return writes

    def merge_branches(
        self,
        condition: Formula,
        then_writes: dict[CellAddress, CellContent],
        else_writes: dict[CellAddress, CellContent],
    ) -> None:
        for key in then_writes | else_writes:
            old_content = key[0].read_cell(key[1])
            self.set_cell(
                *key, merge_contents(condition, then_writes.get(key, old_content), else_writes.get(key, old_content))
            )

    def set_cell(self, c_object: MemoryObject, cell: int, content: CellContent) -> None:
        if self._branches and (c_object, cell) not in (undo_log := self._branches[-1].undo_log):
            undo_log[c_object, cell] = c_object.read_cell(cell)
        c_object.written_cells[cell] = content

    def _read_cell(self, c_object: MemoryObject, cell: int) -> CellContent:
        if not c_object.is_alive:
            raise UnsupportedConstructError(f"pointer to {c_object.name}, whose lifetime has ended")
        self.accesses.append(((c_object, cell), False))
        return c_object.read_cell(cell)

    def _write_cell(self, c_object: MemoryObject, cell: int, content: CellContent) -> None:
        if c_object.is_constant or not c_object.is_alive:
            raise UnsupportedConstructError(f"write to {c_object.name}, which is const or whose lifetime has ended")
        self.accesses.append(((c_object, cell), True))
        if not c_object.intercept_write(cell, content):
            self.set_cell(c_object, cell, content)

    def load_content(self, lvalue: Lvalue) -> CellContent:
        """Return the content of the first cell of `lvalue`."""
        if not lvalue.subscripts:
            return self._read_cell(lvalue.object, lvalue.cell)
        (index, length, stride), *inner_subscripts = lvalue.subscripts

        def load_element(offset: int) -> Formula:
            content = self.load_content(
                Lvalue(lvalue.object, lvalue.type, lvalue.cell + offset * stride, tuple(inner_subscripts))
            )
            if isinstance(content, MaybeUninitialized):
                is_uninitialized_read = f.make_and(f.make_equal(index, offset), f.make_not(content.is_initialized))
                self.require_defined(
                    f.make_not(is_uninitialized_read), f"{lvalue.object.name} is read before it is set"
                )
                content = content.value
            if not isinstance(content, Formula):
                raise UnsupportedConstructError("symbolic index into an array of non-integers")
            return content

        return f.make_select(index, 0, length - 1, load_element)

    def store_content(self, lvalue: Lvalue, content: CellContent) -> None:
        if not lvalue.subscripts:
            self._write_cell(lvalue.object, lvalue.cell, content)
            return
        for condition, cell in _iterate_candidate_cells(lvalue.cell, lvalue.subscripts):
            self._write_cell(lvalue.object, cell, merge_contents(condition, content, lvalue.object.read_cell(cell)))

    def clear_byte(self, pointer: PointerValue) -> None:
        """Zero the byte at `pointer`. A cell becomes zero once all its bytes are, which holds in any byte order."""
        start, offset = pointer.start, pointer.position
        if start.subscripts or not isinstance(offset, int):
            raise UnsupportedConstructError("symbolic index into the bytes of an object")
        cell_indices = compute_byte_layout(start.type).cell_indices
        if not 0 <= offset < len(cell_indices) or (cell_index := cell_indices[offset]) is None:
            return
        old_content = start.object.read_cell(start.cell + cell_index)
        cleared_bytes = {offset} | (old_content.cleared_bytes if isinstance(old_content, UnreadableContent) else set())
        is_fully_cleared = old_content == 0 or len(cleared_bytes) == cell_indices[
            max(offset - 7, 0) : offset + 8
        ].count(cell_index)
        partial_content = UnreadableContent("integer of which only some bytes are set", frozenset(cleared_bytes))
        self._write_cell(start.object, start.cell + cell_index, 0 if is_fully_cleared else partial_content)


def _iterate_candidate_cells(cell: int, subscripts: tuple[SymbolicSubscript, ...]) -> Iterator[tuple[Formula, int]]:
    if not subscripts:
        yield 1, cell
        return
    index, length, stride = subscripts[0]
    for offset in range(length):
        if (is_selected := f.make_equal(index, offset)) != 0:
            for condition, inner_cell in _iterate_candidate_cells(cell + offset * stride, subscripts[1:]):
                yield f.make_and(is_selected, condition), inner_cell
