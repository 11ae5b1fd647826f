"""What every loss has, and what solvers and the gap ask of a smooth one."""

import copy
import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._checks import Mask, Vector, is_lazy
from reapprox._matrix.matrix import Matrix
from reapprox._problem.quadratic import positive

# Beyond this margin a row's floor fades like a barrier's curvature. A constant one would let the
# row of a huge entry freeze its column.
_FAR_MARGIN = 30.0


class Expansion(NamedTuple):
    """A loss and its first two derivatives at some predictions. None stands for ones."""

    predictions: Vector
    value: float
    derivative: Vector
    curvature: Vector | None

    @property
    def curvatures(self) -> Vector:
        return np.ones(self.predictions.size) if self.curvature is None else self.curvature


class Floor(NamedTuple):
    """The least curvature that a Newton model gives a row."""

    of_bound: float  # a share of the loss's bound
    of_slope: float  # a multiple of the row's slope: Newton's step for it alone is 1 / this at most


class Parabolas(NamedTuple):
    """For each row, curvature (p - centre)^2 / 2, continued by lines at the bounds on its slope."""

    centres: Vector
    curvatures: Vector
    least_slopes: Vector | float = -math.inf
    most_slopes: Vector | float = math.inf


class Loss:
    """One target and one weight for each row."""

    _width = 1  # the predictions of a row
    _target_name: ClassVar[str] = "y"
    _has_classes: ClassVar[bool] = False

    def __init__(self, targets: ArrayLike, weights: ArrayLike | None) -> None:
        # Dask arrays stay where they are. Each block is checked there, when a problem is stated.
        self._lazy_rows = (targets, weights) if is_lazy(targets) or is_lazy(weights) else None
        if self._lazy_rows is None:
            self._set_rows(
                checked := self._checked_targets(targets), checked_weights(weights, checked.size)
            )
            self._survey()

    def __repr__(self) -> str:
        targets, weights = self._given_rows().values()
        weighted = "" if weights is None else ", weighted"
        return f"{type(self).__name__}({np.shape(targets)[0]} rows{weighted})"

    def _checked_targets(self, targets: ArrayLike) -> Vector:
        return signs(targets) if self._has_classes else _checks.vector(self._target_name, targets)

    def _set_rows(self, targets: Vector, weights: Vector | None) -> None:
        self._targets, self._weights = targets, weights
        self._total_weight = float(targets.size if weights is None else weights.sum())
        vars(self).pop("_sides", None)

    def _survey(self) -> None:
        """Checks and notes what depends on all the rows together."""
        if self._total_weight == 0:
            raise ValueError("all weights are zero; at least one row must count")

    def _given_rows(self) -> dict[str, Any]:
        targets, weights = self._lazy_rows or (self._targets, self._weights)
        return {self._target_name: targets, "weights": weights}

    def _on_rows(self, targets: Vector, weights: Vector | None) -> Self:
        """The same loss on some of its rows, which are already checked."""
        part = copy.copy(self)
        part._lazy_rows = None
        part._set_rows(targets, weights)
        return part

    def _with_rows(self, targets: ArrayLike, weights: ArrayLike | None) -> Self:
        """A loss of the same kind on other rows."""
        checked = self._checked_targets(targets)
        other = self._on_rows(checked, checked_weights(weights, checked.size))
        other._survey()
        return other

    def _digest(self, targets: Vector, weights: Vector) -> tuple[Vector, Vector]:
        """A few rows that stand for these in `_survey` and `_best_constant`."""
        if self._has_classes:
            classes, places = np.unique(targets, return_inverse=True)
            return classes, np.asarray(np.bincount(places, weights), dtype=np.float64)
        total = weights.sum(keepdims=True)
        return weights @ targets / (total + (total == 0)), total

    def _weigh(self, values: Vector) -> Vector:
        return values if self._weights is None else self._weights * values

    def _unweigh(self, values: Vector) -> Vector:
        """The inverse of `_weigh`, for values that are 0 where the weight is."""
        return values if self._weights is None else values / positive(self._weights)

    def _all_weights(self) -> Vector:
        """One for each prediction."""
        return np.tile(self._weigh(np.ones(self._targets.size)), self._width)

    def _counted(self) -> Mask:
        return self._all_weights() > 0

    def _class_weights(self) -> tuple[float, float]:
        """For labels of -1 and +1, the weight of each class, which an intercept needs."""
        signed = self._weigh(self._targets)
        negative, positive = -float(np.minimum(signed, 0).sum()), float(np.maximum(signed, 0).sum())
        if negative == 0 or positive == 0:
            raise ValueError(
                "y has a single class, for which no finite intercept is best; "
                "give both classes some weight, or use intercept=False"
            )
        return negative, positive


class SmoothLoss(Loss, ABC):
    """A differentiable loss."""

    # Of a row of weight 1. If the derivative is not Lipschitz, it is only a typical curvature.
    _curvature_bound: float
    _is_lipschitz: ClassVar[bool] = True
    _is_quadratic: ClassVar[bool] = False
    _is_parabolic: ClassVar[bool] = False  # whether `_parabolas` are the loss itself
    _vanishes_at_infinity: ClassVar[bool] = False  # whether some rows never reach their least loss
    _first_floor: ClassVar[float] = 0.0  # as a share of the bound

    @abstractmethod
    def _expand(self, predictions: Vector) -> Expansion: ...

    def _brackets(self, at: Expansion, u: Vector) -> float:
        """The sum of loss(p) + loss*(u) - u p, for p of `at` and a u in the conjugate's domain."""
        return math.inf

    @cached_property
    def _sides(self) -> Vector | None:
        """For each prediction, the direction in which its loss never rises, or 0 if there is none.

        The conjugate's domain then ends at 0: side * u <= 0. None stands for zeros.
        """
        return None

    def _reach(self, u: Vector) -> float:
        """The largest ratio of an entry of u to an end of the conjugate's domain that is not 0."""
        return 0.0

    def _balanced(self, u: Vector) -> Vector:
        """u, changed in place to meet any equations that the conjugate's domain has."""
        return u

    def _margins(self, predictions: Vector) -> Vector:
        """What the loss depends on, signed so that it falls along its `_sides`."""
        sides = self._sides
        return predictions if sides is None else np.where(sides < 0, -predictions, predictions)

    def _has_margin(self) -> Mask:
        """The predictions whose margins matter."""
        return self._counted()

    def _curvature_bounds(self) -> Vector | None:
        """For each prediction. None stands for ones."""
        if self._curvature_bound == 1:
            return self._weights
        return self._weigh(np.full(self._targets.size, self._curvature_bound))

    def _model_curvature(self, at: Expansion, floor: Floor) -> Vector:
        """The curvatures for a Newton model."""
        curvature = floor.of_slope * np.abs(at.derivative)
        np.maximum(curvature, at.curvatures, out=curvature)
        return np.maximum(curvature, self._floors(at, floor.of_bound), out=curvature)

    def _floors(self, at: Expansion, share: float) -> Vector | float:
        """A share of each row's bound on its curvature, and less for a row that is far out."""
        bounds, distances = self._curvature_bounds(), self._distances(at.predictions)
        floors = share if bounds is None else share * bounds
        if distances.max(initial=0) <= _FAR_MARGIN:
            return floors
        return floors * (_FAR_MARGIN / np.maximum(distances, _FAR_MARGIN)) ** 2

    def _distances(self, predictions: Vector) -> Vector:
        """How far each prediction is from where the loss curves."""
        return np.abs(predictions)

    def _parabolas(self, predictions: Vector) -> Parabolas:
        """A model of the loss near these predictions."""
        at = self._expand(predictions)
        curvatures = self._model_curvature(at, Floor(1e-12, 0.05))
        return Parabolas(predictions - at.derivative / positive(curvatures), curvatures)

    def _best_constant(self) -> float | Vector:
        """A good prediction that is the same for all rows, from which an intercept starts."""
        return 0.0

    def _native_form(self, matrix: Matrix, linear: Vector | None, coupling: float) -> _core.Form:
        """This loss of `matrix @ x`, for the coordinate methods."""
        raise ValueError("coordinate methods cannot run on this loss; use the default method")


def checked_weights(weights: ArrayLike | None, rows: int) -> Vector | None:
    return None if weights is None else _checks.non_negative("weights", weights, rows)


def signs(y: ArrayLike) -> Vector:
    labels = _checks.vector("y", y)
    negative = -1 if labels.min() < 0 else 0
    demand = "labels of -1 and +1, or of 0 and 1 (for two others, pass y == positive_label)"
    _checks.require("y", labels, (labels == 1) | (labels == negative), demand)
    return labels if negative else 2 * labels - 1
