"""A loss with its parameters, apart from any rows."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reapprox import _checks
from reapprox._checks import Vector
from reapprox._fit import blocks
from reapprox._fit.sample import Sample
from reapprox._messages import BadEntry
from reapprox._problem.losses.catalogue import BY_NAME
from reapprox._problem.losses.links import LOG, LOGIT, Link
from reapprox._problem.losses.stated import Entry, StatedLoss
from reapprox._solve.options import Options
from reapprox._solve.problem import Problem, form_of
from reapprox._solve.solve import choose_method, solved_at

NAMES = tuple(BY_NAME)
FEW_CLASSES = 20  # as many as any table may have; a longer one may have one for every two rows

_LIKELY_CLASSES = 100  # more whole numbers than this are hardly labels
_OF_ROWS = ("weights", "start", "strata")  # the keywords of a loss that are no parameters
_NULL_TOL = 1e-10


@dataclass(frozen=True)
class Family:
    """With an `own` loss, it is fitted by that one, and predicts as the one of its `name` does."""

    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    own: Callable[..., StatedLoss] | None = None

    @classmethod
    def of_classes(cls, count: int) -> "Family":
        """The one that gives their probabilities."""
        return cls("logistic" if count == 2 else "multinomial")

    @classmethod
    def for_target(
        cls, labels: NDArray[Any], rows: int, has_events: bool, has_exposure: bool
    ) -> tuple[str, str]:
        """The name of a loss for a target with these distinct values, and the reason for it."""
        is_text = labels.dtype.kind != "f"
        is_whole = not is_text and bool(np.all(labels == labels.round()))
        if has_events:
            return "cox", "as there are events"
        if has_exposure:
            name, target = ("poisson", "a count") if is_whole else ("tweedie", "an amount")
            return name, f"as the target is {target} with an exposure"
        if is_text or (is_whole and labels.size == 2):
            return cls.of_classes(labels.size).name, f"as the target has {labels.size} classes"
        if is_whole and 2 < labels.size <= min(_LIKELY_CLASSES, max(FEW_CLASSES, rows / 2)):
            other = "--loss multinomial takes them as classes"
            return "squared", f"taking the target's {labels.size} whole numbers as amounts; {other}"
        return "squared", "as the target is an amount"

    @property
    def entry(self) -> Entry:
        return BY_NAME[self.name]

    @property
    def defaults(self) -> dict[str, Any]:
        """Of its parameters."""
        return _defaults(self.name)

    @property
    def link(self) -> Link:
        return self.entry.rows.link

    @property
    def has_classes(self) -> bool:
        return self.entry.rows.has_classes

    @property
    def has_probabilities(self) -> bool:
        return self.has_classes and self.link is LOGIT

    @property
    def takes_all_classes(self) -> bool:
        """Whether one problem has a prediction for each class."""
        return self.has_classes and "auc" not in self.entry.rows.metrics

    @property
    def has_events(self) -> bool:
        """Whether its target is a time, beside which a baseline takes the intercept's place."""
        return self.entry.rows.ignores_shifts

    def outputs(self, classes: int) -> int:
        """Of a model. Of two classes, a positive output means the second."""
        return classes if classes > 2 or self.takes_all_classes else 1

    def loss(self, sample: Sample) -> StatedLoss:
        make, keywords = (
            self.own or self.entry.stated,
            {"weights": sample.weights, **self.parameters},
        )
        if not self.has_events:
            return make(sample.y, **keywords)
        return make(sample.y, sample.event, start=sample.start, strata=sample.strata, **keywords)

    def null_intercept(self, sample: Sample) -> Any:
        """That of the best model without columns, beside the offset. NaN if none is best."""
        try:
            blank = sample.without_columns().A
            problem = Problem(blank, self.loss(sample), intercept=True, offset=sample.offset)
        except BadEntry:
            raise
        except ValueError:  # as when all the counts are 0
            return np.nan
        method, options = choose_method(problem, None), Options.checked(tol=_NULL_TOL)
        return solved_at(form_of(problem), None, method, options).result.intercept

    def total_offset(self, offset: Any, exposure: Any) -> Any:
        """The offset plus the logarithm of the exposure. Either may be None, or a Dask array."""
        if exposure is None:
            return offset
        if self.link is not LOG:
            names = ", ".join(name for name in NAMES if Family(name).link is LOG)
            raise ValueError(
                f"an exposure needs a loss with a log link ({names}), not the {self.name} loss"
            )
        logs = blocks.mapped(_log, exposure)
        return logs if offset is None else offset + logs


@functools.cache
def _defaults(name: str) -> dict[str, Any]:
    keywords = inspect.signature(BY_NAME[name].stated).parameters.values()
    return {
        k.name: k.default for k in keywords if k.kind is k.KEYWORD_ONLY and k.name not in _OF_ROWS
    }


def _log(exposure: Vector) -> Vector:
    _checks.require("exposure", exposure, (exposure > 0) | np.isnan(exposure), "positive")
    return np.log(exposure)
