"""Least squares on one Gram matrix: one factorisation for ridges, and otherwise active sets."""

import sys
from collections.abc import Callable

import numpy as np

from reapprox import _core
from reapprox._certificate import exact_fit, on_gram
from reapprox._checks import Indices, Vector
from reapprox._problem.batch.batch import Batch
from reapprox._problem.batch.block import on_coordinates
from reapprox._problem.batch.gram import Quadratics, inverse_of
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._solve.batch.answers import Answers, Found
from reapprox._solve.batch.stage import Appetite, Limits, Stage, for_products
from reapprox._tuning import tuning
from reapprox._vectors import least

# What the solves of a path keep: the losses of each block, by its first and last problem.
Memory = dict[tuple[int, int], Quadratics]


class ByGram(Stage):
    description = "one Gram matrix"
    gives_duals = False

    def __init__(self, batch: Batch, memory: Memory | None) -> None:
        self._rows, self._penalties, self._memory = batch.rows, batch.penalties, memory
        self._inverse: Callable[[Vector, Indices], Vector] | None = None

    def prepare(self) -> Appetite:
        rows, n, costs = self._rows, self._penalties.columns, tuning().core
        self._gram = rows.gram
        self._inverse = self._ridge_inverse()
        cost = costs.blas_product * rows.height * n + rows.height + tuning().active_set_entry * n
        # On Dask, a block is one pass over the cluster.
        return for_products(n, cost)._replace(
            workers=1 if rows.prepared.smooth.is_remote else sys.maxsize
        )

    def solve(self, numbers: Indices, answers: Answers, limits: Limits) -> Found:
        """A problem whose loss is tiny beside its targets is taken again, about its answer."""
        with np.errstate(all="ignore"):  # what overflows is refused when it is solved alone
            found = self._solved(
                numbers, self._at_zero(numbers), answers.x[numbers], answers, limits
            )
            wanted = limits.options.tol * found.objectives + limits.options.atol
            if (again := np.flatnonzero(found.gaps > wanted)).size and self._has_room(
                found, limits
            ):
                self._refine(found, again, numbers[again], answers, limits)
        return found

    def _at_zero(self, numbers: Indices) -> Quadratics:
        key, memory = (
            (numbers.item(0), numbers.item(-1)),
            {} if self._memory is None else self._memory,
        )
        if key not in memory:
            memory[key] = self._gram.quadratics(self._rows.moments(numbers, None), np.zeros((1, 1)))
        return memory[key]

    def _has_room(self, found: Found, limits: Limits) -> bool:
        return bool(found.counts[2].max() + 2 <= limits.options.max_epochs)

    def _refine(
        self, found: Found, places: Indices, numbers: Indices, answers: Answers, limits: Limits
    ) -> None:
        rows, gram, x = self._rows, self._gram, found.x[places]
        shifts = rows.prepared.shifts
        constants = np.zeros(len(x)) if shifts is None else found.intercepts[places] + x @ shifts
        moments = rows.moments(numbers, x if shifts is None else np.column_stack([x, constants]))
        losses = gram.quadratics(moments._replace(constants=constants), x)
        better = self._solved(numbers, losses, x, answers, limits)
        for whole, part in zip(found[:4], better[:4], strict=True):
            whole[places] = part
        found.counts[1:, places] += better.counts[1:]
        totals = (
            (x @ gram.matrix * x).sum(axis=1) + gram.weight * (constants + x @ gram.means) ** 2
        ) / 2
        terms = x**2 @ gram.norms**2 / 2
        is_exact = exact_fit.are_exact(better.objectives, totals, terms, x.shape[1])
        is_exact &= gram.convexity >= on_gram.LEAST_CONVEXITY  # or the step may have got nowhere
        found.gaps[places] = np.where(is_exact, better.objectives, better.gaps)
        np.asarray(found.is_exact)[places] = is_exact

    def _solved(
        self, numbers: Indices, losses: Quadratics, starts: Vector, answers: Answers, limits: Limits
    ) -> Found:
        gram, n = self._gram, self._penalties.columns
        terms = on_coordinates(self._penalties.block(numbers), n, self._rows.units, False)
        penalties = _core.Penalties(terms.core, n)
        if self._inverse is not None:
            l2 = terms.l2.reshape(-1, min(n, terms.l2.size))
            slopes = (
                losses.gradients + l2 * losses.origins if losses.origins.any() else losses.gradients
            )
            x, counts = losses.origins - self._inverse(slopes, numbers), np.ones((3, numbers.size))
        else:
            origins = np.ascontiguousarray(np.broadcast_to(losses.origins, starts.shape))
            starts = np.where(gram.norms > 0, starts, 0.0) if least(gram.norms) == 0 else starts
            if not (terms.has_thresholds or starts.any()):
                starts = self._first_guesses(losses, terms, penalties)
            budget = limits.budget(numbers, answers)
            run = _core.active_sets(
                gram.matrix, origins, losses.gradients, penalties, starts, budget
            )
            x, _, counts = limits.run(run, numbers.size)
        objectives, gaps = on_gram.certify(gram, losses, penalties, x, limits.options.goal(0.0))
        constants = losses.constants - (x - losses.origins) @ gram.means
        intercepts, is_exact = self._rows.uncentred(x, constants), np.zeros(numbers.size, bool)
        is_faint = (losses.norms**2 < exact_fit.LEAST_OBJECTIVE) & losses.gradients.any(axis=1)
        return Found(x, intercepts, objectives, gaps, counts, None, is_exact, is_faint)

    def _first_guesses(
        self, losses: Quadratics, terms: PenaltyTerms, penalties: _core.Penalties
    ) -> Vector:
        """Under bounds alone, the free minimiser's projection often has the right support."""
        gram, shape = self._gram, losses.gradients.shape
        free = -losses.gradients @ gram.inverse
        x = terms.project(free.reshape(-1, terms.size)).reshape(shape)
        rises = np.einsum("ki,ki->k", x, x @ gram.matrix / 2 + losses.gradients)
        return np.where((rises + penalties.values(x) < 0)[:, None], x, 0.0)

    def _ridge_inverse(self) -> Callable[[Vector, Indices], Vector] | None:
        """What applies each problem's inverse Hessian, if one factorisation gives them all."""
        if (ridges := self._penalties.ridges) is None:
            return None
        gram, (shares, units) = self._gram.matrix, ridges
        shares = shares if self._rows.units is None else shares * self._rows.units**2
        if units.min() == units.max():
            inverse = inverse_of(gram, shares * units[0])
            return lambda slopes, _: slopes @ inverse
        if not (least(shares) > 0 and least(units) > 0):
            return None
        roots = np.sqrt(shares)
        values, vectors = np.linalg.eigh(gram / np.outer(roots, roots))
        values, basis = np.maximum(values, 0), vectors / roots[:, None]
        return lambda slopes, numbers: (slopes @ basis / (values + units[numbers, None])) @ basis.T
