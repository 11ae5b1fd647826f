"""What Python knows of a loss. Its formulas are in the core, behind `core`."""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks, _core
from reapprox._caching import cached_property
from reapprox._checks import Vector, is_lazy
from reapprox._problem.losses.links import IDENTITY, Link
from reapprox._problem.losses.rows import (
    Rows,
    checked_offset,
    checked_weights,
    require_offset_shape,
    signs,
)
from reapprox._problem.losses.tables import (
    Stack,
    Tables,
    as_array,
    checked_table,
    is_table,
    weights_of_each,
)


class RowLoss(ABC):
    """A loss defines `name` and `make_core`. The defaults of the rest suit a regression."""

    name: str  # as users know it
    link: ClassVar[Link] = IDENTITY
    metrics: ClassVar[tuple[str, ...]] = ("deviance",)  # that suit it in cross-validation
    target_name: ClassVar[str] = "y"
    has_classes: ClassVar[bool] = False
    reads_centres: ClassVar[bool] = False  # whether its core has the offset in its targets
    is_quadratic: ClassVar[bool] = False
    is_parabolic: ClassVar[bool] = False  # whether it is a parabola, continued by lines
    is_sum_over_rows: ClassVar[bool] = True
    has_deviance: ClassVar[bool] = False  # whether it is half that of a generalised linear model
    ignores_shifts: ClassVar[bool] = False  # whether a constant in the predictions changes nothing
    has_exact_constant: ClassVar[bool] = True  # whether `best_constant` is the very best
    separated_rows: ClassVar[str] = ""  # a name for rows that never reach their least loss, if any
    takes_tables: ClassVar[bool] = True  # whether its rows may have a column for each problem
    has_stacks: ClassVar[bool] = True  # whether `make_core` serves a `Stack` of such problems
    is_lipschitz = True  # or else `curvature_bound` is only a typical curvature
    knows_curvature = True  # or else that of a good fit may be any multiple of that
    is_smooth = True  # or else its derivative is a dual point near a subgradient
    tube = 0.0  # the half-width about the target within which a non-smooth loss is 0
    stiffness = 1.0  # the curvature of its `envelope`, over that of the first one

    def __init__(self, targets: ArrayLike, weights: ArrayLike | None) -> None:
        given = as_array(self.target_name, targets), as_array("weights", weights)
        self.rows = Rows(np.empty(0), has_classes=self.has_classes)
        # Dask arrays and tables stay as they are, until a problem is stated.
        self.lazy_rows: tuple[Any, Any] | None = None
        if any(map(is_lazy, given)):
            self.lazy_rows = given
        elif self.takes_tables and any(map(is_table, given)):
            self.lazy_rows = self.checked_tables(*given)
        else:
            self.rows = replace(self.rows, **self._checked(targets, weights))
            self._survey_all()
            self.has_label_zero = self.has_classes and np.min(targets) == 0

    # What a loss may define.

    @abstractmethod
    def make_core(self) -> _core.Loss:
        """Its formulas on its rows, without the offset unless it `reads_centres`."""

    def checked_targets(self, targets: ArrayLike) -> Vector:
        return signs(targets) if self.has_classes else _checks.vector(self.target_name, targets)

    def survey(self) -> None:  # noqa: B027
        """Checks and notes what depends on all the rows together."""

    def best_constant(self) -> float | Vector:
        """A good prediction that is the same for all rows, if they had no offset."""
        return 0.0

    def absorbed(self, targets: Vector, weights: Vector, offset: Vector) -> tuple[Vector, float]:
        """Targets, and one offset for all rows, under which the best constant is about the same."""
        return targets, float(np.mean(weights @ offset) / weights.sum())

    def digest(self, targets: Vector, weights: Vector) -> tuple[Vector, Vector]:
        """A few rows that stand for a block's in `survey` and `best_constant`."""
        if self.has_classes:
            classes, places = np.unique(targets, return_inverse=True)
            return classes, np.asarray(np.bincount(places, weights), dtype=np.float64)
        total = weights.sum(keepdims=True)
        return ((weights @ targets)[None] / total if total else targets[:1]), total

    def information(self, predictions: Vector) -> Vector | None:
        """Fisher's, of a row of weight 1, if the loss is a likelihood of one prediction a row."""
        return None

    def likelihood_sums(self) -> Vector:
        """What its `misfit` needs of the rows, as sums to which blocks of rows add."""
        return np.zeros(1)

    def misfit(self, deviance: float, sums: Vector) -> float:
        """-2 log likelihood, plus 2 if a dispersion is estimated. NaN if there is no formula."""
        return math.nan

    def typical_curvatures(self) -> Vector | None:
        """In proportion to each row's at a good fit. None stands for equal ones."""
        return self.rows.weights

    def absolute_errors(self, predictions: Vector) -> Vector:
        """How far each target is from the mean that each row of `predictions` stands for."""
        return np.abs(self.link.inverse(predictions) - self.rows.targets)

    def constants(self, stack: Stack) -> Vector:
        """From which the intercept of each problem in a stack starts."""
        if self.reads_centres:
            return stack.means(stack.centres)
        means = stack.means(stack.targets)
        means = (1 + means) / 2 if self.has_classes and self.link is not IDENTITY else means
        offsets = 0.0 if stack.offset is None else stack.means(stack.offset)
        with np.errstate(divide="ignore"):
            return np.nan_to_num(self.link.of_mean(means) - offsets, posinf=0.0, neginf=0.0)

    def on_stack(self, stack: Stack) -> Self:
        """With whatever `make_core` needs to know of each of its problems."""
        part = copy.copy(self)
        part.lazy_rows, part.rows = None, stack
        return part

    def fold_classes(self) -> Vector | None:
        """What random folds share out evenly."""
        return self.rows.targets if self.has_classes else None

    def envelope(self) -> Self:
        """Its Moreau envelope at its multipliers. A smooth loss stands for its own."""
        return self

    def stepped(self, slopes: Vector, growth: float) -> Self:
        """With a stiffer envelope, whose multipliers are these slopes unless there are none."""
        return self

    # What every loss gets.

    @cached_property
    def core(self) -> _core.Loss:
        loss, offset = self.make_core(), self.rows.flat_offset
        return loss if offset is None or self.reads_centres else loss.shifted(offset)

    @cached_property
    def curvature_bound(self) -> float:
        """Of a row of weight 1."""
        return self.core.traits.curvature_bound

    @cached_property
    def sides(self) -> Vector:
        """For each prediction, the direction in which its loss never rises, or else 0."""
        return self.core.sides()

    def __getstate__(self) -> dict[str, Any]:
        """A copy derives its own cached values, since it may get other rows."""
        kind = type(self)
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }

    def on_rows(
        self, targets: Vector, weights: Vector | None, offset: Vector | None = None
    ) -> Self:
        """The same loss on some of its rows, which are already checked."""
        part = copy.copy(self)
        part.lazy_rows = None
        part.rows = replace(self.rows, targets=targets, weights=weights, offset=offset)
        return part

    def with_rows(
        self, targets: ArrayLike, weights: ArrayLike | None, offset: Vector | None = None
    ) -> Self:
        """A loss of the same kind on other rows."""
        return self.restated(**self._checked(targets, weights), offset=offset)

    def checked_tables(self, targets: Any, weights: Any, is_whole: bool = True) -> tuple[Any, Any]:
        """Each may be a vector, or a table that it borrows. A block on Dask is not the whole."""
        if is_table(targets):
            checked_table(self.target_name, targets, self.checked_targets, self.has_classes)
        else:
            targets = _checks.vector(self.target_name, targets)
            self.checked_targets(targets)
        return targets, weights_of_each(weights, len(targets), is_whole)

    def of_problem(self, tables: Tables, number: int) -> Self:
        targets, weights, offset = tables.column(number)
        loss = self.with_rows(
            targets, weights, None if offset is None else offset.astype(np.float64)
        )
        loss.has_label_zero = self.has_classes and np.min(targets) == 0
        return loss

    def cores(self, stack: Stack) -> _core.Losses:
        return cast("_core.Losses", self.on_stack(stack).core)

    def restated(self, **changes: Any) -> Self:
        """A loss of its own, with other values in some fields of its rows."""
        other = copy.copy(self)
        other.lazy_rows, other.rows = None, replace(self.rows, **changes)
        other._survey_all()  # noqa: SLF001 (it is of this class)
        return other

    def _checked(self, targets: ArrayLike, weights: ArrayLike | None) -> dict[str, Any]:
        checked = self.checked_targets(targets)
        return {"targets": checked, "weights": checked_weights(weights, len(checked))}

    def _survey_all(self) -> None:
        if self.rows.total_weight == 0:
            raise ValueError("all weights are zero; at least one row must count")
        self.survey()


def first_constant(loss: RowLoss) -> float | Vector:
    """From which an intercept starts."""
    rows = loss.rows
    if rows.offset is None:
        return loss.best_constant()
    targets, typical = loss.absorbed(rows.targets, rows.row_weights(), rows.offset)
    return loss.on_rows(targets, rows.weights).best_constant() - typical


def given_rows(loss: RowLoss) -> dict[str, Any]:
    """The targets and the weights, by the names that messages give them."""
    targets, weights = loss.lazy_rows or (loss.rows.targets, loss.rows.weights)
    return {loss.target_name: targets, "weights": weights}


def with_offset(loss: RowLoss, offset: ArrayLike) -> RowLoss:
    checked = checked_offset(offset, loss.rows.height)
    require_offset_shape(checked.shape, loss.rows.height, loss.rows.width)
    return loss.restated(offset=checked)
