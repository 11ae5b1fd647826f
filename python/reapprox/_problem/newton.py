"""Newton's method: exact steps on a model in Gram form, and the line search that follows them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg.lapack import dpotrf

from reapprox import _core
from reapprox._checks import EPS, Indices, Vector
from reapprox._problem.groups import Grouped
from reapprox._problem.losses.base import Floor
from reapprox._problem.penalty import Separable
from reapprox._problem.quadratic import Model, positive
from reapprox._problem.smooth import Evaluation

_SUFFICIENT_SHARE = 1e-4
_MOST_NEWTON_STEPS = 100
_FIRST_DAMPING = 1e-10


def active_set(
    origin: Vector, gradient: Vector, gram: Vector, penalty: Separable, x: Vector, damping: Vector
) -> _core.ActiveSet:
    """A run from `x` to the exact minimiser of a quadratic, given at `origin`, plus a penalty.

    `damping` lets a singular Hessian be factorised. It grows if it is too small for that.
    """
    free = penalty.is_free(x).nonzero()[0]
    block = gram.take(free, axis=0).take(free, axis=1)
    l2 = penalty.l2 if penalty.l2.size == 1 else penalty.l2[free]
    factor, growth = damped_factor(block, l2, damping[free])
    # A lower triangle in LAPACK's order is the upper one that the core wants in C's.
    return _core.ActiveSet(
        gram, origin, gradient, penalty.native, growth * damping, x, free, factor.T
    )


def damped_factor(gram: Vector, l2: Vector, damping: Vector) -> tuple[Vector, float]:
    """The lower Cholesky factor of gram + diag(l2 + growth * damping), and the growth it took."""
    growth = 1.0
    while True:
        block = gram.copy()
        block.flat[:: len(gram) + 1] += growth * damping + l2
        factor, failure = dpotrf(block.T, lower=1, overwrite_a=1, clean=0)
        if failure == 0:
            return factor, growth
        if not (growth := 30 * growth) < 1e300:
            raise FloatingPointError("the Hessian is not finite; scale the data down")


def least_damping(gram: Vector) -> Vector:
    """What rounding can take off the diagonal while a Hessian is factorised."""
    return 8 * EPS * len(gram) * positive(gram.diagonal())


def group_steps(
    centre: Vector, slopes_there: Vector, gram: Vector, penalty: Grouped, x: Vector
) -> Iterator[Vector]:
    """Newton's method for a model plus a penalty, on the groups that are not 0. Yields each x."""
    for _ in range(20):
        awake, boxes, slopes, curvature = penalty.expansion(x)
        if awake.size == 0:
            return
        gradient = slopes_there + gram @ (x - centre)
        hessian = gram.take(awake, axis=0).take(awake, axis=1) + curvature
        origin, damping = x[awake], least_damping(hessian)
        solver = active_set(origin, gradient[awake] + slopes, hessian, boxes, origin, damping)
        solver.advance(2 * awake.size + 10, 0.0)

        direction = np.zeros(x.size)
        direction[awake] = solver.point() - origin
        slope, bend, before = gradient @ direction, direction @ gram @ direction, penalty.value(x)
        for t in 0.5 ** np.arange(30):
            fall = before - penalty.value(x + t * direction) - t * slope - t * t * bend / 2
            if fall > -4 * EPS * before:
                break
        else:
            return
        x = x + t * direction
        yield x
        if fall <= 16 * EPS * before:
            return


def minimiser(origin: Vector, gradient: Vector, gram: Vector, penalty: Separable) -> Vector:
    """Of a quadratic, given at `origin`, plus a penalty."""
    if isinstance(penalty, Grouped):
        x = penalty.step(origin, gradient, positive(np.abs(gram).sum(axis=1)))  # it wakes groups
        return [x, *group_steps(origin, gradient, gram, penalty, x)][-1]
    solver = active_set(origin, gradient, gram, penalty, origin, least_damping(gram))
    solver.advance(10 * origin.size + 10, 0.0)
    return solver.point()


def line_search(
    at: Evaluation,
    model: Model,
    penalty: Separable,
    target: Vector,
    evaluate: Callable[[Vector], Evaluation],
) -> tuple[Evaluation, float]:
    """Moves the model's coordinates towards `target`, as far as F falls enough.

    Returns the new point and the share of the way, up to 1, which is 0 if F does not fall.
    """

    def place(values: Vector) -> Evaluation:
        x = at.x.copy()
        x[model.columns] = values
        return evaluate(x)

    def further(best: Evaluation, fall: float) -> Evaluation:
        for step in 4.0 ** np.arange(1, 30):
            trial = place(values := penalty.project(model.origin + step * direction))
            if not (trial_fall := before - trial.value - penalty.value(values)) > 1.5 * fall:
                break
            best, fall = trial, trial_fall
        return best

    direction = target - model.origin
    old_penalty, new_penalty = penalty.value(model.origin), penalty.value(target)
    predicted = float(model.gradient @ direction) + new_penalty - old_penalty
    slope = _SUFFICIENT_SHARE * min(predicted, 0.0)
    before = at.value + old_penalty
    end = place(target)
    # A gap can still be large when F no longer changes in its last digit.
    excess = end.value + new_penalty - (before + slope)
    if excess <= 8 * EPS * abs(before) or excess <= at.value_noise + 8 * EPS * old_penalty:
        fall = before - end.value - new_penalty
        # If F is all but linear, the damping has cut short a step along nearly dependent columns.
        is_short = fall > 0.9 * -predicted > 0 and fall > 8 * EPS * abs(before)
        return further(end, fall) if is_short else end, 1.0
    if predicted < 0:
        for steps in 0.5 ** np.arange(1.0, 61.0).reshape(-1, 3):
            points = [penalty.project(model.origin + step * direction) for step in steps]
            objectives = at.smooth.values(at, end, steps) + [penalty.value(p) for p in points]
            best = int(np.argmin(objectives))
            if objectives[best] < before + steps[best] * slope:
                return place(points[best]), float(steps[best])
    return at, 0.0


def stretch(at: Evaluation, penalty: Separable) -> Evaluation:
    """Moves x outwards along its ray, if that pays.

    A loss that flattens makes Newton's first steps too short. This needs no pass over the matrix.
    """
    smooth, size = at.smooth, penalty.value(at.x)
    quadratic = 2 * (size - penalty.scaled(1.0, 0.0).value(at.x)) if penalty.has_l2 else 0.0
    slope, curvature = smooth.ray(at)
    slope += size + quadratic / 2
    if not 0 < 0.02 * (curvature + quadratic) < -slope:
        return at
    # The loss flattens along the ray as well, so this step is longer than Newton's.
    trial = smooth.stretched(at, 1 + min(1.6 * -slope / (curvature + quadratic), 2.0))
    is_better = trial.value + penalty.value(trial.x) < at.value + size
    return trial if is_better and penalty.contains(trial.x) else at


def minimise_over(
    at: Evaluation, columns: Indices, penalty: Separable, precision: float = 0.0
) -> Evaluation:
    """Minimises f plus `penalty` over a few columns.

    It ends at rounding, or after a step that changes no coordinate by the share `precision`.
    """
    smooth, gram = at.smooth, None
    # Far from the minimiser a loss can lose all its curvature, so the damping starts higher.
    floor = Floor(0.0 if smooth.is_quadratic or precision else _FIRST_DAMPING, 0.0)
    for _ in range(_MOST_NEWTON_STEPS):
        model = smooth.model(at, columns, floor)
        if gram is None or not smooth.is_quadratic:
            gram = model.hessian.rows()
        origin = model.origin
        target = minimiser(origin, model.gradient, gram, penalty)
        step, before = target - origin, at.value + penalty.value(origin)
        at, share = line_search(at, model, penalty, target, partial(smooth.moved, at))
        fall = before - at.value - penalty.value(at.x[columns])
        if fall <= 8 * EPS * before or (np.abs(step) <= precision * np.abs(origin)).all():
            break
        if share == 1:
            floor = Floor(floor.of_bound / 10, 0.0)
    return at
