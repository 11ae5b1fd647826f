"""Of all the coefficients that fit least squares equally well, the shortest."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from reapprox._driver.options import Options
from reapprox._driver.problem import Problem, form_of
from reapprox._problem.formulation import Solution
from reapprox._problem.inverse import Inverse
from reapprox._problem.primal import Primal
from reapprox.estimators import _inference, _solving
from reapprox.estimators._inputs import Sample
from reapprox.estimators._solving import Fit

_FEW_COLUMNS = 300  # whose null space is cheap, however few the rows
_PROJECTED = 1e-14  # the tolerance of the projection onto the rows' span
_STEPS_A_COLUMN = 10  # that it may take, as rounding slows it on uneven columns
_UNCHANGED = 1e-12  # of the objective


def shortener(problem: Problem, sample: Sample, centres: bool) -> Callable[[Fit], Solution] | None:
    """What takes a fit to the shortest with the same predictions. None if there is no other."""
    rows, columns = sample.X.shape
    if columns > min(max(rows, _FEW_COLUMNS), _inference.MOST_COLUMNS):
        return partial(_onto_rows, sample, centres)
    information = _inference.glm_information(problem, sample.weights, np.ones(rows))
    inverse = information.inverse(np.arange(information.hessian.size))
    if inverse is None or not inverse.null.size:
        return None
    return partial(_off_null_space, information.form, inverse)


def certified(problem: Problem, fit: Fit, shorter: Solution, options: Options) -> Fit:
    """The shorter point if it is as good as the fit, and otherwise a solve from there."""
    form = form_of(problem).as_primal()
    before, after = form.start(Solution(fit.x, fit.intercept)), form.start(shorter)
    rise = form.objective(after) - (objective := form.objective(before))
    if rise <= _UNCHANGED * objective + before.value_noise:
        return fit._replace(x=shorter.x, intercept=shorter.intercept, gap=fit.gap + max(rise, 0.0))
    if not fit.converged:
        return fit
    again = _solving.solve(problem, replace(options, polishes=True, verbose=False), shorter, 1.0)
    return again._replace(rounds=fit.rounds) if again.converged else fit


def _off_null_space(form: Primal, inverse: Inverse, fit: Fit) -> Solution:
    x = form.coordinates(Solution(fit.x, fit.intercept))
    units = np.zeros(x.size)  # the intercept does not count
    units[: form.columns] = 1.0 if form.prepared.scales is None else form.prepared.scales
    for _ in range(2):  # a long surplus leaves its rounding behind
        x = x - inverse.surplus(x, units)
    return form.solution(form.smooth.evaluate(x))


def _onto_rows(sample: Sample, centres: bool, fit: Fit) -> Solution:
    X, rows, x = sample.X, sample.X.shape[0], fit.x
    is_counted = np.ones(rows) if sample.weights is None else (sample.weights > 0).astype(float)
    means = is_counted @ X / is_counted.sum() if centres else np.zeros(x.size)
    centred = LinearOperator(
        X.shape,
        matvec=lambda z: is_counted * (X @ z - means @ z),
        rmatvec=lambda u: (is_counted * u) @ X - (is_counted @ u) * means,
        dtype=np.float64,
    )
    steps = _STEPS_A_COLUMN * min(X.shape)
    least = lsmr(centred, centred @ x, atol=_PROJECTED, btol=_PROJECTED, conlim=0, maxiter=steps)[0]
    return Solution(least, float(fit.intercept + means @ (x - least)))
