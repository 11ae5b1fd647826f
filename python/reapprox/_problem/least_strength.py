"""The least penalty that gives all zeros, at which a path starts."""

import math

import numpy as np

from reapprox import _core
from reapprox._checks import Mask
from reapprox._problem.formulation import Solution
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation
from reapprox._vectors import least_that

_MOST_CIRCLES = 50
# Of the Moreau envelopes that lead to a non-smooth minimum.
_STIFFNESSES = (1.0, 30.0, 1e3, 3e4, 1e6)
_TIE_MARGIN = 1e-3


def least_l1(form: Primal) -> float:
    """The least scalar l1 that holds at 0 every coefficient that it applies to."""
    factors = form.l1_factors()
    at = _at_rest(form, factors > 0, 1.0)
    return _past_ties(form, form.penalty.least_l1(at.x, at.gradient, factors))


def least_strength(form: Primal) -> tuple[float, Solution]:
    """The least strength that holds every thresholded coefficient at 0, and the answer."""
    has_threshold = np.broadcast_to(form.penalty.thresholds > 0, form.smooth.size)
    # The other coefficients, and so the answer, depend on the strength if they have an l2 term.
    is_circular = form.penalty.has_l2 and (~has_threshold & (form.penalty.l2 > 0)).any()
    strength = 1.0
    for _ in range(_MOST_CIRCLES):
        previous, at = strength, _at_rest(form, has_threshold, strength)
        strength = _least_holding(form, at, has_threshold)
        if not is_circular or math.isclose(strength, previous, rel_tol=1e-12):
            break
    return _past_ties(form, strength), form.solution(at)


def _past_ties(form: Primal, least: float) -> float:
    """Under a non-smooth loss, other points tie with zero at the least strength itself."""
    return least if form.smooth.loss.is_smooth else least * (1 + _TIE_MARGIN)


def _least_holding(form: Primal, at: Evaluation, held: Mask) -> float:
    def holds(strength: float) -> bool:
        x = form.penalty_at(strength).step(at.x, at.gradient, np.ones(at.x.size))
        return bool((x == at.x)[held].all())

    most = form.penalty.core.least_strength(at.x, at.gradient)
    if not form.has_fixed_thresholds:
        return most
    return least_that(holds, most)


def _at_rest(form: Primal, held: Mask, strength: float) -> Evaluation:
    """The `held` coordinates at 0, and all the others at their best."""
    at, others = form.start(None), (~held).nonzero()[0]
    is_constant = others.size == 0 or (others[0] >= form.coefficients and not at.x[held].any())
    loss = form.smooth.loss
    if is_constant and loss.has_exact_constant and loss.rows.offset is None:
        return at
    envelopes = (loss.stepped(np.empty(0), each).envelope() for each in _STIFFNESSES)
    for each in [loss] if loss.is_smooth else envelopes:
        smooth = form.smooth if each is loss else form.smooth.with_loss(each)
        at = at if each is loss else smooth.evaluate(at.x)
        if others.size:
            penalty = form.penalty_at(strength).take(others)
            at = smooth.evaluation(
                _core.minimise_over(smooth.core, penalty.core, at.point, others, 0.0)
            )
    return at
