"""Logistic regression with a penalty that is chosen by cross-validation."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from reapprox import _memory
from reapprox._checks import Indices, Mask, Vector
from reapprox._matrices import storage
from reapprox._matrices.storage import at_hand
from reapprox._paths.points import Points, Table, solution_at
from reapprox._problem.folds import Fold
from reapprox._validation.validation import CERTAIN
from reapprox.estimators import _inference, _inputs, _parameters, _scorers, _sklearn
from reapprox.estimators._base import Seed
from reapprox.estimators._classifier import ClassWeight
from reapprox.estimators._columns import ByColumn
from reapprox.estimators._inputs import Sample
from reapprox.estimators._logistic import LogisticModel, LogisticRegression
from reapprox.estimators._search import Candidates, Search, refuse_unrouted, troubles_of
from reapprox.estimators._solving import inverse

_COUNT = 10  # of strengths, by default
_DECADES = 4  # on each side of C = 1
_FOR_CHOOSING = "neg_log_loss"  # the accuracy is noisy, and ties over many values of C
_WITH_NULL_MODEL = ("d2_log_loss_score", "d2_brier_score")
# These scorers learn the classes from the labels that they are given, so they must see them all.
_OF_PROBABILITIES = ("neg_log_loss", "neg_brier_score", *_WITH_NULL_MODEL)


class LogisticRegressionCV(Search, LogisticModel):
    """`LogisticRegression`, with the `C_` and `l1_ratio_` of the best mean score across folds.

    `scores_` and `n_iter_` are indexed by fold, `l1_ratios_` and `Cs_`; `coefs_paths_` also by
    the rows of `coef_`, each followed by any intercept. `reapprox.estimators` describes the
    parameters and attributes that all estimators have.

    Parameters
    ----------
    Cs
        The values to try, or their number. They then rise geometrically from 1e-4 to 1e4.
    alphas
        The same for 1 / C, as scikit-learn has it from 1.10 on. Set one of the two. `alphas_` and
        `alpha_` are there either way.
    cv
        A number of stratified folds (None is 5), a splitter, or pairs of training and test rows.
    scoring
        A scorer or its name, which `score` uses too; None is accuracy. With "auto" the log loss
        chooses the penalty, and `score` is the accuracy.
    n_jobs
        How many folds to run at once; -1 is one for each core. None chooses by the size.
    refit
        Whether to fit all the rows at the end. If not, the folds' best models are averaged.
    use_legacy_attributes
        Whether the fitted attributes have the shapes of scikit-learn before 1.10: `scores_` and
        `coefs_paths_` are dicts by class, and `C_` and `l1_ratio_` have an entry for each.
    one_se
        Whether to take the least C whose score is within one standard error of the best.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((60, 5))
    >>> model = LogisticRegressionCV(Cs=[0.01, 1.0], l1_ratios=[1.0]).fit(X, X[:, 2] > 0)
    >>> model.C_, int(model.coef_.argmax()), model.scores_.shape
    (1.0, 2, (5, 1, 2))
    """

    Cs: Any
    l1_ratios: ArrayLike | None
    scoring: Any
    refit: bool
    use_legacy_attributes: bool | str
    alphas: Any = None
    Cs_: Vector

    # As they were given, since inverting twice can change the last digit.
    _alphas: Vector | None = None
    _chosen_alpha: float | None = None

    def __init__(
        self,
        *,
        Cs: int | ArrayLike = 10,
        alphas: int | ArrayLike | None = None,
        l1_ratios: ArrayLike | None = (0.0,),
        fit_intercept: bool = True,
        cv: Any = None,
        dual: bool = False,
        penalty: str | None = "auto",
        scoring: Any = "auto",
        solver: str = "lbfgs",
        tol: float = 1e-4,
        max_iter: int | None = None,
        class_weight: ClassWeight = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        random_state: Seed = None,
        use_legacy_attributes: bool = False,
        one_se: bool = False,
        penalty_factor: ByColumn | None = None,
        lower: ByColumn = -math.inf,
        upper: ByColumn = math.inf,
        standardize: bool = False,
    ) -> None:
        self._keep(locals())

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Chooses the penalty, and then fits all the rows. `groups` goes to the splitter."""
        sample = self._sample(X, y, sample_weight, offset)
        sample = sample._replace(X=_inputs.shared(sample.X))
        scorer, routed = self._scorer(), self._route(sample.weights, groups, params)
        folds = self._folds(sample.X, *self._for_splitter(sample), routed)
        self._set_grids()
        order = np.argsort(self.Cs_, kind="stable")  # a path runs from the strongest penalty
        places, live = np.argsort(order), self._live_classes(sample)
        problems = [self._state(sample, 1.0, ratio) for ratio in self.l1_ratios_]
        grid = [Candidates(problem, self.alphas_[order]) for problem in problems]
        shape = (len(folds), len(grid), order.size, live.size - (live.size == 2), sample.X.shape[1])
        _memory.require_array(shape, "coefs_paths_")
        validations = self._validate(grid, folds, None, self._options(), shares_penalty=False)

        paths = [[each.folds[k].stretches for each in validations] for k in range(len(folds))]
        tables = np.array([self._fold_tables(fold, places, live) for fold in paths])
        self.coefs_paths_ = tables if self.fit_intercept else tables[..., :-1]
        rounds = [[np.concatenate([p.rounds for p in path]) for path in fold] for fold in paths]
        self.n_iter_ = np.maximum(np.array(rounds, dtype=int)[..., places], self.max_iter != 0)
        pairs = zip(folds, tables, strict=True)
        self.scores_ = np.array([self._scores(scorer, sample, routed.score, *p) for p in pairs])

        troubles = list(troubles_of(validations))
        if self.refit:
            ratio, place = self._best(self.scores_.swapaxes(0, 1))
            self.C_, self._chosen_alpha = self.Cs_.item(place), self.alphas_.item(place)
            self.l1_ratio_ = self.l1_ratios_.item(ratio)
            start = solution_at(validations[ratio].whole, places[place])
            last = self._fit_from(sample, self.alpha_, [problems[ratio]], [start], self.alpha_)
            troubles = last + troubles
        else:
            self._average(sample, tables)
        if self.use_legacy_attributes in (True, "warn"):
            self._reshape_as_of_old()
        self._warn(troubles, sample)
        return self

    @property
    def alphas_(self) -> Any:
        """The inverses of `Cs_`."""
        return inverse(self.Cs_) if self._alphas is None else self._alphas

    @property
    def alpha_(self) -> Any:
        """The inverse of `C_`."""
        is_kept = self._chosen_alpha is not None and np.ndim(self.C_) == 0
        return self._chosen_alpha if is_kept else inverse(self.C_)

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        **params: Any,
    ) -> float:
        """The value of `scoring` on these rows, which by default is the accuracy."""
        X, y, sample_weight, offset = at_hand(X=X, y=y, sample_weight=sample_weight, offset=offset)
        keywords = {} if sample_weight is None else {"sample_weight": sample_weight}
        if _sklearn.is_routing():
            keywords = process_routing(self, "score", **keywords, **params)["scorer"]["score"]
        else:
            refuse_unrouted(self, "score", params)
        scorer = self._scorer(auto="accuracy")
        if offset is None:
            return float(scorer(self, X, y, **keywords))
        scores = self._predictions(X, offset)
        shifts = _inputs.plus_offset(np.zeros_like(scores), offset)
        return float(self._with_offset(scorer, scores[None], shifts, y, keywords)[0])

    def get_metadata_routing(self) -> MetadataRouter:
        """Says what goes to the splitter and the scorer, under scikit-learn's metadata routing."""
        calls = (
            MethodMapping().add(caller="fit", callee="score").add(caller="score", callee="score")
        )
        return super().get_metadata_routing().add(scorer=self._scorer(), method_mapping=calls)

    def _scoring(self, auto: str = _FOR_CHOOSING) -> Any:
        if self.scoring == "auto":
            return auto
        return "accuracy" if self.scoring in (None, "warn") else self.scoring

    def _scorer(self, auto: str = _FOR_CHOOSING) -> Any:
        """One that is given by its name takes the weights. Any other says so itself."""
        scorer = get_scorer(self._scoring(auto))
        if _sklearn.is_routing() and isinstance(self._scoring(), str):
            scorer.set_score_request(sample_weight=True)
        return scorer

    def _alpha(self) -> Any:
        if self.penalty is None:
            return 0.0
        values = getattr(self, name := self._in_force("Cs", "alphas", _COUNT))
        return values if name == "alphas" else inverse(values)

    def _l1_ratio(self) -> float:
        return float(self.l1_ratio_)

    def _set_grids(self) -> None:
        values = getattr(self, name := self._in_force("Cs", "alphas", _COUNT))
        self._warn_if_overridden(name, _COUNT)
        if self.penalty is None:
            name, values = "alphas", [0.0]
        elif _parameters.is_count(values):
            name, values = "Cs", np.logspace(-_DECADES, _DECADES, values)
        grid = np.array(values, dtype=np.float64, ndmin=1)
        self.Cs_, self._alphas = (grid, inverse(grid)) if name == "Cs" else (inverse(grid), grid)
        self.l1_ratios_ = self._ratios(self.l1_ratios)

    def _best(self, scores: Vector) -> tuple[int, int]:
        """The indices of l1_ratio and C, for scores by l1_ratio, fold and C."""
        return self._choose([self.alphas_] * len(scores), -scores)

    def _fold_tables(self, paths: list[list[Points]], places: Indices, live: Mask) -> list[Vector]:
        """A fold's tables for each l1_ratio and C. `places` has each C's place along a path."""
        tables = []
        for stretches, l1_ratio in zip(paths, self.l1_ratios_, strict=True):
            columns, coefficients, intercepts = Table.of(stretches)
            x = np.zeros((*intercepts.shape, self._columns.width))
            x[..., columns] = coefficients
            # A class that the fold lacks is ruled out, like one that has no weight at all.
            is_seen, seen = (intercepts[0] > -math.inf) | (live.size == 2), live.copy()
            seen[live] = is_seen
            parts = x[places][:, is_seen], intercepts[places][:, is_seen]
            tables.append(self._tables(*parts, seen, self.alphas_ * l1_ratio))
        return tables

    def _scores(
        self, scorer: Any, sample: Sample, keywords: dict[str, Any], fold: Fold, tables: Vector
    ) -> Vector:
        """A fold's score for each l1_ratio and C. The scorer's `keywords` cover all the rows."""
        rows, codes, scoring = fold.test, sample.y, self._scoring()
        keywords, models = dict(keywords), tables.reshape(-1, *tables.shape[2:]).copy()
        weights = _inputs.row_weights(keywords.pop("sample_weight", None), len(codes))
        if len(self.classes_) == 2:  # a fold with one class is certain of it
            models[..., -1] = np.nan_to_num(models[..., -1], posinf=CERTAIN, neginf=-CERTAIN)
        if scoring in _OF_PROBABILITIES:
            rows, weights = _with_every_class(rows, codes, weights)
        elif weights is not None:
            weights = weights[rows]

        if isinstance(scoring, str) and scoring in _scorers.ON_PATHS:
            own = np.ones(rows.size) if weights is None else weights
            found = _scorers.ON_PATHS[scoring](codes[rows], _scores_of(models, sample, rows), own)
            if found is not None:
                return found.reshape(tables.shape[:2])
        keywords = {name: _on_rows(value, rows, len(codes)) for name, value in keywords.items()}
        keywords |= {} if weights is None else {"sample_weight": weights}
        labels, shape = self.classes_[codes[rows]], tables.shape[:2]
        if sample.offset is not None:
            scores = _scores_of(models, sample, rows).swapaxes(1, 2)
            shifts = _inputs.plus_offset(np.zeros(scores.shape[1:]), sample.offset[rows])
            return self._with_offset(scorer, scores, shifts, labels, keywords).reshape(shape)
        X, pairs = storage.some_rows(sample.X, rows), zip(models, np.ndindex(shape), strict=True)
        cases = (self._with_table(table, *place) for table, place in pairs)
        return np.reshape([scorer(model, X, labels, **keywords) for model in cases], shape)

    def _with_offset(
        self, scorer: Any, scores: Vector, offset: Vector, y: Any, keywords: dict[str, Any]
    ) -> Vector:
        """The scorer's value for linear predictions by model, row and class, with this offset."""
        # A scorer passes no offset, so it gets a model whose X holds the predictions themselves.
        model = self._with_table(np.eye(offset.shape[1], offset.shape[1] + 1))
        found = np.array([scorer(model, each, y, **keywords) for each in scores])
        if self._scoring() not in _WITH_NULL_MODEL:
            return found
        weights = _inputs.row_weights(keywords.get("sample_weight"), len(offset))
        if np.unique(y if weights is None else np.asarray(y)[weights > 0]).size < 2:
            return found  # with or without an offset, the null model is then exact
        # The scorer's own null model has no offset. Its loss cancels in this ratio.
        best = LogisticRegression(tol=1e-10).fit(np.zeros((len(offset), 1)), y, weights, offset)
        null = scorer(model, offset + np.maximum(best.intercept_, -CERTAIN), y, **keywords)
        return np.asarray(1 - (1 - found) / (1 - null))

    def _with_table(self, table: Vector, ratio: int = 0, place: int = 0) -> LogisticRegression:
        model = LogisticRegression(C=self.Cs_.item(place), l1_ratio=self.l1_ratios_.item(ratio))
        model.classes_, model.n_features_in_ = self.classes_, table.shape[1] - 1
        model.coef_, model.intercept_ = table[:, :-1], table[:, -1]
        return model

    def _average(self, sample: Sample, tables: Vector) -> None:
        """Adopts the mean of each fold's best model, with its gap on all the rows."""
        ratios, places = np.transpose([self._best(s[:, None]) for s in self.scores_])
        self.C_ = float(self.Cs_[places].mean())
        if self._in_force("Cs", "alphas", _COUNT) == "alphas":
            self.C_ = inverse(self.alphas_[places].mean())
        self._chosen_alpha, self.l1_ratio_ = None, float(self.l1_ratios_[ratios].mean())
        best = tables[np.arange(len(tables)), ratios, places]
        # A fold that lacks a class has no say in its intercept.
        table = np.ma.masked_invalid(best).mean(axis=0).filled(-math.inf)
        table = np.clip(table, best.min(axis=0), best.max(axis=0))  # rounding may cross a bound
        (problem,), live = self._problems(sample, self.alpha_), self._live_classes(sample)
        point = table[0] if live.size == 2 else table[live].T
        gap = math.inf
        if np.isfinite(point).all():
            gap = problem.gap(point[:-1], point[-1] if self.fit_intercept else None)
        self._adopt_table(table, gap, self.alpha_)
        self._spreads = _inference.spreads(problem, sample.X, sample.weights)
        self._precision = None

    def _reshape_as_of_old(self) -> None:
        """By class, fold, C and l1_ratio. The last axis is there only if `l1_ratios` is given."""
        has_ratios = not (self.l1_ratios is None or _parameters.is_placeholder(self.l1_ratios))

        def old(values: Any) -> Any:
            return values.swapaxes(1, 2) if has_ratios else values[:, 0]

        classes, attributes = self.classes_[-len(self.coef_) :], self.__dict__
        paths = old(self.coefs_paths_)
        attributes["coefs_paths_"] = {name: paths[..., k, :] for k, name in enumerate(classes)}
        attributes["scores_"] = dict.fromkeys(classes, old(self.scores_))
        attributes["n_iter_"] = old(self.n_iter_)[None]
        for name in ("C_", "l1_ratio_"):
            attributes[name] = np.full(len(classes), attributes[name])


def _scores_of(models: Vector, sample: Sample, rows: Indices) -> Vector:
    """By model, class and row."""
    columns = np.flatnonzero(models[..., :-1].any(axis=(0, 1)))
    scores = Table(columns, models[..., columns], models[..., -1]).predictions(sample.X, rows)
    return scores if sample.offset is None else scores + sample.offset[rows].T


def _on_rows(value: Any, rows: Indices, count: int) -> Any:
    """Metadata that has an entry for each of `count` rows is cut down to some of them."""
    return np.asarray(value)[rows] if np.shape(value)[:1] == (count,) else value


def _with_every_class(
    rows: Indices, codes: Indices, weights: Vector | None
) -> tuple[Indices, Vector | None]:
    """The rows, with one of no weight for each class that they lack, and their weights."""
    own = None if weights is None else weights[rows]
    lacking = np.flatnonzero(np.bincount(codes[rows], minlength=codes.max() + 1) == 0)
    if lacking.size == 0:
        return rows, own
    stand_ins = np.unique(codes, return_index=True)[1][lacking]
    own = np.ones(rows.size) if own is None else own
    return np.append(rows, stand_ins), np.append(own, np.zeros(lacking.size))
