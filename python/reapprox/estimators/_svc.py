"""Linear support vector machines."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from reapprox import _threads
from reapprox._checks import Indices
from reapprox._driver.options import Options
from reapprox._driver.problem import Problem, form_of
from reapprox._losses.clipped import SquaredHinge
from reapprox._losses.hinge import Hinge
from reapprox._matrices import storage
from reapprox._methods import together
from reapprox._methods.dual import dual_is_easier
from reapprox._problem.formulation import Solution
from reapprox.estimators import _inputs, _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._classifier import Classifier, ClassWeight
from reapprox.estimators._columns import ByColumn
from reapprox.estimators._inputs import Sample
from reapprox.estimators._outputs import Family
from reapprox.estimators._solving import Fit, gap_at, inverse


class LinearSVC(Classifier):
    """A linear support vector machine.

    It minimises `C sum_i max(0, 1 - y_i (x_i w + b))^p + |w|^2 / 2`, with b not penalised.
    With more than two classes, each is fitted against the rest, and has its own `dual_gap_`.
    `reapprox.estimators` describes the parameters and attributes that all estimators have.

    Parameters
    ----------
    penalty
        "l2", or "l1" for `|w|_1`.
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
        "max_iter": _parameters.rounds_from_zero,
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
        penalty_factor: ByColumn | None = None,
        lower: ByColumn = -math.inf,
        upper: ByColumn = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    def _alpha(self) -> Any:
        return inverse(self.C)

    def _set_alpha(self, alpha: float) -> None:
        self.C = inverse(alpha)

    def _family(self) -> Family:
        return Family(self.loss.replace("_", "-"))

    def _positives(self, sample: Sample) -> Indices:
        """The classes that are each fitted against the rest."""
        live = self._live_classes(sample)
        return np.array([1]) if live.size == 2 else live.nonzero()[0]

    def _problems(self, sample: Sample, alpha: Any) -> list[Problem]:
        positives = self._positives(sample).tolist()
        if self.classes_.size > 2:
            sample = sample._replace(X=self._shared(sample, alpha, positives[0]))
        return [self._against_rest(sample, alpha, positive) for positive in positives]

    def _shared(self, sample: Sample, alpha: float, first: int) -> storage.Stored:
        """X in the layout that each class's solve reads, so that it is converted once at most."""
        if self.loss == "hinge" or self.penalty == "l1":
            return _inputs.shared(sample.X, by_rows=self.loss == "hinge")
        if storage.is_dense_by_rows(sample.X):  # which the primal and the dual both read
            return sample.X
        if sample.X.shape[0] >= sample.X.shape[1]:
            return _inputs.shared(sample.X)
        form = form_of(self._against_rest(sample, alpha, first))
        return _inputs.shared(sample.X, by_rows=dual_is_easier(form.as_primal()))

    def _against_rest(self, sample: Sample, alpha: float, positive: int) -> Problem:
        by_class, count = self._class_weights(sample), self.classes_.size
        if count > 2:
            sample = sample._replace(offset=sample.offset_of(positive, count))
            if by_class is not None:
                by_class = np.where(np.arange(count) == positive, by_class, 1.0)
        loss = (Hinge if self.loss == "hinge" else SquaredHinge)(
            sample.y == positive, weights=_inputs.reweigh(sample.weights, by_class, sample.y)
        )
        return self._problem(sample, loss, alpha, float(self.penalty == "l1"))

    def _guesses(self, sample: Sample, count: int) -> list[Solution | None]:
        if self.classes_.size == 2:
            return self._earlier(1)
        earlier = self._earlier(self.classes_.size)
        return [earlier[positive] for positive in self._positives(sample)]

    def _solve_all(
        self,
        problems: Sequence[Problem],
        options: Options,
        guesses: Sequence[Solution | None],
        strength: float,
    ) -> list[Fit]:
        """The first class shows whether the others gain by sharing their passes."""
        (first,) = super()._solve_all(problems[:1], options, guesses[:1], strength)
        rest, starts = problems[1:], guesses[1:]
        if not rest:
            return [first]
        is_free = not any(starts) and options.max_rounds == math.inf and options.callback is None
        if is_free and first.rounds > 1:
            forms = [form_of(problem) for problem in rest]
            with _threads.limit(options.threads):
                if found := together.near_answers(forms, strength, options.tol):
                    starts, options = found.starts, replace(options, polishes=not found.are_near)
        return [first, *super()._solve_all(rest, options, starts, strength)]

    def _adopt(self, fits: Sequence[Fit], sample: Sample, alpha: Any) -> None:
        self.n_iter_ = max(fit.rounds for fit in fits)
        if self.classes_.size > 2:
            found = dict(zip(self._positives(sample).tolist(), fits, strict=True))
            fits = [found.get(k) or self._ruled_out() for k in range(self.classes_.size)]
        self.coef_ = np.array([fit.x for fit in fits])
        self.intercept_ = np.array([fit.intercept for fit in fits])
        gaps = [gap_at(alpha, fit.gap) for fit in fits]
        self.dual_gap_ = gaps[0] if len(fits) == 1 else np.array(gaps)
