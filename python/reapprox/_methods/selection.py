"""Which columns a round works on, and how exactly it solves for them."""

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Vector
from reapprox._methods.subproblem import Subproblem
from reapprox._problem.formulation import Program
from reapprox._problem.penalty import Survey

_LEAST_ROOM = 100
_FIRST_SHARE = 0.05  # of the violators, for the first set
_GROWTH = 3  # the room for newcomers, over those that joined the support in the last round
_FOCUS = 200  # the slowest coordinates, which get an exact step

# By how much a round cuts its squared violations.
_WHILE_SHRINKING = 1e-1
_WHILE_GROWING = 3e-2
_WHILE_SETTLING = 1e-2
_OF_A_NEWTON_MODEL = 1e-3
_OF_A_QUADRATIC = 1e-4


def choose_set(
    form: Program, survey: Survey, last: Subproblem | None, is_on_path: bool
) -> tuple[Indices, float]:
    """The free coordinates and the best of the others; and by how much to cut their violations."""
    rows, n = form.smooth.matrix.shape
    if form.starts_dense:
        room = n
    elif last is None:
        # A support rarely outgrows the rows.
        room = int(min(_FIRST_SHARE * survey.violators, rows / 2))
    else:
        joined = np.count_nonzero((last.model.origin == 0) & (last.answer() != 0))
        room = _GROWTH * int(joined)
    room = max(room, _LEAST_ROOM, survey.free // 2)
    # Some that are only just held may be needed before the round ends.
    wanted = survey.free + survey.violators
    spare = max(30, int(0.3 * wanted)) if is_on_path else max(10, int(0.05 * wanted))
    size = survey.free + min(room, survey.violators + spare)

    if size >= (0.9 if n > 1000 else 0.6) * n or _has_cheap_gram(form):
        return np.arange(n), _reduction(form, survey, last, is_whole=True)
    reduction = _reduction(form, survey, last, is_whole=False)
    columns = form.penalty.whole_groups(_core.highest(survey.scores, size))
    return columns, reduction if room >= survey.violators else _WHILE_GROWING


def slowest(last: Subproblem | None, inverse_norms: Vector) -> Indices | None:
    """The coordinates that went furthest in a long, costly solve, if the last one was such.

    A few nearly equal columns often hold up all the rest, and an exact step settles them.
    """
    if last is None or last.size < 4 * _FOCUS or last.residual_epochs < 5:
        return None
    if not last.has_finish or last.residual_epochs * last.costs.residual_epoch < 5e6:
        return None
    model = last.model
    distances = np.abs(last.answer() - model.origin) / inverse_norms[model.columns]
    return model.columns[_core.highest(np.nan_to_num(distances), _FOCUS)]


def _has_cheap_gram(form: Program) -> bool:
    """Whether the whole Gram matrix costs less than a few rounds."""
    hessian = form.smooth.hessian_bound
    if not form.smooth.is_quadratic or hessian.size > 500:
        return False
    return hessian.matrix.gram_cost() + 4 * hessian.size**2 < 1.5e6


def _reduction(form: Program, survey: Survey, last: Subproblem | None, is_whole: bool) -> float:
    """Precision is wasted while the set, or the model of a loss, is still going to change."""
    rows, n = form.smooth.matrix.shape
    is_shrinking = last is None or survey.free < 0.6 * last.size
    if form.starts_dense and is_shrinking and survey.free + survey.violators > 2 * rows:
        return _WHILE_SHRINKING
    if not form.is_exact:
        return _WHILE_SETTLING
    if is_whole and n <= 1000 and form.smooth.is_quadratic:
        return 1e-8
    if survey.violator_energy > 0.1 * survey.free_energy:
        return _WHILE_SETTLING
    return _OF_A_QUADRATIC if form.smooth.is_quadratic else _OF_A_NEWTON_MODEL
