"""A matrix whose rows are held elsewhere. Only its shape and its costs are known here."""

from dataclasses import dataclass, replace

from reapprox._checks import Indices

_ROUND_TRIP = 5e7  # nanoseconds


@dataclass(frozen=True, eq=False)
class RemoteMatrix:
    rows: int
    columns: Indices
    is_sparse: bool
    column_work: float
    has_entries = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns.size

    @property
    def work(self) -> float:
        return self.column_work * self.columns.size

    def take(self, columns: Indices) -> "RemoteMatrix":
        return replace(self, columns=self.columns[columns])

    def gram_cost(self, known: int = 0) -> float:
        return _ROUND_TRIP
