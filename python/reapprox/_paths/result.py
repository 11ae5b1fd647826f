"""What `path` returns."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _memory, _plot
from reapprox._checks import Indices, Vector
from reapprox._driver.loop import Solved
from reapprox._driver.result import Result
from reapprox._losses.rows import checked_offset, require_offset_shape
from reapprox._matrices import storage
from reapprox._paths.points import Points, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Path(Sequence[Result]):
    """One `Result` for each of the `strengths`.

    It stores only the coefficients that are not 0, and makes a `Result` when one is asked for.
    Where the dual points would take much room, it keeps the problem in their place, and solves it
    again when one of them is first read. A slice of a path is a path.

    Attributes
    ----------
    strengths
        The multipliers of the penalty, in the order in which they were solved.
    """

    def __init__(self, strengths: Vector, results: Sequence[Result]) -> None:
        results = tuple(results)
        self._fill(strengths, [Points.of(Solved(result, 0)) for result in results])
        self._made.update(enumerate(results))

    def _fill(self, strengths: Vector, stretches: Sequence[Points], chosen: Any = None) -> None:
        """`chosen` has the numbers of this path's points among all those of the stretches."""
        self.strengths, self._stretches = strengths, stretches
        self._starts = np.cumsum([0, *(len(points.values) for points in stretches)])
        self._chosen: Indices = np.arange(self._starts[-1]) if chosen is None else chosen
        self._made: WeakValueDictionary[int, Result] = WeakValueDictionary()

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, with the dual points made."""
        rows = [self._find(index) for index in range(len(self))]
        return {
            "strengths": self.strengths,
            "points": [Points.of(p.solved(row))._asdict() for p, row in rows],
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_results" in state:  # as the first release pickled it
            Path.__init__(self, state["strengths"], state["_results"])
        else:
            self._fill(state["strengths"], [Points(**fields) for fields in state["points"]])

    @property
    def x(self) -> Vector:
        """The coefficients, with one row a strength."""
        if not len(self):
            return np.empty(0)
        table, shape = self._table(), self._stretches[0].shape
        _memory.require_array((len(self), *shape), "a path's x")
        x = np.zeros((len(self), shape[0], math.prod(shape[1:])))
        x[:, table.columns] = table.coefficients.swapaxes(1, 2)
        return x.reshape(len(self), *shape)

    @property
    def intercept(self) -> Vector:
        """The intercept at each strength, or a row of them for several classes or targets."""
        return self._gathered([points.intercepts for points in self._stretches])

    @property
    def nonzeros(self) -> Indices:
        """How many coefficients are not 0 at each strength."""
        counts = [np.count_nonzero(points.values, axis=1) for points in self._stretches]
        return self._gathered(counts).astype(np.intp)

    def predict(self, A: Any, offset: ArrayLike | None = None) -> Any:
        """The linear predictions A x + intercept + offset, with one row a strength.

        Several classes or targets are a third axis. A Dask array gives a Dask array.
        """
        if not len(self):
            raise ValueError("this path has no strengths, so it has nothing to predict with")
        shape, table = self._stretches[0].shape, self._table()
        if _checks.is_lazy(A):
            from reapprox import _dask

            A, offset = _dask.aligned({"A": A, "offset": offset}).values()
        else:
            A, offset = storage.at_hand(A=A, offset=offset)
            A = storage.checked(A)
        if A.shape[1:] != shape[:1]:
            raise ValueError(f"A must have {shape[0]} columns, but its shape is {A.shape}")
        if _checks.is_lazy(A):
            found = _dask.by_rows(A, _of_pieces, table, table.coefficients.shape[:2])
        else:
            found = _of_pieces([A], table)
        if offset is not None:
            known: Any = offset if _checks.is_lazy(offset) else checked_offset(offset, A.shape[0])
            require_offset_shape(known.shape, A.shape[0], found.shape[1])
            found += known.T
        return found[:, 0] if len(shape) == 1 else found.swapaxes(1, 2)

    def __len__(self) -> int:
        return self._chosen.size

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> "Path": ...
    def __getitem__(self, index: int | slice) -> "Result | Path":
        if isinstance(index, slice):
            part = path_of(self.strengths[index], self._stretches, self._chosen[index])
            vars(part).update(_made=self._made)
            return part
        number = int(self._chosen[range(len(self))[index]])
        if (result := self._made.get(number)) is None:
            points, row = self._find(index)
            result = self._made[number] = points.solved(row).result
        return result

    def __repr__(self) -> str:
        rows = [self._find(index) for index in range(len(self))]
        converged = sum(points.status in ("converged", "stationary") for points, _ in rows)
        seconds = sum(points.seconds[row] for points, row in rows)
        return f"Path({len(self)} strengths, {converged} converged, {seconds:.3g} s)"

    def plot(self, ax: "Axes | None" = None, *, names: Sequence[str] | None = None) -> "Axes":
        """Draws each coefficient that is ever non-zero against the strength.

        With `names`, one for each column, a legend names the ten largest.
        """
        table, columns = self._table(), self._stretches[0].shape[0]
        x = table.coefficients.swapaxes(1, 2)
        is_used = x.any(axis=0)
        labels = None
        if names is not None:
            if len(names := list(names)) != columns:
                raise ValueError(f"names must have {columns} entries, but it has {len(names)}")
            suffix = ", class {}" if x.shape[2] > 1 else ""
            labels = [
                f"{names[table.columns[i]]}{suffix.format(k)}" for i, k in np.argwhere(is_used)
            ]
        return _plot.coefficients(ax, self.strengths, x[:, is_used], labels)

    def _find(self, index: int) -> tuple[Points, int]:
        number = self._chosen[index]
        stretch = int(self._starts.searchsorted(number, "right")) - 1
        return self._stretches[stretch], int(number - self._starts[stretch])

    def _gathered(self, parts: list[Any]) -> Vector:
        return np.concatenate(parts)[self._chosen] if parts else np.empty(0)

    def _table(self) -> Table:
        columns, coefficients, intercepts = table = Table.of(self._stretches)
        if np.array_equal(self._chosen, np.arange(len(intercepts))):
            return table
        return Table(columns, coefficients[self._chosen], intercepts[self._chosen])


def path_of(strengths: Vector, stretches: Sequence[Points], chosen: Indices | None = None) -> Path:
    path = Path.__new__(Path)
    path._fill(strengths, stretches, chosen)  # noqa: SLF001 (users' objects show no internals)
    return path


def _of_pieces(pieces: list[Any], table: Table) -> Vector:
    """The predictions of a matrix that comes in ranges of columns."""
    stored = storage.side_by_side(pieces)
    with np.errstate(invalid="ignore", over="ignore"):
        found = table.predictions(stored)
    if not np.isfinite(found).all() and not storage.is_operator(stored):
        storage.refuse_values(stored)
    return found
