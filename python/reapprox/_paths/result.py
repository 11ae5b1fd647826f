"""What `path` returns."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _memory, _plot
from reapprox._checks import Indices, Vector
from reapprox._paths.narrowing import Followed
from reapprox._paths.points import Points, table_of
from reapprox._solve import predictions
from reapprox._solve.driver import Solved
from reapprox._solve.predictions import Table
from reapprox._solve.problem import has_offset
from reapprox._solve.result import Result, noting_offset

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

    _had_offset = False
    _spreads: Vector | None = None  # of the columns, if the problem standardises

    def __init__(self, strengths: Vector, results: Sequence[Result]) -> None:
        results = tuple(results)
        self._fill(strengths, [Points.of(Solved(result, 0)) for result in results])
        self._made.update(enumerate(results))

    def _fill(self, strengths: Vector, segments: Sequence[Points]) -> None:
        self.strengths, self._segments = strengths, segments
        self._starts = np.cumsum([0, *(len(points.values) for points in segments)])
        self._chosen: Indices = np.arange(self._starts[-1])  # of all the points, those of a slice
        self._made: WeakValueDictionary[int, Result] = WeakValueDictionary()

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, with the dual points made."""
        rows = [self._find(index) for index in range(len(self))]
        return {
            "strengths": self.strengths,
            "points": [Points.of(p.solved(row))._asdict() for p, row in rows],
            "about": {"_had_offset": self._had_offset, "_spreads": self._spreads},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_results" in state:  # as the first release pickled it
            Path.__init__(self, state["strengths"], state["_results"])
        else:
            self._fill(state["strengths"], [Points(**fields) for fields in state["points"]])
            vars(self).update(state.get("about", {}))

    @property
    def x(self) -> Vector:
        """The coefficients, with one row a strength."""
        if not len(self):
            return np.empty(0)
        table, shape = self._table(), self._segments[0].shape
        _memory.require_array((len(self), *shape), "a path's x")
        x = np.zeros((len(self), shape[0], math.prod(shape[1:])))
        x[:, table.columns] = table.coefficients.swapaxes(1, 2)
        return x.reshape(len(self), *shape)

    @property
    def intercept(self) -> Vector:
        """The intercept at each strength, or a row of them for several classes or targets."""
        return self._gathered([points.intercepts for points in self._segments])

    @property
    def nonzeros(self) -> Indices:
        """How many coefficients are not 0 at each strength."""
        counts = [np.count_nonzero(points.values, axis=1) for points in self._segments]
        return self._gathered(counts).astype(np.intp)

    def predict(self, A: Any, offset: ArrayLike | None = None) -> Any:
        """The linear predictions A x + intercept + offset, with one row a strength.

        Several classes or targets are a third axis. The arguments are those of `Result.predict`.
        """
        if not len(self):
            raise ValueError("this path has no strengths, so it has nothing to predict with")
        predictions.require_offset(offset, self._had_offset)
        return predictions.predict(self._table(), self._segments[0].shape, A, offset)

    def __len__(self) -> int:
        return self._chosen.size

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> "Path": ...
    def __getitem__(self, index: int | slice) -> "Result | Path":
        if isinstance(index, slice):
            part = Path.__new__(Path)
            vars(part).update(
                vars(self), strengths=self.strengths[index], _chosen=self._chosen[index]
            )
            return part
        number = int(self._chosen[range(len(self))[index]])
        if (result := self._made.get(number)) is None:
            points, row = self._find(index)
            result = self._made[number] = noting_offset(points.solved(row).result, self._had_offset)
        return result

    def __repr__(self) -> str:
        rows = [self._find(index) for index in range(len(self))]
        converged = sum(points.status in ("converged", "stationary") for points, _ in rows)
        seconds = sum(points.seconds[row] for points, row in rows)
        return f"Path({len(self)} strengths, {converged} converged, {seconds:.3g} s)"

    def plot(self, ax: "Axes | None" = None, *, names: Sequence[str] | None = None) -> "Axes":
        """Draws each coefficient that is ever non-zero against the strength.

        With `names`, one for each column, a legend names the ten largest. If the problem
        standardises, each is drawn times its column's standard deviation, as it is penalised.
        """
        table, columns = self._table(), self._segments[0].shape[0]
        x = table.coefficients.swapaxes(1, 2)
        x = x if self._spreads is None else x * self._spreads[table.columns, None]
        is_used = x.any(axis=0)
        labels = None
        if names is not None:
            if len(names := list(names)) != columns:
                raise ValueError(f"names must have {columns} entries, but it has {len(names)}")
            suffix = ", class {}" if x.shape[2] > 1 else ""
            labels = [
                f"{names[table.columns[i]]}{suffix.format(k)}" for i, k in np.argwhere(is_used)
            ]
        return _plot.coefficients(
            ax, self.strengths, x[:, is_used], labels, self._spreads is not None
        )

    def _find(self, index: int) -> tuple[Points, int]:
        number = self._chosen[index]
        segment = int(self._starts.searchsorted(number, "right")) - 1
        return self._segments[segment], int(number - self._starts[segment])

    def _gathered(self, parts: list[Any]) -> Vector:
        return np.concatenate(parts)[self._chosen] if parts else np.empty(0)

    def _table(self) -> Table:
        columns, coefficients, intercepts = table = table_of(self._segments)
        if np.array_equal(self._chosen, np.arange(len(intercepts))):
            return table
        return Table(columns, coefficients[self._chosen], intercepts[self._chosen])


def path_of(strengths: Vector, segments: Sequence[Points], followed: Followed) -> Path:
    path = Path.__new__(Path)
    path._fill(strengths, segments)  # noqa: SLF001 (users' objects show no internals)
    vars(path).update(_had_offset=has_offset(followed.problem), _spreads=followed.penalised_units())
    return path
