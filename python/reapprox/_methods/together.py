"""Takes the problems of one class against the rest near their answers, all in the same passes.

Their sum is one smooth problem, on which each product of L-BFGS serves all the classes. That gives
only starts. Each class then gets a solve and a gap of its own.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reapprox import _core, _threads
from reapprox._methods.dual import dual_is_easier
from reapprox._problem.engine import engine_for
from reapprox._problem.formulation import MatrixForm, Solution
from reapprox._problem.preparation import prepare_again
from reapprox._problem.primal import Primal

_LEAST_CLASSES = 3
_LEAST_WORK = 5e4  # of a pass; with less, exact steps on each class are cheap
_MOST_PREDICTIONS = 2**21  # of all the classes; a step holds about twenty such vectors
_MARGIN = 0.1  # of the wanted gap, since the classes do not share it evenly
_LEAST_TOL = 1e-12  # below which rounding hides the progress of a step
_STEPS_A_DIGIT = 12  # at a slower pace, each class is better off with a solver of its own


class Starts(NamedTuple):
    starts: list[Solution]
    are_near: bool  # whether they are likely to be within the tolerance already


def near_answers(forms: Sequence[MatrixForm], strength: float, tol: float) -> Starts | None:
    """For problems that differ only in their rows' targets, weights and offsets.

    It gives None unless their losses go side by side, under an l2 penalty, and it is likely to pay.
    """
    if len(forms) < _LEAST_CLASSES or not forms[0].loss.is_smooth:
        return None
    if not _pays((first := forms[0].as_primal()).scaled(strength)):
        return None
    size = max(_LEAST_CLASSES, _MOST_PREDICTIONS // first.loss.height)
    found = []
    for numbers in np.array_split(np.arange(len(forms)), math.ceil(len(forms) / size)):
        if (loss := first.loss.side_by_side([forms[k].loss for k in numbers])) is None:
            return None
        prepared = prepare_again(first.prepared, loss, first.standardize)
        found.append(_descend(first.restated(prepared, strength), max(tol, _LEAST_TOL)))
    starts = [start for some in found for start in some.starts]
    return Starts(starts, all(some.are_near for some in found))


def _pays(form: Primal) -> bool:
    penalty, smooth = form.penalty, form.smooth
    return (
        form.has_columns
        and form.prepared.scales is None
        and smooth.matrix.work >= _LEAST_WORK
        and penalty.has_l2
        and penalty.is_smooth
        and not dual_is_easier(form)
    )


def _descend(form: Primal, tol: float) -> Starts:
    resources = _threads.resources()
    engine = engine_for(form.smooth, resources)
    l2 = np.broadcast_to(form.penalty.l2, form.smooth.size).copy()
    run = _core.Lbfgs(engine.native, l2, engine.point(form.start(None)), resources)
    gaps, is_near = deque([math.inf] * (_STEPS_A_DIGIT + 1), _STEPS_A_DIGIT + 1), False
    while not is_near and run.step():
        gaps.append(min(gaps[-1], run.gap()))
        is_near = gaps[-1] <= _MARGIN * tol * run.objective()
        if not gaps[-1] < gaps[0] / 10:
            break
    x, intercepts, _ = form.solution(engine.evaluation(run.point()))
    pairs = zip(x.T, np.asarray(intercepts).tolist(), strict=True)
    return Starts([Solution(*pair) for pair in pairs], is_near)
