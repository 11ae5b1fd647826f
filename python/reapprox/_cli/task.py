"""A problem but for its penalty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

import reapprox as ra
from reapprox._caching import cached_property
from reapprox._checks import Vector
from reapprox._cli import columns, rows
from reapprox._cli.losses import KINDS, Kind
from reapprox._cli.sample import Sample
from reapprox._files.layout import Layout
from reapprox._model.predictor import Label, Predictor


class Point(Protocol):
    @property
    def x(self) -> Vector: ...
    @property
    def intercept(self) -> Any: ...


@dataclass(frozen=True, eq=False)
class Task:
    sample: Sample
    loss: str
    parameters: Mapping[str, Any]
    classes: tuple[Label, ...] | None
    class_weights: Vector | None  # which the fit uses, and the scores do not
    layout: Layout
    intercept: bool
    standardize: bool
    tuned_term: str  # the one of l1 and l2 that a path runs over
    fixed_l2: float

    @property
    def kind(self) -> Kind:
        return KINDS[self.loss]

    @property
    def is_one_against_rest(self) -> bool:
        return self.loss != "multinomial" and len(self.classes or ()) > 2

    @property
    def error_name(self) -> str:
        """What cross-validation minimises."""
        return self.kind.error_name + " of a class against the rest" * self.is_one_against_rest

    @cached_property
    def weights(self) -> Any:
        """Of the rows, in the loss."""
        own, shares = self.sample.weights, self.class_weights
        if shares is None:
            return own
        balanced = rows.mapped(lambda part: shares[part.astype(np.intp)], self.sample.y)
        return balanced if own is None else balanced * own

    @cached_property
    def moments(self) -> columns.Moments:
        return columns.moments(self.sample.A, self.weights)

    def losses(self) -> list[Any]:
        """One for each problem: a single one, or one for each class against the rest."""
        samples = [self.sample]
        if self.is_one_against_rest:
            numbers = range(len(self.classes or ()))
            samples = [self.sample._replace(y=1.0 * (self.sample.y == k)) for k in numbers]
        return [self.kind.make(sample, self.weights, self.parameters) for sample in samples]

    def problem(self, loss: Any, l1: float = 0.0, l2: float = 0.0) -> ra.Problem:
        shape = {"intercept": self.intercept, "standardize": self.standardize}
        if self.sample.offset is not None:
            shape["offset"] = self.sample.offset
        return ra.Problem(self.sample.A, loss, ra.Penalty(l1=l1, l2=l2), **shape)

    def unit_problem(self, loss: Any) -> ra.Problem:
        """With only the term that is tuned, so that a path's strengths are its values."""
        return self.problem(loss, **{self.tuned_term: 1.0})

    @property
    def fixed_penalty(self) -> ra.Penalty | None:
        return ra.Penalty(l2=self.fixed_l2) if self.fixed_l2 else None

    def penalty(self, strength: float) -> dict[str, float]:
        return {"l1": 0.0, "l2": self.fixed_l2, self.tuned_term: strength}

    def l1_max(self) -> float:
        return max(self.problem(loss, l1=1).l1_max() for loss in self.losses())

    def without_columns(self) -> Self:
        """The task of a constant model, which keeps the offset."""
        blank = self.sample._replace(A=0 * self.sample.y[:, np.newaxis])
        shape: dict[str, Any] = {"intercept": self.kind.allows_intercept, "standardize": False}
        return replace(self, sample=blank, layout=Layout(1), tuned_term="l2", fixed_l2=0, **shape)

    def predictor(self, points: Sequence[Point]) -> Predictor:
        """From a solution for each of the `losses`."""
        x = np.column_stack([point.x for point in points])
        intercept = np.hstack([point.intercept for point in points]) + np.zeros(x.shape[1])
        return Predictor(self.loss, self.classes, self.layout, x, intercept, self.parameters)
