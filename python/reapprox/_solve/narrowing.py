"""Leaves a sparse matrix's empty columns out of a solve. Their coefficients are 0."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reapprox._checks import Indices, Vector
from reapprox._messages import Cause
from reapprox._problem.batch.batch import Batch
from reapprox._problem.formulation import Solution
from reapprox._problem.primal import MatrixForm
from reapprox._solve.driver import Solved
from reapprox._solve.options import Options
from reapprox._solve.progress import Glimpse
from reapprox._solve.result import Endings


class Narrowed(NamedTuple):
    """A problem's `form` on the columns that are `used`, of so many `columns`."""

    form: MatrixForm | Batch
    used: Indices
    columns: int

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the user's x."""
        return self.columns, *self.form.shape[1:]

    def widened(self, x: Vector) -> Vector:
        whole = np.zeros((self.columns, *x.shape[1:]))
        whole[self.used] = x
        return whole

    def known_spreads(self) -> Vector | None:
        spreads = self.form.known_spreads()
        return None if spreads is None else self.widened(spreads)

    def guess(self, guess: Solution | None) -> Solution | None:
        return guess and guess._replace(x=guess.x[self.used])

    def options(self, options: Options) -> Options:
        """With a callback that sees all the columns."""
        if (callback := options.callback) is None:
            return options
        return replace(
            options, callback=lambda at: callback(at._replace(solution=partial(self._point, at)))
        )

    def solved(self, solved: Solved) -> Solved:
        vars(solved.result)["x"] = self.widened(solved.result.x)  # a copy would lose what is lazy
        each = solved.each and self.endings(solved.each)
        return solved._replace(cause=self.cause(solved.cause), each=each)

    def endings(self, each: Endings) -> Endings:
        return each._replace(causes={k: self.cause(text) for k, text in each.causes.items()})

    def cause(self, cause: str) -> str:
        if not isinstance(cause, Cause):
            return cause
        return Cause(cause.template, self.used[list(cause.columns)].tolist(), cause.classes)

    def _point(self, glimpse: Glimpse) -> Solution:
        point = glimpse.solution()
        return point._replace(x=self.widened(point.x))
