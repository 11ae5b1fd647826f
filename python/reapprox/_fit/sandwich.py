"""Robust variances, from the influence of each row or each cluster on a coefficient."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy import sparse

from reapprox._checks import Indices, Vector
from reapprox._fit import products
from reapprox._fit.sample import Sample
from reapprox._fit.score_residuals import ScoreResiduals
from reapprox._fit.task import Task
from reapprox._problem.losses.cox import CoxLoss
from reapprox._problem.losses.stated import row_loss

_ENTRIES = 2**22  # of the influences that are held at a time
_LEAST_TOGETHER = 8


class Sandwich:
    """H^-1 (sum_c s_c s_c') H^-1, where s_c sums the scores of a cluster, or is that of one row.

    The middle is never formed, as it would square the condition number.
    """

    def __init__(self, task: Task, linear: Vector, clusters: Indices | None = None) -> None:
        """The `linear` predictions include any offset. `clusters` are from `numbered`."""
        sample, self.clusters = task.sample, clusters
        self._matrix, self._loss = sample.A, row_loss(task.family.loss(sample))
        is_counted = self._loss.rows.counted()
        rows, self._rows = np.flatnonzero(is_counted), int(is_counted.sum())
        groups = np.arange(rows.size) if clusters is None else clusters[rows]
        self.count = int(np.count_nonzero(np.bincount(groups)))
        shape = int(groups.max()) + 1, len(linear)
        self._sums: Any = sparse.csr_array((np.ones(rows.size), (groups, rows)), shape)
        self._has_events = task.family.has_events
        self._scores: Callable[[Vector], Vector]
        if self._has_events:
            self._scores = ScoreResiduals(cast("CoxLoss", self._loss), linear).of
        else:
            slopes = self._loss.core.expand(np.where(is_counted, linear, 0.0))[1]
            self._scores = lambda columns: slopes[:, None] * columns

    @property
    def together(self) -> int:
        """How many directions `variances` should get at a time."""
        return max(_ENTRIES // int(max(self._matrix.shape)), _LEAST_TOGETHER)

    def variances(self, x: Vector, intercepts: Vector) -> Vector:
        """Of the coefficients that have these columns of H^-1, before the `factor`."""
        influences = self._sums @ self._scores(products.times(self._matrix, x) + intercepts)
        return np.asarray(np.einsum("ij,ij->j", influences, influences))

    def factor(self, rank: int) -> float | None:
        """R's for small samples: that of `vcovHC(type="HC1")`, of `vcovCL`, or none for `coxph`.

        None if no rows are left over, so that every score is 0.
        """
        if self._has_events:
            return 1.0
        if (left := self._rows - rank) < 1:
            return None
        if self.clusters is None:
            return self._rows / left
        of_rows = (self._rows - 1) / left if self._loss.is_quadratic else 1.0
        return of_rows * self.count / (self.count - 1)


def numbered(cluster: Any, sample: Sample) -> Indices:
    """A number for each row's label. There must be two among the rows that have weight."""
    rows, labels = sample.A.shape[0], np.asarray(cluster)
    if labels.shape not in ((rows,), (rows, 1)):
        raise ValueError(
            f"cluster must have one label for each of the {rows} rows, "
            f"but its shape is {labels.shape}; clustering in two ways at once is not offered"
        )
    # NumPy turns a NaN in a list of text into text.
    labels = np.array(cluster, object) if isinstance(cluster, list | tuple) else labels
    if labels.dtype == object:
        places: dict[Any, int] = {}
        numbers = np.array([places.setdefault(each, len(places)) for each in labels.flat], np.intp)
        distinct: Any = list(places)
    else:
        distinct, numbers = np.unique(labels.ravel(), return_inverse=True)
    is_missing = np.fromiter(map(_is_missing, distinct), bool)[numbers]
    if np.ma.is_masked(cluster) or is_missing.any():
        raise ValueError(
            "some rows have no cluster; give them a label, or leave them out of the fit"
        )
    counted = numbers if sample.weights is None else numbers[sample.weights > 0]
    if counted.min() == counted.max():
        raise ValueError("all the rows are in one cluster, but clustered errors need at least two")
    return numbers


def _is_missing(label: Any) -> bool:
    try:
        return bool(label is None or label != label or (isinstance(label, str) and not label))
    except TypeError:  # pandas' NA is neither true nor false
        return True
