"""The targets, weights and offset of a loss, and their checks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._caching import cached_property
from reapprox._checks import Indices, Mask, Vector
from reapprox._vectors import positive


@dataclass(frozen=True, eq=False)
class Rows:
    """Predictions are stored class by class, and never include the offset."""

    targets: Vector
    weights: Vector | None = None
    offset: Vector | None = None  # with one entry for each row, or one for each prediction
    width: int = 1  # the predictions of a row
    has_classes: bool = False
    present: Mask | None = None  # those of the user's classes that a model has, if not all

    @property
    def height(self) -> int:
        return len(self.targets)

    @property
    def has_rival_classes(self) -> bool:
        """Whether a row's predictions are of classes, which only their differences tell apart."""
        return self.has_classes and self.width > 1

    @cached_property
    def total_weight(self) -> float:
        return float(self.height if self.weights is None else self.weights.sum())

    @cached_property
    def flat_offset(self) -> Vector | None:
        """One for each prediction. One that all the classes share changes nothing."""
        offset = self.offset
        if offset is None or (self.has_classes and self.width > offset.ndim == 1):
            return None
        offset = offset if self.present is None else offset[:, self.present]
        return np.broadcast_to(offset.T, (self.width, self.height)).ravel()

    @cached_property
    def centres(self) -> Vector:
        """The targets less the offset, for each prediction."""
        targets = self.targets.T.ravel()
        return targets if self.flat_offset is None else targets - self.flat_offset

    @cached_property
    def classes(self) -> Indices:
        """The class of each row, counted from 0. Targets are -1 and +1, or class numbers."""
        numbers = np.maximum(self.targets, 0).astype(np.intp)
        return (
            numbers if self.present is None else np.maximum(self.present.cumsum() - 1, 0)[numbers]
        )

    def shifted(self, predictions: Vector) -> Vector:
        """With the offset."""
        return predictions if self.flat_offset is None else predictions + self.flat_offset

    def by_rows(self, values: Vector) -> Vector:
        """One value a prediction, in the user's layout."""
        if self.width == 1:
            return values
        by_class = values.reshape(*values.shape[:-1], self.width, -1)
        return np.ascontiguousarray(by_class.swapaxes(-1, -2))

    def weigh(self, values: Vector) -> Vector:
        return values if self.weights is None else self.weights * values

    def unweigh(self, values: Vector) -> Vector:
        """The inverse of `weigh`, for values that are 0 where the weight is."""
        return values if self.weights is None else values / positive(self.weights)

    def row_weights(self) -> Vector:
        return self.weigh(np.ones(self.height))

    def all_weights(self) -> Vector:
        """One for each prediction."""
        return np.tile(self.row_weights(), self.width)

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
