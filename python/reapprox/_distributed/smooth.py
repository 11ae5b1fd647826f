"""`Smooth` as a sum over blocks. The client holds nothing that has an entry for each row."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any, cast

import numpy as np

from reapprox import _memory
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._distributed import shard
from reapprox._distributed.shards import Blocks, Shards
from reapprox._losses.interface import Expansion, Floor, SmoothLoss
from reapprox._losses.rows import require_offset_shape
from reapprox._matrices.interface import AnyMatrix
from reapprox._matrices.remote import RemoteMatrix
from reapprox._problem.placed import Placed, T, U
from reapprox._problem.preparation import FAINT, Prepared, centring
from reapprox._problem.quadratic import Hessian, Model
from reapprox._problem.smooth import Differentiable, Evaluation, Smooth

_NO_ROWS = np.empty(0)


def prepare(A: Any, loss: SmoothLoss, intercept: bool, given: Mapping[str, Any]) -> Prepared:
    if not loss.is_sum_over_rows:
        raise ValueError(
            f"{loss.name} ties the rows together, so it cannot be summed over Dask's blocks; "
            "compute the whole data frame first"
        )
    shards = Shards(A, loss, given)
    prepared = prepare_blocks(shards, A.shape[0], loss, intercept)
    if (offset := given["offset"]) is not None:
        require_offset_shape(np.shape(offset), A.shape[0], prepared.smooth.loss.width)
    return prepared


def prepare_blocks(shards: Blocks, rows: int, loss: SmoothLoss, intercept: bool) -> Prepared:
    summary = shards.summary
    if (
        is_faint := (summary.faint_sizes > 0)
        & (summary.scatters < FAINT**2)
        & (np.abs(summary.means) < FAINT)
    ).any():
        raise ValueError(f"the squares of column {is_faint.argmax()} of A underflow; scale it up")
    try:
        offset = None if summary.offset is None else np.full(summary.weights.size, summary.offset)
        loss = loss.with_rows(summary.targets, summary.weights, offset)
    except ValueError as error:
        raise ValueError(f"among the distinct targets of all the blocks: {error}") from None
    has_outliers = summary.has_outliers()
    shifts, squares = centring(
        summary.means, summary.scatters, has_outliers, summary.weight, summary.is_sparse, intercept
    )
    if not math.isfinite(squares.max()):
        raise ValueError(f"the squares of column {squares.argmax()} of A overflow; scale it down")
    width = loss.width
    _memory.require_problem(0, squares.size, width)
    matrix = RemoteMatrix(
        rows * width,
        np.arange(squares.size * width),
        summary.is_sparse,
        summary.work / squares.size,
    )
    smooth = RemoteSmooth(
        shards, matrix, loss, shifts, squares.repeat(width), has_outliers.repeat(width)
    )
    return Prepared(smooth, shifts, summary.scatters)


class RemoteEvaluation(Evaluation):
    """All that one pass can tell of a point."""

    def __init__(self, smooth: Smooth, x: Vector, sums: Vector) -> None:
        value, slope, curvature = sums[x.size :].tolist()
        super().__init__(smooth, x, Expansion(_NO_ROWS, value, _NO_ROWS, None), value)
        self.gradient = sums[: x.size]
        self.ray = (slope, curvature)


class RemoteSmooth(Smooth):
    """`loss` holds a digest of the rows, which serves for what is the same in every block."""

    matrix: RemoteMatrix

    def __init__(
        self,
        shards: Blocks,
        matrix: RemoteMatrix,
        loss: SmoothLoss,
        shifts: Vector | None,
        squares: Vector,
        has_outliers: Mask,
    ) -> None:
        self.matrix, self.loss, self.squares = matrix, loss, squares
        self.size, self.is_quadratic = matrix.shape[1], loss.is_quadratic
        self._shifts, self._has_outliers = shifts, has_outliers
        self.shards = shards
        self._job = partial(shard.Job, loss, shifts)
        self._last: Evaluation | None = None

    def on(self, shards: Blocks, loss: SmoothLoss) -> "RemoteSmooth":
        """The same matrix, through a handle on its blocks."""
        arguments = self._shifts, self.squares, self._has_outliers
        return RemoteSmooth(shards, self.matrix, loss, *arguments)

    def with_loss(self, loss: SmoothLoss) -> "RemoteSmooth":
        return self.on(self.shards, loss)

    def total(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The sum of `function(*arguments, smooth)` over the blocks' own smooth parts."""
        return self.shards.sum(self._job(partial(function, *arguments)))

    def stack(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The same answers, which have an entry for each row, as a Dask array."""
        width = self.loss.width
        return self.shards.stack(self._job(partial(function, *arguments)), (width,) * (width > 1))

    @cached_property
    def hessian_bound(self) -> Hessian:
        squares = self.loss.curvature_bound * self.squares if self.loss.has_uniform_bound else None
        return RemoteHessian(self, self.matrix, None, None, squares)

    @cached_property
    def outlying(self) -> Indices:
        return self._has_outliers.nonzero()[0]

    def gradient(self, at: Evaluation) -> Vector:
        return self.evaluate(at.x).gradient

    def predict(self, x: Vector) -> Vector:
        return _NO_ROWS

    def evaluate(self, x: Vector, predictions: Vector | None = None) -> Evaluation:
        at = self._last
        if at is None or not np.array_equal(x, at.x):
            at = self._last = RemoteEvaluation(self, x, self.total(shard.evaluate, x))
        return at

    def constant_value(self, constants: Vector) -> float:
        return self.evaluate(np.append(np.zeros(self.size - constants.size), constants)).value

    def values(self, at: Evaluation, to: Evaluation, steps: Iterable[float]) -> Vector:
        return np.asarray(self.total(shard.values, at.x, to.x, steps))

    def ray(self, at: Evaluation) -> tuple[float, float]:
        assert at.ray is not None
        return at.ray

    def model(self, at: Evaluation, columns: Indices, floor: Floor | None = None) -> Model:
        x, squares = (None, self.squares[columns]) if self.is_quadratic else (at.x, None)
        hessian = RemoteHessian(self, self.matrix.take(columns), x, floor, squares)
        return Model(columns, at.x[columns], at.gradient[columns], hessian)

    def sensitivity(self, at: Evaluation) -> float:
        return self.placed(at).total(lambda part: part.smooth.sensitivity(part))

    def placed(self, at: Evaluation) -> Placed[Evaluation]:
        return Replayed(remote(at.smooth), at.x, ())

    def separates(self, direction: Vector, predictions: Vector | None = None) -> bool:
        return bool(direction.any() and self.total(shard.count_mixed, direction) == 0)


def remote(smooth: Differentiable) -> RemoteSmooth:
    """For those that have made sure that the problem `is_distributed`."""
    assert isinstance(smooth, RemoteSmooth)
    return smooth


class Replayed(Placed[T]):
    """Workers keep nothing between tasks, so each one repeats the functions that led here."""

    def __init__(
        self, smooth: RemoteSmooth, x: Vector, functions: tuple[Callable[[Any], Any], ...]
    ) -> None:
        self._smooth, self._x, self._functions = smooth, x, functions

    def then(self, function: Callable[[T], U]) -> Placed[U]:
        return Replayed(self._smooth, self._x, (*self._functions, function))

    def total(self, function: Callable[[T], U]) -> U:
        return cast(U, self._smooth.total(shard.replay, self._x, (*self._functions, function)))

    def stacked(self, function: Callable[[T], Any]) -> Any:
        return self._smooth.stack(shard.replay, self._x, (*self._functions, function))


class RemoteHessian(Hessian):
    """The Hessian at x, or for None the bound on it. Each read is one round trip."""

    matrix: RemoteMatrix

    def __init__(
        self,
        smooth: RemoteSmooth,
        matrix: AnyMatrix,
        x: Vector | None,
        floor: Floor | None,
        squares: Vector | None = None,
    ) -> None:
        super().__init__(matrix, None, squares=squares)
        self._smooth, self._x, self._floor = smooth, x, floor

    def on(self, matrix: AnyMatrix) -> Hessian:
        return RemoteHessian(self._smooth, matrix, self._x, self._floor)

    def drift(self, other: Hessian) -> float:
        return 0.0  # it is not known, so a stale Hessian shows only in slow progress

    def rows(self, known: int = 0, *, rough: bool = False) -> Vector:
        return self._read(methodcaller("rows", known, rough=rough))

    def product(self, x: Vector) -> Vector:
        return self._read(methodcaller("product", x))

    def images(self, directions: Vector) -> Vector:
        return self._read(methodcaller("images", directions))

    def cancellations(self, directions: Vector) -> Vector:
        return self._read(methodcaller("cancellations", directions))

    def _square_sums(self) -> Vector:
        return self._read(attrgetter("diagonal"))

    def _read(self, read: Callable[[Hessian], Vector]) -> Vector:
        columns: Indices = self.matrix.columns
        return np.asarray(self._smooth.total(shard.of_hessian, self._x, self._floor, columns, read))
