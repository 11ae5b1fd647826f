"""A boolean matrix of labels, each of which is a problem of two classes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from reapprox._caching import cached_property
from reapprox._checks import Mask, Vector
from reapprox._fit import blocks
from reapprox._fit.sample import Sample


@dataclass(frozen=True, eq=False)
class Labels:
    """`class_weights` are those of 0 and 1, or "balanced"."""

    sample: Sample
    class_weights: Vector | str | None

    @cached_property
    def has_weight(self) -> Mask:
        """By class and label."""
        return np.asarray(self._totals * self._by_class > 0)

    def varying(self) -> Mask:
        """The labels for which a finite intercept is best."""
        if not (varies := self.has_weight.all(axis=0)).any():
            raise ValueError(
                "an intercept needs a label with samples of positive weight in both classes, "
                "but every column of y has one class"
            )
        return np.asarray(varies)

    def columns(self, chosen: Mask) -> tuple[Mask, Vector | None]:
        """The targets and the weights of some labels' problems."""
        y, weights = (
            self.sample.y if chosen.all() else self.sample.y[:, chosen],
            self.sample.weights,
        )
        if self.class_weights is None:
            return y, weights
        weigh = partial(_weights, *self._by_class[:, chosen])
        return y, blocks.by_rows(weigh, y, weights, like=np.empty((0, y.shape[1])))

    @cached_property
    def _totals(self) -> Vector:
        return np.asarray(sum(blocks.summaries(_totals, self.sample.y, self.sample.weights)))

    @cached_property
    def _by_class(self) -> Vector:
        if isinstance(given := self.class_weights, str):
            return balancing(self._totals)
        return np.outer(np.ones(2) if given is None else given, np.ones(self.sample.y.shape[1]))


def _weights(absent: Vector, present: Vector, y: Mask, weights: Vector | None) -> Vector:
    table = np.where(y, present, absent)
    if weights is not None:
        table *= weights[:, None]
    return table


def _totals(y: Mask, weights: Vector | None) -> Vector:
    weights = np.ones(len(y)) if weights is None else weights
    # Unlike a matrix product, einsum converts only a few of the labels at a time.
    return np.array([np.einsum("i,ij->j", weights, is_own) for is_own in (~y, y)])


def balancing(totals: Vector) -> Vector:
    """The factors that even out the totals of the classes, which are along the first axis."""
    each = totals.sum(axis=0) / np.count_nonzero(totals, axis=0)
    return np.asarray(each / np.where(totals > 0, totals, each))
