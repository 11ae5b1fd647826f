"""Supplies the Gram matrices of successive models, at the least cost."""

import math

from reapprox import _core
from reapprox._checks import Indices, Vector
from reapprox._problem.gram_cache import GramCache
from reapprox._problem.quadratic import Model
from reapprox._problem.smooth import Smooth

LARGEST_GRAM = 2000

_COSTLY = 1e6  # nanoseconds
_ROUGH_ROUNDS = 8


class Hessians:
    """Keeps and extends one Gram matrix for as long as it serves.

    Newton's method needs no exact Hessian, and the line search guards it. So a costly one may be
    computed in single precision, and may be kept while the rows' curvatures change little.
    """

    def __init__(self, smooth: Smooth, solves: int) -> None:
        self._smooth = smooth
        self._cache: GramCache | None = None
        self._uses = (4 if smooth.is_quadratic else 1) * min(solves, 3)
        self._energy = math.inf
        rows, columns = smooth.matrix.shape
        is_large_and_tall = rows >= 2 * min(columns, 1000) and rows * columns**2 > 3e7
        may_be_rough = is_large_and_tall and solves == 1 and not smooth.matrix.is_sparse
        if may_be_rough:  # single precision must also have the range
            squares = smooth.squares
            may_be_rough = 1e-20 < squares.min(where=squares > 0, initial=1) <= squares.max() < 1e30
        self._rough_rounds = _ROUGH_ROUNDS if may_be_rough else 0

    def begin(self) -> None:
        """Starts a solve, which inherits the matrix but judges it by its own progress."""
        self._energy = math.inf

    def arrange(self, columns: Indices) -> Indices:
        """The columns, and perhaps a few more, in the order that the kept matrix has."""
        if self._cache is None or columns.size > LARGEST_GRAM:
            return columns
        return self._cache.arrange(columns)

    def covering(self, scores: Vector, count: int) -> Indices | None:
        """The kept matrix's columns, if they include those with the `count` highest scores."""
        if self._cache is None or not count <= self._cache.columns.size <= 1.5 * count + 40:
            return None
        is_covered = self._cache.count_known(_core.highest(scores, count)) == count
        return self._cache.columns if is_covered else None

    def review(self, model: Model, energy: float) -> None:
        """Drops a matrix that no longer fits. `energy` measures the error at the model's origin."""
        progress, self._energy = energy / (self._energy or 1.0), energy
        if self._cache is None or self._smooth.is_quadratic:
            return
        if progress > 0.05 or self._cache.hessian.drift(model.hessian) > 0.1:
            self._cache = None

    def distrust(self) -> None:
        self._cache, self._rough_rounds = None, 0

    def cost(self, model: Model) -> float:
        """What `gram` would cost."""
        size = model.columns.size
        if size > LARGEST_GRAM:
            return math.inf
        known = 0 if self._cache is None else self._cache.count_known(model.columns)
        build = model.hessian.matrix.gram_cost(known) if known < size else 0.0
        return build * (0.6 if self._rough_rounds else 1) + 3 * size**2

    def price(self, model: Model) -> float:
        """This round's share of that cost."""
        return self.cost(model) / self._uses

    def gram(self, model: Model) -> Vector:
        hessian = model.hessian
        if not self._smooth.is_quadratic and hessian.matrix.gram_cost() < _COSTLY:
            return hessian.rows()
        # If Newton's method drags on, single precision may be why.
        rough = self._rough_rounds > 0
        self._rough_rounds -= rough
        if self._cache is None or self._cache.is_rough != rough:
            self._cache = GramCache(hessian.on(self._smooth.matrix), rough=rough)
        return self._cache.block(model.columns)
