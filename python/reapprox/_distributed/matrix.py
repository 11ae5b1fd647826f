"""A matrix whose rows are on Dask. Only its shape and its costs are known here."""

from reapprox._checks import Indices

_ROUND_TRIP = 5e7  # nanoseconds


class RemoteMatrix:
    has_entries = False

    def __init__(self, rows: int, columns: Indices, is_sparse: bool, column_work: float) -> None:
        self.shape, self.columns = (rows, columns.size), columns
        self.is_sparse, self._column_work = is_sparse, column_work
        self.work = column_work * columns.size

    def take(self, columns: Indices) -> "RemoteMatrix":
        return RemoteMatrix(self.shape[0], self.columns[columns], self.is_sparse, self._column_work)

    def gram_cost(self, known: int) -> float:
        return _ROUND_TRIP
