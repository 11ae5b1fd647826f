"""Linear support vector machines."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from reapprox._fit.columns import ByColumn
from reapprox._fit.family import Family
from reapprox._fit.fitting import Fit
from reapprox._fit.task import Task
from reapprox.estimators import _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._classifier import Classifier, ClassWeight
from reapprox.estimators._parameters import inverse
from reapprox.estimators._stating import LinearConstraints


class LinearSVC(Classifier):
    """A linear support vector machine.

    It minimises `C sum_i max(0, 1 - y_i (x_i w + b))^p + |w|^2 / 2`, with b not penalised.
    With more than two classes, each is fitted against the rest, and has its own `dual_gap_`.
    So has each label, if y is a 0/1 matrix with a column for each.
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
        standardize: bool | str = False,
        constraints: LinearConstraints = None,
        formula: str | None = None,
    ) -> None:
        self._keep(locals())

    def _alpha(self) -> Any:
        return inverse(self.C)

    def _set_alpha(self, alpha: float) -> None:
        self.C = inverse(alpha)

    def _family(self) -> Family:
        return Family(self.loss.replace("_", "-"))

    def _l1_ratio(self) -> float:
        return float(self.penalty == "l1")

    def _adopt(self, fit: Fit, task: Task, alpha: Any) -> None:
        super()._adopt(fit, task, alpha)
        self.n_iter_ = max(self._rounds(fit))
