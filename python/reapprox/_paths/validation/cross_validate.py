"""`cross_validate`."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._paths.follow import default_strengths
from reapprox._paths.narrowing import Followed
from reapprox._paths.path import checked_options, complaints
from reapprox._paths.result import path_of
from reapprox._paths.validation.batch import validation_of
from reapprox._paths.validation.metrics import OwnMetric
from reapprox._paths.validation.result import CrossValidation, Curve
from reapprox._paths.validation.search import RATIO, Search, last_chance
from reapprox._paths.validation.validation import HeldOut, Setting
from reapprox._problem.penalties.boxes import Penalty
from reapprox._problem.penalties.groups import GroupPenalty
from reapprox._solve.methods.run import Method
from reapprox._solve.problem import Problem, form_of
from reapprox._solve.result import ConvergenceWarning, Result
from reapprox._solve.solve import choose_method

_SUMMED = ("deviance", "absolute")  # over many problems. Any other metric is averaged


def cross_validate(
    problem: Problem,
    strengths: ArrayLike | None = None,
    *,
    folds: Any = 5,
    metric: str | OwnMetric = "deviance",
    count: int = 100,
    ratio: float | None = None,
    fixed: Penalty | GroupPenalty | None = None,
    method: Method | None = None,
    x0: ArrayLike | Result | None = None,
    **options: Any,
) -> CrossValidation:
    """Follows a path on all the rows and on each fold, and judges each fold on its test rows.

    A fold's penalty is the problem's, times that fold's share of the weight, and a fold
    standardises on its own rows. Threads take folds, and on Dask the folds share each pass.

    Parameters
    ----------
    problem, strengths, count, fixed
        As for `path`.
    folds
        A number of folds, one label a row, or pairs of training and test rows. With a number,
        the rows are shuffled by `seed`, and each class, like Cox's events, is shared out evenly.
    metric
        "deviance" (twice the loss for each unit of weight), "absolute", "error", "auc" or
        "concordance". Or a function of the targets, linear predictions and weights of a fold, to
        be minimised. Under `Cox` the deviance is that of all rows less that of the training rows,
        and a function's targets have the columns time, event, start and stratum number. Many
        problems are each judged alone, and their errors are summed under the first two metrics
        and otherwise averaged.
    ratio
        The last strength over the first. By default it is 1e-3, and the path goes on for up to
        three more decades while its weakest strength is the best, or further for columns in very
        small units. If the weakest still wins, it warns.
    method, x0, **options
        As for `solve`.

    Examples
    --------
    >>> import reapprox as ra
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((100, 30))
    >>> b = 3 * A[:, 4] + rng.standard_normal(100)
    >>> found = ra.cross_validate(ra.Problem(A, ra.Squared(b), ra.Penalty(l1=1), intercept=True))
    >>> found.path[found.one_se].x.nonzero()[0]
    array([4])
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, which has rows, not {type(problem).__name__}")
    checked = checked_options("cross_validate", options)
    own = Followed.of(problem, x0, checked, method is None and fixed is None)
    problem, guess, checked, method = *own[:3], choose_method(own.problem, method)
    count = _checks.integer("count", count)
    may_go_on = strengths is None and ratio is None and count > 1
    ratio = RATIO if ratio is None else _checks.number("ratio", ratio, 0, 1, above=True)
    grid = None if strengths is None else _checks.non_negative("strengths", strengths)
    with form_of(problem).thread_limit(checked.threads):
        validation = validation_of(problem, fixed, Setting(folds, metric, method, checked))
        if grid is None:
            grid, at_rest = default_strengths(form_of(problem, fixed), count, ratio)
            guess = guess or at_rest
        search = Search(validation, checked.verbose)
        search.run(grid, guess, last_chance(grid[0], form_of(problem)) if may_go_on else None)
    for points in validation.whole:
        if points.status == "infeasible":
            raise ValueError(f"no strength can be chosen, as {points.cause}")
    for category, message in _warnings(validation, own, may_go_on and search.is_at_edge):
        warnings.warn(message, category, stacklevel=2)
    assert validation.metric is not None
    curve, path = search.curve, path_of(validation.strengths, own.widened(validation.whole), own)
    each = zip(validation.errors_of_each, validation.weights_of_each, strict=True)
    best = [
        Curve(curve.strengths, search.sign * errors, weights).best() for errors, weights in each
    ]
    count = len(best) if validation.metric.name in _SUMMED else 1
    figures = validation.errors, search.sign * curve.mean, curve.standard_error
    errors, mean, standard_error = (count * each for each in figures)
    choices = curve.best(), curve.best(one_se=True)
    found = CrossValidation(path, errors, mean, standard_error, *choices, validation.metric.name)
    vars(found)["_best_each"] = np.array(best)
    return found


def _warnings(
    validation: HeldOut, own: Followed, is_at_edge: bool
) -> Iterator[tuple[type[Warning], str]]:
    strengths, numbers = validation.strengths, range(len(validation.folds))
    paths = {"on all the rows": validation.whole}
    paths |= {f"in fold {k + 1}": validation.folds[k].segments for k in numbers}
    for where, segments in paths.items():
        if message := complaints(strengths, own.widened(segments), own.options):
            yield ConvergenceWarning, f"{where}, {message}"
            break
    if lacking := [k for k in numbers if validation.lacking_classes(k) is not None]:
        assert validation.metric is not None
        effect = "leaves out" if validation.metric.skips_unseen_classes else "counts"
        yield (
            UserWarning,
            f"fold {lacking[0] + 1} has no training row of some class, so it can never predict "
            f"that class; its {validation.metric.name} {effect} the test rows that have it",
        )
    if is_at_edge:
        yield (
            UserWarning,
            f"the weakest strength, {strengths[-1]:.4g}, is still the best, so the problem may "
            "need no penalty; give ratio or strengths to choose the range yourself",
        )
