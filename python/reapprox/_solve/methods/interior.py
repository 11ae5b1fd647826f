"""Primal-dual interior steps on the augmented Lagrangian, for rows that a factorisation can take.

Every non-smooth term is a sum of pieces, each the largest of t (r - centre) over t in [low, high],
where r is a coordinate, a row of C or a prediction. A finite end of that interval is a side, with
the slack s of t and a multiplier a. Then r - centre is the signed sum of the multipliers, and
Mehrotra's predictor and corrector take the products s a to 0 together. Semismooth Newton steps,
which set them to 0 at once, take hundreds of factorisations on a long run of differences.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from reapprox._certificate.base import ROUNDING
from reapprox._checks import Indices, Vector
from reapprox._problem.constrained.augmented import Paired
from reapprox._problem.constrained.form import Constrained
from reapprox._problem.constrained.pieces import Pieces
from reapprox._problem.constrained.saddle import Solve
from reapprox._problem.constrained.systems import Systems
from reapprox._problem.constrained.terms import Pull
from reapprox._problem.hessian import Hessian
from reapprox._problem.smooth import Evaluation
from reapprox._solve.methods.damping import Damping
from reapprox._solve.methods.run import Context, Run
from reapprox._tuning import tuning

_TO_BOUNDARY = 0.995
_PRECISION = {True: 1e-7, False: 1e-3}  # of a step, by whether its factorisation is exact
_FIRST_STIFFNESS = 1e10  # of an equality. A low one tames redundant rows,
_STIFFENING = 1e3  # and it grows if a step leaves them missed
_ROUNDINGS = 1e3  # by more than so many
_PATIENCE = 4  # steps that gain little. A check follows, and one each time that they double,
_MOST_SLOW = 64  # up to so many
_FLIGHT = 1e3  # the growth of x in one step, which calls for a check
_NEAR = 2.0  # times the wanted gap, for an estimate from which a check may succeed
_MOST_STEPS = 100  # towards the minimiser of a model
_SHORT = 0.7  # the share of a step,
_GROWN = 3.0  # and the growth of the slacks,
_RAISED = 1e8  # after which their products start again, so many times as large,
_MOST_RAISED = 1e12  # up to this multiple of the first


class _Step(NamedTuple):
    x: Vector
    predictions: Vector
    t: Vector
    slacks: Vector
    multipliers: Vector
    curvature: float  # of the Newton model along x


class InteriorRun(Run):
    """An iteration is one factorisation, and counts as an epoch."""

    _slow_steps: int
    _least_left: float
    failures = 0  # the steps that should have ended the run, or could not help it

    def __init__(self, form: Constrained, at: Any, context: Context, systems: Systems) -> None:
        self._form, self._context, self._systems = form, context, systems
        self._pieces = pieces = Pieces(form)
        self._smooth, self._data, self._first = form.base.smooth, at.data, at
        self._all: Indices = np.arange(self._smooth.size)
        self._l2, self._damping = form.penalty.l2 + np.zeros(self._all.size), Damping()
        self._stiffness = _FIRST_STIFFNESS
        self._most_stiffness = systems.most_stiffness  # which falls if a factor is singular
        self._hessian: Hessian | None = None
        self._values = pieces.values(at.data, at.images)
        self._centre(pieces.stake(self._values, at.data))
        self._first_stake, self._reach = self._stake, 0.0
        self._curvatures = pieces.weights

    def advance(self, budget: float) -> bool:
        left = self._counted_step()
        objective = self._form.base.objective(self._data) + self._form.rows.value(self._images)
        wanted = max(self._context.tol, ROUNDING) * abs(objective)
        is_near, slow = not left > _NEAR * wanted, self._slow_steps
        self.failures += is_near or not math.isfinite(left) or slow > _MOST_SLOW
        # A check finds constraints that conflict, and a direction in which x runs away.
        reach = float(np.abs(self._data.x) @ np.sqrt(self._form.typical))
        has_fled, self._reach = reach > _FLIGHT * self._reach > 0, reach
        return (
            is_near or has_fled or slow > _MOST_SLOW or (slow >= _PATIENCE and not slow & slow - 1)
        )

    def settle(self, gap: float) -> None:
        """Takes steps until the gap is about so small, or until they no longer gain."""
        while self._counted_step() > gap:
            if self._slow_steps > 2 * _PATIENCE or self.iterations >= _MOST_STEPS:
                break

    def point(self) -> Evaluation:
        if not self.iterations:
            return self._first  # type: ignore[no-any-return]
        pieces, rows, images = self._pieces, self._form.rows, self._images
        # As the products fall, a piece at its centre grows stiffer, and any other softer.
        with np.errstate(over="ignore"):
            compliances = pieces.of_sides(self._multipliers / self._slacks)
            is_held = compliances * np.maximum(pieces.weights, self._curvatures) < 1
        targets = self._values.copy()
        targets[pieces.owners[is_held]] = pieces.centres[is_held]
        rounded, targets, _ = pieces.split(targets)
        _, slopes, u = pieces.split(pieces.totals(self._t))
        _, curvatures, of_loss = pieces.split(pieces.totals(self._curvatures))
        pull = Pull(rows.boxes.project(targets), slopes + rows.l2 * images, curvatures + rows.l2)
        at = Paired(self._form.smooth, self._data, images, pull, rows.value(images))
        at.rounded, at.slopes = (
            self._form.penalty.project(rounded),
            (u, of_loss) if u.size else None,
        )
        return at

    def finish(self, best: Evaluation) -> Evaluation:
        return best

    @property
    def restarts(self) -> list[float]:
        return []

    @property
    def _images(self) -> Vector:
        return self._pieces.split(self._values)[1]

    def _centre(self, stake: float) -> None:
        self._t, self._slacks, self._multipliers = self._pieces.centred(self._values, stake)
        self._stake, self._most_slacks = stake, _GROWN * self._size_of_slacks()
        self._slow_steps, self._least_left = 0, math.inf

    def _size_of_slacks(self) -> float:
        pieces = self._pieces
        return float((self._slacks / np.sqrt(pieces.weights[pieces.sides])).max(initial=0.0))

    def _counted_step(self) -> float:
        with np.errstate(all="ignore"):
            left = self._take_step()
        self.iterations += 1
        self.epochs, self._slow_steps = float(self.iterations), self._slow_steps + 1
        if left < self._least_left / 2:
            self._least_left, self._slow_steps = left, 0
        return left

    def _take_step(self) -> float:
        """Returns about what the gap then is."""
        slacks, multipliers, count = self._slacks, self._multipliers, max(self._slacks.size, 1)
        solve, gradient = self._factorised(), self._gradient()
        step = self._direction(solve, gradient, np.zeros(slacks.size))
        if slacks.size:
            share, mean = self._longest(step), slacks @ multipliers / count
            reached = (slacks + share * step.slacks) @ (multipliers + share * step.multipliers)
            aim = mean * min(1.0, float(reached / count / mean)) ** 3
            second = share**2 if share < tuning().short_predictor else 1.0
            step = self._direction(solve, gradient, aim - second * step.slacks * step.multipliers)
        if not all(np.isfinite(part).all() for part in step):
            self._most_stiffness = max(self._most_stiffness / _STIFFENING**2, _STIFFENING)
            return math.inf
        longest, miss = self._longest(step), self._miss()
        share, self._data, bend = self._search(
            step, longest if longest == 1 else _TO_BOUNDARY * longest
        )
        self._t = self._t + share * step.t
        self._slacks = slacks + share * step.slacks
        self._multipliers = multipliers + share * step.multipliers
        self._values = self._pieces.values(self._data, self._form.rows.matrix.dot(self._data.x))
        # Slacks that must grow far creep along the boundary, where large ones would fall at once.
        is_creeping = share < _SHORT and self._size_of_slacks() > self._most_slacks
        if is_creeping and self._stake < _MOST_RAISED * self._first_stake:
            is_curved = not (self._smooth.is_quadratic or step.predictions.size)
            self._centre(_RAISED ** (0.5 if is_curved else 1) * self._stake)  # x then goes far
        if self._miss() > (1.01 - share) * miss > 0:
            self._stiffness *= _STIFFENING
        return float(
            self._slacks @ self._multipliers / 2 + (1 - share) ** 2 * step.curvature / 2 + bend
        )

    def _miss(self) -> float:
        """Of the equalities, beyond rounding."""
        rows, images = self._form.rows, self._images
        if not (is_equality := rows.lower == rows.upper).any():
            return 0.0
        is_missed = is_equality & (
            np.abs(images - rows.lower) > _ROUNDINGS * rows.matrix.roundings(self._data.x)
        )
        return float(np.abs(images - rows.lower).max(where=is_missed, initial=0.0))

    def _gradient(self) -> Vector:
        """Of the Lagrangian."""
        rows, data = self._form.rows, self._data
        own, slopes, u = self._pieces.split(self._pieces.totals(self._t))
        gradient = self._smooth.matrix.tdot(u) if u.size else data.gradient  # type: ignore[attr-defined]
        of_rows = rows.matrix.tdot(slopes + rows.l2 * self._images)
        return np.asarray(gradient + own + self._l2 * data.x + of_rows)

    def _factorised(self) -> Solve:
        pieces, systems, rows = self._pieces, self._systems, self._form.rows
        most = np.where(pieces.are_equalities, self._stiffness, math.inf)
        # Between columns of very different scales, a row carries far more than its own weight.
        carried = np.minimum(self._t**2 / self._first_stake, self._form.typical.max())
        weights = np.maximum(pieces.weights, carried)
        most = np.minimum(most, self._most_stiffness) * weights
        self._curvatures = 1 / (pieces.of_sides(self._multipliers / self._slacks) + 1 / most)
        own, of_rows, of_loss = pieces.split(pieces.totals(self._curvatures))
        smooth: Any = self._smooth
        if of_loss.size:
            self._hessian = smooth.hessian(self._all, of_loss)
        elif self._hessian is None or not smooth.is_quadratic:
            self._hessian = smooth.model(self._data, self._all, (self._damping.floor, 0.0)).hessian
        assert self._hessian is not None
        precision = _PRECISION[systems.is_exact]
        self._of_rows = of_rows + rows.l2
        return systems.factorised(self._hessian, own + self._l2, self._of_rows, precision)

    def _direction(self, solve: Solve, gradient: Vector, products: Vector) -> _Step:
        """Newton's step towards these products of the slacks and their multipliers."""
        pieces, curvatures = self._pieces, self._curvatures
        aims = products / self._slacks
        errors = self._values[pieces.owners] - pieces.centres - pieces.of_sides(pieces.signs * aims)
        own, of_rows, of_loss = pieces.split(pieces.totals(curvatures * errors))
        stiffness = np.where(self._of_rows > 0, self._of_rows, 1.0)
        matrix: Any = self._smooth.matrix
        target = -gradient - own - (matrix.tdot(of_loss) if of_loss.size else 0.0)
        x, change = solve(target, -of_rows / stiffness)
        predictions = matrix.dot(x) if of_loss.size else of_loss
        # Times a stiff row's curvature, the rounding of C x would swamp the change of t.
        images = (change - of_rows) / stiffness
        t = curvatures * (np.concatenate([x, images, predictions])[pieces.owners] + errors)
        slacks = -pieces.signs * t[pieces.sides]
        multipliers = aims - self._multipliers * (1 + slacks / self._slacks)
        curvature = float(target @ x - of_rows @ images)
        return _Step(x, predictions, t, slacks, multipliers, max(curvature, 0.0))

    def _longest(self, step: _Step) -> float:
        falls = -step.slacks / self._slacks, -step.multipliers / self._multipliers
        fastest = max(float(each.max(initial=0.0)) for each in falls)
        return 1.0 if fastest < _TO_BOUNDARY else min(1 / fastest, _TO_BOUNDARY)

    def _search(self, step: _Step, share: float) -> tuple[float, Evaluation, float]:
        """It also gives by how much f left its own model."""
        aim = self._data.x + share * step.x
        if self._smooth.is_quadratic or step.predictions.size:
            return share, self._smooth.evaluate(aim), 0.0
        part, end, bend = self._damping.search(self._data, aim, share * step.curvature)
        return part * share, end, abs(bend) / 100
