"""Brings a dual point within the l1 terms a column at a time.

Scaling u pays for the worst violation on every coefficient. Projecting u onto each violated
|A_i'u| <= l1_i pays only for the mean one, which on a large support is far less. How u is found
never matters to the gap.
"""

import numpy as np

from reapprox._certificate.dual_vector import DualVector
from reapprox._checks import Indices, Vector
from reapprox._matrices.matrix import Matrix
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation
from reapprox._vectors import positive

_MOST_GAIN = 100  # by which trimming may be hoped to divide a gap
_LARGEST_GAP = 1e-2  # of the objective; further out, the steps leave the conjugate's domain
_NEAR = 0.99  # of its l1 term, from which a slope may be pushed beyond it
_EFFORT = 0.3  # sweeps, for each pass that the method has made over the support
_LEAST_SWEEPS = 4
_MOST_SWEEPS = 100
_LEAST_SUPPORT = 200  # below which the method's own steps are cheap, or exact
_SCALING_SHARE = 0.3  # of the wanted gap, that is left to the scaling of a trimmed point


class Trimmer:
    """It spends a share of the work that the method has done since the last certificate."""

    def __init__(self, form: Primal, unheld: Indices) -> None:
        self._form, self._epochs = form, 0.0
        penalty, loss = form.penalty, form.smooth.loss
        self._applies = (
            not (penalty.has_l2 or penalty.has_bounds)
            and penalty.blocks is None
            and unheld.size <= 1
            and loss.is_sum_over_rows
            and loss.is_smooth
            and isinstance(form.smooth.matrix, Matrix)
        )

    def earn(self, epochs: float) -> None:
        self._epochs += epochs

    def forfeit(self) -> None:
        self._epochs = 0.0

    def reach(self, x: Vector, objective: float, wanted: float) -> float:
        """The largest gap at x that it might now bring down to the wanted one."""
        if self._sweeps(x) < _LEAST_SWEEPS:
            return wanted
        return max(wanted, min(_MOST_GAIN * wanted, _LARGEST_GAP * objective))

    def dual_point(self, at: Evaluation, wanted: float) -> Vector:
        form = self._form
        limits = np.broadcast_to(form.penalty.l1, at.x.shape)
        is_near = (np.abs(at.gradient) >= _NEAR * limits) & (form.smooth.squares > 0)
        columns = is_near.nonzero()[0]
        vector, limits = DualVector.of(at).movable(None), limits[columns]
        hessian = vector.hessian(columns)
        matrix, squares = hessian.matrix, positive(hessian.diagonal)
        assert isinstance(matrix, Matrix)
        curvatures = np.ones(vector.u.size) if vector.curvatures is None else vector.curvatures
        excess = _SCALING_SHARE * wanted / (form.penalty.value(at.x) or 1.0)
        small_changes = np.where(limits > 0, excess * limits, np.inf)
        u, way = vector.u.copy(), np.zeros(columns.size)
        for _ in range(self._sweeps(at.x)):
            steps = matrix.native.project_onto_slabs(limits, curvatures, squares, u)
            way += steps
            if (np.abs(steps) * squares <= small_changes).all():
                break
        return vector.moved(columns, way).u

    def _sweeps(self, x: Vector) -> int:
        if not self._applies or (support := np.count_nonzero(x)) < _LEAST_SUPPORT:
            return 0
        return int(min(_EFFORT * self._epochs * x.size / support, _MOST_SWEEPS))
