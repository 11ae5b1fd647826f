"""What the cross-validated estimators share: their folds, their jobs and their choice."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import joblib
import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from reapprox import _threads
from reapprox._checks import Vector
from reapprox._driver.options import Options
from reapprox._driver.problem import Problem, form_of
from reapprox._driver.solve import choose_method
from reapprox._losses.metrics import OwnMetric
from reapprox._matrices.storage import at_hand
from reapprox._paths.path import progress
from reapprox._problem.folds import Fold
from reapprox._validation.result import Curve
from reapprox._validation.validation import Validation
from reapprox.estimators import _parameters, _sklearn
from reapprox.estimators._solving import Fit


class Candidates(NamedTuple):
    """The path that each fold follows for one problem."""

    problem: Problem
    strengths: Vector


class Routed(NamedTuple):
    """The keywords for the splitter, and for the scorer."""

    split: dict[str, Any]
    score: dict[str, Any]


class Search:
    cv: Any
    one_se: bool
    n_jobs: int | None = None

    # So that a meta-estimator hands on `groups`, as it would to a splitter.
    __metadata_request__fit: ClassVar[Mapping[str, Any]] = {"groups": True}

    def get_metadata_routing(self) -> MetadataRouter:
        """Says what goes to the splitter, under scikit-learn's metadata routing."""
        splitter = self.cv if hasattr(self.cv, "split") else None
        return (
            MetadataRouter(owner=type(self).__name__)
            .add_self_request(self)
            .add(
                splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split")
            )
        )

    def _route(
        self, sample_weight: ArrayLike | None, groups: ArrayLike | None, params: dict[str, Any]
    ) -> Routed:
        """Without metadata routing, the splitter gets the groups and the scorer the weights."""
        (sample_weight,), (groups,) = at_hand(sample_weight=sample_weight), at_hand(groups=groups)
        split = {} if groups is None else {"groups": groups}
        score = {} if sample_weight is None else {"sample_weight": sample_weight}
        if not _sklearn.is_routing():
            refuse_unrouted(self, "fit", params)
            return Routed(split, score)
        routed = process_routing(self, "fit", **split, **score, **params)
        return Routed(routed["splitter"]["split"], routed.get("scorer", {}).get("score", {}))

    def _folds(self, X: Any, y: Any, stratifies: bool, routed: Routed) -> list[Fold]:
        splits = self.cv  # `check_cv` would keep all the pairs of a generator at once
        if hasattr(splits, "split") or not isinstance(splits, Iterable):
            splits = check_cv(splits, y, classifier=stratifies).split(X, y, **routed.split)
        rows = np.arange(len(y))  # a split may come as lists or masks
        pairs = ((rows[train], rows[test]) for train, test in splits)
        folds = [Fold(train, test) if train.size and test.size else None for train, test in pairs]
        if not folds or None in folds:
            raise ValueError("cv must give at least one split, each with rows to train and test on")
        return list(filter(None, folds))

    def _validate(
        self,
        grid: Sequence[Candidates],
        folds: Sequence[Fold],
        metric: str | OwnMetric | None,
        options: Options,
        shares_penalty: bool = True,
    ) -> list[Validation]:
        jobs = None if self.n_jobs is None else joblib.effective_n_jobs(self.n_jobs)
        fits, validations = len(grid) * (len(folds) + 1) * grid[0].strengths.size, []
        bar = progress(options.verbose, fits, unit="fit", desc="cross-validation")
        with _threads.limit(options.threads), bar as count_points:
            for problem, strengths in grid:
                method = choose_method(problem, None)
                arguments = (problem, form_of(problem), folds, metric, method, options)
                validations.append(Validation(*arguments, jobs=jobs, shares_penalty=shares_penalty))
                validations[-1].extend(strengths, None, count_points)
        return validations

    def _choose(self, strengths: Sequence[Vector], errors: Vector) -> tuple[int, int]:
        """The l1_ratio with the least error, and the strength to use with it, as indices.

        `errors` is indexed by l1_ratio, fold and strength.
        """
        together = Curve(np.concatenate(strengths), np.hstack(list(errors)))
        ratio = together.best() // errors.shape[2]
        return ratio, Curve(strengths[ratio], errors[ratio]).best(self.one_se)


def refuse_unrouted(estimator: Any, method: str, params: dict[str, Any]) -> None:
    if params:
        raise _parameters.ParameterError(
            f"{type(estimator).__name__}.{method} got an unexpected keyword argument "
            f"{min(params)!r}; any other keyword is only supported if enable_metadata_routing=True"
        )


def troubles_of(validations: Sequence[Validation]) -> Iterator[str | None]:
    """What troubled each solve of each fold."""
    for points in (p for each in validations for fold in each.folds for p in fold.stretches):
        if points.status == "converged":
            yield from [None] * len(points.values)
        else:
            yield Fit.of(points.solved(0)).trouble
