"""Look-ups in curves and maps, as the functions of terms."""

from dataclasses import dataclass

from safegen.model.evaluate import look_up_default
from safegen.model.spec import Parameter


@dataclass(frozen=True)
class TableLookup:
    """The function of an `Op.APPLY` term that looks up a curve or map. Calling it uses the default table."""

    table: Parameter

    def __call__(self, *point: int) -> int:
        return look_up_default(self.table, point)

    def __hash__(self) -> int:
        return hash(self.table.name)
