"""A matrix whose rows are held elsewhere. Only its shape and its costs are known here."""

from reapprox._checks import Indices
from reapprox._matrices.interface import AnyMatrix

_ROUND_TRIP = 5e7  # nanoseconds


class RemoteMatrix(AnyMatrix):
    has_entries = False
    is_distributed = True

    def __init__(self, rows: int, columns: Indices, is_sparse: bool, column_work: float) -> None:
        self.shape, self.columns = (rows, columns.size), columns
        self.is_sparse, self._column_work = is_sparse, column_work

    @property
    def work(self) -> float:
        return self._column_work * self.columns.size

    def take(self, columns: Indices) -> "RemoteMatrix":
        return RemoteMatrix(self.shape[0], self.columns[columns], self.is_sparse, self._column_work)

    def gram_cost(self, known: int = 0) -> float:
        return _ROUND_TRIP
