"""Least squares on several factors of many levels, in one elimination."""

import math
from typing import Any

import numpy as np

from reapprox._certificate.correction import products_to_eliminate
from reapprox._fit import levels
from reapprox._fit.inference import MOST_COLUMNS
from reapprox._fit.task import Task
from reapprox._problem.batch.batch import Batch
from reapprox._problem.formulation import Solution
from reapprox._problem.placed import Here
from reapprox._problem.primal import MatrixForm
from reapprox._solve.route import first_problem

_REDUCTIONS = 1e-16, 1e-14  # the second step leaves slopes that are only rounding
_MOST_STEPS = 2000
_MOST_PRODUCTS = 100  # with the Hessian, which forming the elimination may cost


def first_guess(task: Task, strength: Any, stated: MatrixForm | Batch) -> Solution | None:
    """The rounds would first try cheaper solvers, which crawl where levels are barely linked."""
    rows, columns = task.sample.A.shape
    if not MOST_COLUMNS < columns < rows or task.outputs > 1 or task.terms.is_confined:
        return None
    if not task.family.entry.rows.is_quadratic or len(levels.large_factors(task.layout)) < 2:
        return None
    if np.any(task.terms_at(float(np.max(strength))).sizes):
        return None
    if (smooth := (form := first_problem(stated).as_primal()).local) is None:
        return None
    if not products_to_eliminate(Here(hessian := smooth.hessian_bound)) < _MOST_PRODUCTS:
        return None
    system, at = hessian.eliminated, form.start(None)
    for share in _REDUCTIONS:
        at = smooth.evaluate(at.x - system.solve(at.gradient, share, None, _MOST_STEPS))
    return form.solution(at) if math.isfinite(at.value) else None
