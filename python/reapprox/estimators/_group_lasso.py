"""Least squares with a penalty on groups of columns."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._checks import Indices
from reapprox._penalties.groups import GroupPenalty
from reapprox.estimators import _inputs, _parameters
from reapprox.estimators._base import Seed
from reapprox.estimators._regressor import LeastSquares


class GroupLasso(LeastSquares):
    """Minimises |y - Xw - b|^2 / (2 n) + alpha sum_g weights_g |w_g|, over groups g of columns.

    `reapprox.estimators` describes the parameters and attributes that all estimators have.

    Parameters
    ----------
    groups
        An integer, for neighbouring groups of that size, of which the last may be shorter; a
        label for each column; the sizes of neighbouring groups; or a list of lists of columns.
    weights
        One for each group, in the order given or that of the sorted labels. By default all are 1.
    l1_ratio
        Above 0, the sparse-group Lasso: this share of alpha goes to |w|_1, and the rest to groups.
    penalty_factor
        One for each column, the same throughout a group. It multiplies both terms.

    Examples
    --------
    >>> model = GroupLasso(groups=2, alpha=1.0, fit_intercept=False, tol=1e-14)
    >>> model.fit(2 * np.eye(4), [6, 8, 1, 1]).coef_.round(4)
    array([2.4, 3.2, 0. , 0. ])
    """

    groups: Any
    weights: ArrayLike | None

    def __init__(
        self,
        groups: Any = 1,
        alpha: float = 1.0,
        *,
        weights: ArrayLike | None = None,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Seed = None,
        verbose: int = 0,
        penalty_factor: ArrayLike | None = None,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    def _penalty(self, strength: float, l1_ratio: float) -> Any:
        numbers = _group_numbers(self.groups, self.n_features_in_)
        factors = _inputs.column_factors(self.penalty_factor, numbers.size)
        by_group = np.ones(numbers.max() + 1)
        if isinstance(factors, np.ndarray):
            by_group[numbers] = factors
            is_even = by_group[numbers] == factors
            _checks.require("penalty_factor", factors, is_even, "the same throughout a group")
        if self.weights is not None:
            by_group *= _checks.non_negative("weights", self.weights, by_group.size)
        l1 = strength * l1_ratio * factors
        return GroupPenalty(numbers, strength * (1 - l1_ratio) * by_group, l1=l1)


def _group_numbers(groups: Any, columns: int) -> Indices:
    """The group of each column, counted from 0."""
    if _parameters.is_count(groups):
        return np.arange(columns) // _checks.integer("groups", groups)
    if isinstance(groups, str) or not isinstance(groups, Collection) or len(groups) == 0:
        raise ValueError(f"groups must be an integer or a non-empty list, not {groups!r}")
    if np.ndim(next(iter(groups))):
        return _from_members([np.asarray(members) for members in groups], columns)

    values = np.asarray(groups)
    are_sizes = values.dtype.kind in "iu" and values.min() > 0 and values.sum() == columns
    if are_sizes and values.size == columns > 1:
        raise ValueError(f"groups of all ones could be sizes or labels; pass 1 or {columns}")
    if are_sizes:
        return np.repeat(np.arange(values.size), values)
    if values.size != columns:
        raise ValueError(
            f"groups must give a label for each of the {columns} columns, or sizes that add up "
            f"to {columns}"
        )
    return np.unique(values, return_inverse=True)[1]


def _from_members(groups: list[Indices], columns: int) -> Indices:
    members = np.concatenate(groups)
    sizes = [len(group) for group in groups]
    if 0 in sizes or not np.array_equal(np.sort(members), np.arange(columns)):
        raise ValueError(f"groups must hold each of the columns 0..{columns - 1} exactly once")
    return np.repeat(np.arange(len(groups)), sizes)[np.argsort(members)]
