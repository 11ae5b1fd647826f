"""Brings a dual point within the l1 terms or the groups' norms, more gently than scaling does.

Scaling pays for the worst violation on every coefficient. How u is found never matters to the gap.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from reapprox._certificate.conjugate import conjugate_gradients
from reapprox._certificate.dual_vector import DualVector
from reapprox._checks import Indices, Vector
from reapprox._penalties.boxes import Boxes
from reapprox._penalties.groups import Grouped
from reapprox._penalties.interface import PenaltyTerms
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation
from reapprox._vectors import positive

_LARGEST_GAP = 1e-2  # of the objective; further out, the steps leave the conjugate's domain
_NEAR = 0.99  # of its l1 term, from which a slope may be pushed beyond it
_LEAST_SWEEPS = 4
_MOST_SWEEPS = 100
_LEAST_SUPPORT = 200  # columns, below which the method's own steps are cheap, or exact
_SCALING_SHARE = 0.3  # of the wanted gap, that is left to the scaling of a trimmed point


class Trimmer(ABC):
    """It spends a share of the work that the method has done since the last certificate."""

    _most_gain: float  # by which it may be hoped to divide a gap
    _effort: float  # sweeps, for each pass that the method has made over the support

    def __init__(self, form: Primal, suits: bool) -> None:
        penalty, loss = form.penalty, form.loss
        self._form, self._penalty, self._epochs = form, penalty, 0.0
        is_plain = not (penalty.has_l2 or penalty.has_bounds)
        self._applies = suits and is_plain and loss.is_sum_over_rows and loss.is_smooth

    def earn(self, epochs: float) -> None:
        self._epochs += epochs

    def forfeit(self) -> None:
        self._epochs = 0.0

    def reach(self, x: Vector, objective: float, wanted: float) -> float:
        """The largest gap at x that it might now bring down to the wanted one."""
        if self._sweeps(x) < _LEAST_SWEEPS:
            return wanted
        return max(wanted, min(self._most_gain * wanted, _LARGEST_GAP * objective))

    @abstractmethod
    def dual_point(self, at: Evaluation, wanted: float) -> Vector: ...

    def _sweeps(self, x: Vector) -> int:
        support = np.count_nonzero(x) if self._applies and self._epochs else 0
        if support < _LEAST_SUPPORT * self._form.width:
            return 0
        return int(min(self._effort * self._epochs * x.size / support, _MOST_SWEEPS))

    def _bearable(self, kinks: Vector, x: Vector, wanted: float) -> Vector:
        """The violations that a scaling may be left to mend."""
        share = _SCALING_SHARE * wanted / (self._penalty.value(x) or 1.0)
        return np.where(kinks > 0, share * kinks, math.inf)


class _OntoSlabs(Trimmer):
    """Projects u onto each violated |A_i'u| <= l1_i, and so pays only for the mean violation."""

    _most_gain, _effort = 100, 0.3

    def __init__(self, form: Primal, suits: bool) -> None:
        super().__init__(form, suits and form.width == 1)

    def dual_point(self, at: Evaluation, wanted: float) -> Vector:
        limits = np.broadcast_to(self._penalty.l1, at.x.shape)
        is_near = (np.abs(at.gradient) >= _NEAR * limits) & (self._form.smooth.squares > 0)
        columns = is_near.nonzero()[0]
        vector, limits = DualVector.of(at).movable(None), limits[columns]
        hessian = vector.hessian(columns)
        matrix, squares = hessian.stored.of_one_class(), positive(hessian.diagonal)
        curvatures = np.ones(vector.u.size) if vector.curvatures is None else vector.curvatures
        small_changes = self._bearable(limits, at.x, wanted)
        u, way = vector.u.copy(), np.zeros(columns.size)
        for _ in range(self._sweeps(at.x)):
            steps = matrix.native.project_onto_slabs(limits, curvatures, squares, u)
            way += steps
            if (np.abs(steps) * squares <= small_changes).all():
                break
        return vector.moved(columns, way).u


class _OntoSpheres(Trimmer):
    """Gives the slopes of each group in the support the norm that they have at the optimum.

    Their directions then cost only the square of their error. With one equation for each group, the
    system is far smaller and better conditioned than the problem's own.
    """

    _penalty: Grouped
    _most_gain, _effort = 1000, 1.5

    def dual_point(self, at: Evaluation, wanted: float) -> Vector:
        columns, blocks, normals, kinks, excesses = self._penalty.boundary(at.x, at.gradient)
        vector = DualVector.of(at).movable(None)
        hessian = vector.hessian(columns)
        diagonal = positive(blocks.sums(hessian.diagonal * normals**2))
        steps, _ = conjugate_gradients(
            lambda t: blocks.sums(normals * hessian.product(normals * t[blocks.labels])),
            lambda residual: residual / diagonal,
            -excesses,
            self._bearable(kinks, at.x, wanted),
            self._sweeps(at.x),
        )
        return vector.moved(columns, normals * steps[blocks.labels]).u


_TRIMMERS: dict[type[PenaltyTerms], type[Trimmer]] = {Boxes: _OntoSlabs, Grouped: _OntoSpheres}


def trimmer_for(form: Primal, unheld: Indices) -> Trimmer:
    """Under a penalty that has no trimmer of its own, it never applies."""
    kind = _TRIMMERS.get(type(form.penalty))
    suits = kind is not None and form.has_columns and unheld.size <= form.width
    return (kind or _OntoSlabs)(form, suits)
