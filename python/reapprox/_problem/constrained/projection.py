"""Moves a point onto the rows of C that hold it, so that it meets its constraints to rounding."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from reapprox._checks import EPS, Indices, Mask, Vector
from reapprox._problem.constrained.rows import RowMatrix
from reapprox._problem.constrained.saddle import Saddle, Solve
from reapprox._problem.constrained.terms import RowPenalty
from reapprox._problem.penalties.interface import PenaltyTerms
from reapprox._tuning import tuning
from reapprox._vectors import VANISHED

_MOST_PASSES = 25  # each of which holds what the last one pushed out of bounds
_PATIENCE = 3  # passes in which the number of those must halve,
_FEW = 2  # unless they are as few
# Of a row over its coordinates, in turn. A low one tames redundant rows, and a long run of
# differences needs a high one.
_STIFFNESSES = (1e10, 1e15, 1e20)
_MOST_STEPS = 16
_SLOW = 0.01  # of the misses, that a step leaves


class Projection:
    """In the norm of some positive curvatures."""

    def __init__(self, penalty: PenaltyTerms, rows: RowPenalty, curvatures: Vector) -> None:
        self._penalty, self._rows, self._curvatures = penalty, rows, curvatures

    def __call__(self, x: Vector, is_fixed: Mask, targets: Vector, is_held: Mask) -> Vector | None:
        """Some coordinates stay, and some rows go to their targets. None if it fails."""
        rows, penalty = self._rows, self._penalty
        counts = [x.size + rows.count] * _PATIENCE
        for _ in range(_MOST_PASSES):
            moved = self._onto(x, is_fixed, targets, is_held)
            inside = penalty.project(moved)
            is_missed = rows.are_missed(inside, images := rows.matrix.precise_dot(inside))
            if not is_missed.any():
                return inside
            is_clipped, is_new = inside != moved, is_missed & ~is_held
            counts.append(int(is_clipped.sum() + is_new.sum()))
            if not 0 < counts[-1] <= max(counts[-1 - _PATIENCE] / 2, _FEW):
                return None
            x, is_fixed = np.where(is_clipped, inside, x), is_fixed | is_clipped
            targets, is_held = (
                np.where(is_new, rows.boxes.project(images), targets),
                is_held | is_new,
            )
        return None

    def is_simple(self, targets: Vector) -> Mask:
        """The rows that are met exactly, by setting one coefficient or equating two."""
        matrix = self._rows.matrix
        return np.asarray((matrix.lengths == 1) | (matrix.are_ties & (targets == 0)))

    def _onto(self, x: Vector, is_fixed: Mask, targets: Vector, is_held: Mask) -> Vector:
        matrix, is_simple = self._rows.matrix, self.is_simple(targets)
        x, is_fixed = x.copy(), is_fixed.copy()
        firsts = matrix.starts[lone := np.flatnonzero(is_held & (matrix.lengths == 1))]
        x[matrix.columns[firsts]] = targets[lone] / matrix.values[firsts]
        is_fixed[matrix.columns[firsts]] = True

        labels = self._classes(np.flatnonzero(is_held & is_simple & matrix.are_ties))
        weights: Any = np.bincount(labels, self._curvatures)
        values, is_free = np.empty(weights.size), np.ones(weights.size, bool)
        values[labels] = x
        values += np.bincount(labels, self._curvatures * (x - values[labels])) / weights
        values[labels[is_fixed]], is_free[labels[is_fixed]] = x[is_fixed], False
        if (is_long := is_held & ~is_simple).any():
            steps = _Steps(matrix.part(is_long), labels, is_free)
            values = steps.towards(values, weights, targets[is_long])
        return np.asarray(values[labels])

    def _classes(self, ties: Indices) -> Indices:
        """A label for each coordinate, which it shares with those that it is tied to."""
        matrix, size = self._rows.matrix, self._curvatures.size
        if not ties.size:
            return np.arange(size)
        firsts = matrix.starts[ties]
        links = np.ones(ties.size, bool), (matrix.columns[firsts], matrix.columns[firsts + 1])
        graph = sparse.csr_array(links, (size, size))
        return np.asarray(connected_components(graph, directed=False)[1], np.intp)


class _Trial(NamedTuple):
    error: float
    values: Vector
    misses: Vector


class _Steps:
    """Those that bring some rows to their targets, by the values of the free classes."""

    def __init__(self, rows: RowMatrix, labels: Indices, is_free: Mask) -> None:
        merged = rows.merged(labels, is_free.size)
        is_used = is_free & (np.bincount(merged.columns, minlength=is_free.size) > 0)
        self._rows, self._labels, self._used = rows, labels, np.flatnonzero(is_used)
        self._merged = merged.part(np.ones(rows.count, bool), is_used)

    def towards(self, values: Vector, weights: Vector, targets: Vector) -> Vector:
        used, merged, labels = self._used, self._merged, self._labels
        if not used.size or (saddle := Saddle(merged, weights[used])).cost > tuning().most_system:
            return values
        resistance = merged.stiffnesses(weights[used]) * (merged.lengths > 0)
        factors = (
            saddle.factorised(weights[used], stiffness * resistance)
            for stiffness in (_STIFFNESSES if saddle.pivots else _STIFFNESSES[:1])
        )

        def judged(values: Vector) -> _Trial:
            misses = targets - self._rows.precise_dot(x := values[labels])
            is_met = np.abs(misses) <= self._rows.roundings(x) / 2
            return _Trial(float(resistance @ (misses * ~is_met) ** 2), values, misses)

        def step(solve: Solve, start: _Trial) -> _Trial:
            found = start.values.copy()
            moved = found[used] + solve(np.zeros(used.size), start.misses)[0]
            least = np.maximum(VANISHED * np.abs(found[used]), self._noise(moved, weights))
            found[used] = np.where(np.abs(moved) <= least, 0.0, moved)
            return judged(found)

        best, solve = judged(values), None
        for _ in range(_MOST_STEPS):
            if best.error == 0:
                break
            trial = step(solve := solve or next(factors), best)
            stiffer = None if trial.error < _SLOW * best.error else next(factors, None)
            if stiffer and (other := step(stiffer, best)).error < trial.error:
                trial, solve = other, stiffer
            if not trial.error < best.error:
                break
            best = trial
        return best.values

    def _noise(self, values: Vector, weights: Vector) -> Vector:
        """What the others' last digits leave in an entry that should be 0."""
        norms = np.sqrt(weights[self._used])
        return np.asarray(EPS**1.5 * np.abs(norms * values).max() / norms)
