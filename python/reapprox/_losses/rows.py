"""The targets, weights and offset that every loss has, and their checks."""

import copy
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector, is_lazy
from reapprox._losses.links import IDENTITY, Link
from reapprox._vectors import positive


class RowLoss(ABC):
    """A loss of rows, with a target, a weight and perhaps an offset for each.

    Predictions are stored class by class, and never include the offset.
    """

    name: str  # as users know it
    width = 1  # the predictions of a row
    offset: Vector | None = None  # with one entry for each row, or one for each prediction
    is_sum_over_rows: ClassVar[bool] = True
    ignores_shifts: ClassVar[bool] = False  # whether a constant in the predictions changes nothing
    _derived: ClassVar[tuple[str, ...]] = ("sides", "centres", "flat_offset")  # from the rows
    target_name: ClassVar[str] = "y"
    has_classes: ClassVar[bool] = False
    link: ClassVar[Link] = IDENTITY
    metrics: ClassVar[tuple[str, ...]] = ("deviance",)  # that suit it in cross-validation

    def __init__(self, targets: ArrayLike, weights: ArrayLike | None) -> None:
        # Dask arrays stay where they are. Each block is checked there, when a problem is stated.
        self.lazy_rows = (targets, weights) if is_lazy(targets) or is_lazy(weights) else None
        if self.lazy_rows is None:
            self.set_rows(
                checked := self.checked_targets(targets), checked_weights(weights, len(checked))
            )
            self.survey()
            self._has_label_zero = self.has_classes and np.min(targets) == 0

    def checked_targets(self, targets: ArrayLike) -> Vector:
        return signs(targets) if self.has_classes else _checks.vector(self.target_name, targets)

    def set_rows(self, targets: Vector, weights: Vector | None) -> None:
        self.targets, self.weights, self.height = targets, weights, len(targets)
        self.total_weight = float(self.height if weights is None else weights.sum())

    def __getstate__(self) -> dict[str, Any]:
        """A copy derives its own, since it may get other rows."""
        return {name: value for name, value in vars(self).items() if name not in self._derived}

    def survey(self) -> None:
        """Checks and notes what depends on all the rows together."""
        if self.total_weight == 0:
            raise ValueError("all weights are zero; at least one row must count")

    def given_rows(self) -> dict[str, Any]:
        targets, weights = self.lazy_rows or (self.targets, self.weights)
        return {self.target_name: targets, "weights": weights}

    def on_rows(
        self, targets: Vector, weights: Vector | None, offset: Vector | None = None
    ) -> Self:
        """The same loss on some of its rows, which are already checked."""
        part = copy.copy(self)
        part.lazy_rows, part.offset = None, offset
        part.set_rows(targets, weights)
        return part

    def with_rows(
        self, targets: ArrayLike, weights: ArrayLike | None, offset: Vector | None = None
    ) -> Self:
        """A loss of the same kind on other rows."""
        checked = self.checked_targets(targets)
        other = self.on_rows(checked, checked_weights(weights, len(checked)), offset)
        other.survey()
        return other

    def reweighted(self, weights: Vector) -> Self:
        other = self.on_rows(self.targets, weights, self.offset)
        other.survey()
        return other

    def with_offset(self, offset: ArrayLike) -> Self:
        other = self.on_rows(self.targets, self.weights, checked_offset(offset, self.height))
        require_offset_shape(np.shape(offset), self.height, self.width)
        other.survey()
        return other

    @cached_property
    def flat_offset(self) -> Vector | None:
        """One for each prediction."""
        if self.offset is None:
            return None
        return np.broadcast_to(self.offset.T, (self.width, self.height)).ravel()

    def shifted(self, predictions: Vector) -> Vector:
        """With the offset."""
        return predictions if self.flat_offset is None else predictions + self.flat_offset

    @cached_property
    def centres(self) -> Vector:
        """The targets less the offset, for each prediction."""
        targets = self.targets.T.ravel()
        return targets if self.flat_offset is None else targets - self.flat_offset

    def absorbed(self, targets: Vector, weights: Vector, offset: Vector) -> tuple[Vector, float]:
        """Targets, and one offset for all rows, under which the best constant is about the same."""
        return targets, float(np.mean(weights @ offset) / weights.sum())

    def fold_classes(self) -> Vector | None:
        """What random folds share out evenly."""
        return self.targets if self.has_classes else None

    def digest(self, targets: Vector, weights: Vector) -> tuple[Vector, Vector]:
        """A few rows that stand for these in `survey` and `best_constant`."""
        if self.has_classes:
            classes, places = np.unique(targets, return_inverse=True)
            return classes, np.asarray(np.bincount(places, weights), dtype=np.float64)
        total = weights.sum(keepdims=True)
        return ((weights @ targets)[None] / total if total else targets[:1]), total

    def lowest_label(self) -> float:
        """The number by which the user named the first of two classes, which is -1 here."""
        if self.lazy_rows is not None:
            return 0.0 if np.min(self.lazy_rows[0]) == 0 else -1.0
        return 0.0 if self._has_label_zero else -1.0

    def class_numbers(self) -> Indices:
        """The class of each row, counted from 0."""
        return (self.targets > 0).astype(np.intp)

    def among(self, classes: Mask) -> Self:
        """The loss of a model that has only these classes. The others' rows have no weight."""
        raise NotImplementedError

    @abstractmethod
    def values(self, predictions: Vector) -> Vector:
        """The loss at each row of `predictions`."""

    def absolute_errors(self, predictions: Vector) -> Vector:
        """How far each target is from the mean that each row of `predictions` stands for."""
        return np.abs(self.link.inverse(predictions) - self.targets)

    def predicted_classes(self, predictions: Vector) -> Indices:
        return (predictions > 0).astype(np.intp)

    def weigh(self, values: Vector) -> Vector:
        return values if self.weights is None else self.weights * values

    def unweigh(self, values: Vector) -> Vector:
        """The inverse of `weigh`, for values that are 0 where the weight is."""
        return values if self.weights is None else values / positive(self.weights)

    def all_weights(self) -> Vector:
        """One for each prediction."""
        return np.tile(self.row_weights(), self.width)

    def row_weights(self) -> Vector:
        return self.weigh(np.ones(self.height))

    def counted(self) -> Mask:
        return self.all_weights() > 0

    def class_weights(self) -> tuple[float, float]:
        """For labels of -1 and +1, the weight of each class, which an intercept needs."""
        signed = self.weigh(self.targets)
        negative, positive = -float(np.minimum(signed, 0).sum()), float(np.maximum(signed, 0).sum())
        if negative == 0 or positive == 0:
            raise ValueError(
                "y has a single class, for which no finite intercept is best; "
                "give both classes some weight, or use intercept=False"
            )
        return negative, positive


def checked_weights(weights: ArrayLike | None, rows: int) -> Vector | None:
    return None if weights is None else _checks.non_negative("weights", weights, rows)


def checked_offset(offset: ArrayLike, rows: int) -> Vector:
    array = _checks.real_array("offset", offset)
    is_table = array.ndim == 2 and array.shape[1] > 1
    return _checks.shaped("offset", array, (rows, array.shape[1]) if is_table else (rows,))


def require_offset_shape(shape: tuple[int, ...], rows: int, width: int) -> None:
    if shape[1:] not in ((), (1,), (width,)):
        other = f", or the shape {rows, width}" if width > 1 else ""
        raise ValueError(f"offset must have one value a row{other}, but its shape is {shape}")


def signs(y: ArrayLike) -> Vector:
    labels = _checks.vector("y", y)
    negative = -1 if labels.min() < 0 else 0
    demand = "labels of -1 and +1, or of 0 and 1 (for two others, pass y == positive_label)"
    _checks.require("y", labels, (labels == 1) | (labels == negative), demand)
    return labels if negative else 2 * labels - 1
