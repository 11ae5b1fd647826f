"""Linear support vector machines."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from reapprox._losses.clipped import SquaredHinge
from reapprox._losses.hinge import Hinge
from reapprox.estimators import _inputs, _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._classifier import Classifier, ClassWeight, gap_times


class LinearSVC(Classifier):
    """Minimises C sum_i max(0, 1 - y_i (x_i w + b))^p + |w|^2 / 2, with b not penalised.

    With more than two classes, each is fitted against the rest, and has its own `dual_gap_`.
    `reapprox.estimators` describes the parameters and attributes that all estimators have.

    Parameters
    ----------
    penalty
        "l2", or "l1" for |w|_1.
    loss
        "squared_hinge" for p = 2, or "hinge" for p = 1.
    class_weight
        A dict from classes to weights, or "balanced". With more than two classes, a class's
        weight applies only in its own problem.

    Examples
    --------
    >>> model = LinearSVC(loss="hinge", tol=1e-10).fit([[0], [1], [5], [7]], list("aabb"))
    >>> model.coef_.round(4), model.intercept_.round(4), model.predict([[2], [4]]).tolist()
    (array([[0.5]]), array([-1.5]), ['a', 'b'])
    """

    penalty: str
    loss: str
    C: float

    _rules: ClassVar[Mapping[str, _parameters.Rule]] = {
        "penalty": _parameters.one_of("l1", "l2"),
        "loss": _parameters.one_of("hinge", "squared_hinge"),
        "multi_class": _parameters.one_of("ovr"),
    }

    def __init__(
        self,
        penalty: str = "l2",
        loss: str = "squared_hinge",
        *,
        dual: bool | str = "auto",
        tol: float = 1e-4,
        C: float = 1.0,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: ClassWeight = None,
        verbose: int = 0,
        random_state: Seed = None,
        max_iter: int | None = None,
        warm_start: bool = False,
        penalty_factor: ArrayLike | None = None,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits the model to labels of any type."""
        X, labels, weights = self._check(X, y, sample_weight)
        is_hinge = self.loss == "hinge"
        codes, by_class = self._encode(labels, weights)
        live = self._live_classes(codes, _inputs.reweigh(weights, by_class, codes))
        is_binary = live.size == 2
        positives = [1] if is_binary else range(live.size)
        if not is_binary:
            X = _inputs.shared(X, by_rows=is_hinge)

        fits = []
        for positive, guess in zip(positives, self._earlier(len(positives)), strict=True):
            if not live[positive]:
                fits.append(self._ruled_out())
                continue
            own = by_class
            if by_class is not None and not is_binary:
                own = np.where(np.arange(live.size) == positive, by_class, 1.0)
            loss = (Hinge if is_hinge else SquaredHinge)(
                codes == positive, weights=_inputs.reweigh(weights, own, codes)
            )
            problem = self._problem(X, loss, 1 / self.C, float(self.penalty == "l1"))
            fits.append(self._solve(problem, guess))

        self.coef_ = np.array([fit.x for fit in fits])
        self.intercept_ = np.array([fit.intercept for fit in fits])
        gaps = [gap_times(self.C, fit.gap) for fit in fits]
        self.dual_gap_ = gaps[0] if is_binary else np.array(gaps)
        self.n_iter_ = max(fit.rounds for fit in fits)
        self._warn(fit.trouble for fit in fits)
        return self
