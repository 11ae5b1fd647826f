"""What the cross-validated estimators share: their folds and jobs, in scikit-learn's terms."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

import joblib
import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from reapprox import _checks
from reapprox._fit.search import Folds, Settings
from reapprox._fit.task import Task
from reapprox._problem.matrices.storage import at_hand
from reapprox.estimators import _parameters, _sklearn
from reapprox.estimators._warning import warn


class Routed(NamedTuple):
    """The groups, and the keywords for the splitter and for the scorer."""

    groups: Any
    split: dict[str, Any]
    score: dict[str, Any]


class Searching:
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
        (groups,) = at_hand(groups=groups)
        split = {} if groups is None else {"groups": groups}
        score = {} if sample_weight is None else {"sample_weight": sample_weight}
        if not _sklearn.is_routing():
            refuse_unrouted(self, "fit", params)
            return Routed(groups, split, score)
        routed = process_routing(self, "fit", **split, **score, **params)
        return Routed(
            groups, routed["splitter"]["split"], routed.get("scorer", {}).get("score", {})
        )

    def _folds(self, task: Task, routed: Routed, seed: int | None = None) -> Folds:
        """A number of folds keeps groups together, or shuffles the rows if there is a seed."""
        splits, (A, y, *_) = self.cv, task.sample
        if splits is None or _parameters.is_count(splits):
            count = splits if splits is None else _checks.integer("cv", splits, 2)
            if routed.groups is not None:
                if np.shape(routed.groups) != (len(y),):
                    raise ValueError(f"groups must have a label for each of the {len(y)} rows")
                return Folds.by_group(np.asarray(routed.groups), count, seed or 0)
            if seed is not None and len(y) > 1:  # one row gets scikit-learn's own error
                return Folds.at_random(task, count, seed)
            if _checks.is_lazy(y):
                return Folds.in_order(task, count)
        # `check_cv` would keep all the pairs of a generator at once.
        if hasattr(splits, "split") or not isinstance(splits, Iterable):
            (y,) = at_hand(y=y)  # a splitter deals in the numbers of all the rows
            y = (
                np.array(task.classes)[y]
                if task.classes
                else task.sample.event
                if task.family.has_events
                else y
            )
            splits = check_cv(splits, y, classifier=bool(task.classes)).split(A, y, **routed.split)
        return Folds.given(splits, len(y))

    def _as_in_sklearn(self, **settings: Any) -> Settings:
        """Every fold counts equally, and the grid is fixed."""
        jobs = None if self.n_jobs is None else joblib.effective_n_jobs(self.n_jobs)
        return Settings(goes_on=False, weighs_folds=False, jobs=jobs, **settings)

    def _warn_at_edge(self, weakest: str, mend: str) -> None:
        warn(
            f"{type(self).__name__}'s weakest penalty, {weakest}, is at the edge of its grid and "
            f"as good as any, so a weaker one may be better; {mend}"
        )


def refuse_unrouted(estimator: Any, method: str, params: dict[str, Any]) -> None:
    if params:
        raise _parameters.ParameterError(
            f"{type(estimator).__name__}.{method} got an unexpected keyword argument "
            f"{min(params)!r}; any other keyword is only supported if enable_metadata_routing=True"
        )
