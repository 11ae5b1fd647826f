"""What the core's rounds ask of Python: the ESO, and an inner solver for Dask's largest sets."""

from collections.abc import Iterator

import numpy as np

from reapprox import _core
from reapprox._checks import Indices, Vector
from reapprox._problem.formulation import Program
from reapprox._problem.hessian import Hessian, serial_steps
from reapprox._problem.matrices.blocks import Blocks
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._problem.smooth import Model, Modelled
from reapprox._solve.methods import products
from reapprox._solve.methods.coordinate import Approx, CoordinateMethod, choose_tau, native_settings
from reapprox._vectors import positive
from reapprox.restart import StepNorm

_DEFAULT = Approx(StepNorm(), tau="auto", sampling="shuffled")
_FIRST_MOST_STEPS = 64  # of FISTA in a round
_MORE_STEPS = 16  # that each further round may take


class Hooks:
    """`smooth` and `penalty` are those of the round that is under way."""

    def __init__(self, inner: CoordinateMethod | None, form: Program) -> None:
        self.smooth, self.penalty = form.smooth, form.penalty
        self._method = method = inner or _DEFAULT
        self._v = None if method.v is None else form.step_sizes(method.v, 1, form.penalty.blocks)
        self._most_steps = _FIRST_MOST_STEPS
        self._kept: tuple[Modelled, Vector] | None = None  # serial step sizes, or 0 where unknown
        self.columns: Indices | None = None  # to which the core has narrowed the problem

    def launch(
        self, columns: Indices, own: _core.AnyHessian, known: Vector, is_large: bool, seed: int
    ) -> tuple[_core.Scheme, _core.Settings, Vector, Vector]:
        """The inner method's settings on a set, with its step sizes and the serial ones.

        What is `known` of the Hessian is its diagonal, or all of it if the method runs on that.
        """
        columns = columns if self.columns is None else self.columns[columns]
        hessian, penalty = self.smooth.hessian_of(own), self.penalty.take(columns)
        gram = known if known.ndim == 2 else None
        if gram is None:
            hessian.diagonal = known
        method, count, blocks = self._method, penalty.count, penalty.blocks
        if gram is not None:
            serial = positive(serial_steps(gram, blocks))
        elif blocks is not None and self.smooth.is_quadratic:
            serial = self._group_steps(columns, hessian, penalty)
        else:
            serial = positive(hessian.eso(1, blocks))
        is_automatic, tau = method.tau == "auto", 1
        if is_large or not is_automatic:
            tau = min(count, choose_tau(method, hessian, count, quick=True))
        if self._v is not None:
            v = self._v[columns]
        else:
            v = serial if tau == 1 else positive(hessian.eso(tau, blocks, quick=is_automatic))
        work = hessian.matrix.work if gram is None else 0.0
        return *native_settings(method, count, tau, seed, work), v, serial

    def _group_steps(self, columns: Indices, hessian: Hessian, penalty: PenaltyTerms) -> Vector:
        """Each group's takes an eigenvalue, which under a constant Hessian is found only once."""
        if self._kept is None or self._kept[0] is not self.smooth:
            self._kept = self.smooth, np.zeros(self.penalty.size)
        steps, blocks = self._kept[1], penalty.blocks
        assert blocks is not None
        if (new := penalty.whole_groups((steps[columns] == 0).nonzero()[0])).size:
            part = hessian.take(new)
            part.diagonal = hessian.diagonal[new]
            steps[columns[new]] = positive(part.eso(1, Blocks(blocks.labels[new])))
        return steps[columns]

    def descend(
        self,
        columns: Indices,
        own: _core.AnyHessian,
        origin: Vector,
        gradient: Vector,
        reduction: float,
    ) -> Iterator[tuple[Vector, bool, bool]]:
        """Yields each x of FISTA, whether a restart followed it, and whether it is the last."""
        model = Model(origin, gradient, self.smooth.hessian_of(own))
        penalty, most_steps = self.penalty.take(columns), self._most_steps
        target = reduction * penalty.core.error(origin, gradient, positive(model.hessian.diagonal))
        self._most_steps += _MORE_STEPS
        iterates = products.iterates(model, penalty)
        for step, (x, error, restarted) in enumerate(iterates, 1):
            yield penalty.project(x), restarted, error <= target or step >= most_steps
