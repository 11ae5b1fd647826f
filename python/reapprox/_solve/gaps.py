"""The gap at any point of the user's."""

import math

from reapprox._certificate.base import Goal
from reapprox._certificate.certifiers import certifier_for
from reapprox._problem.formulation import Formulation, Solution
from reapprox._solve import route
from reapprox._solve.driver import solved_from
from reapprox._solve.options import Options

_TOL = 1e-10  # of the solve that finds multipliers


def gap_at(form: Formulation, point: Solution) -> float:
    """A point does not tell the multipliers of the rows of C, so those take a solve from it."""
    if not form.has_rows:
        return certifier_for(form, Goal()).gap(point)
    if (objective := form.objective_at(point)) == math.inf:
        return math.inf
    options = Options.checked(tol=_TOL)
    with form.thread_limit(options.threads):
        best = solved_from(form, point, route.default_method(form), options).result
    return max(objective - best.objective + best.gap, 0.0) if best.gap < math.inf else math.inf
