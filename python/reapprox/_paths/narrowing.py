"""Follows a path without a matrix's empty columns, and gives its points on all of them."""

import copy
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from reapprox._checks import Vector
from reapprox._paths.points import Points
from reapprox._problem.formulation import Solution
from reapprox._solve.narrowing import Narrowed
from reapprox._solve.options import Options
from reapprox._solve.problem import form_of, narrowed_of
from reapprox._solve.result import Endings
from reapprox._solve.solve import first_guess


class Followed(NamedTuple):
    """The `problem` that a path follows in place of the user's, with its start and its options."""

    problem: Any
    guess: Solution | None
    options: Options
    narrowed: Narrowed | None = None

    @classmethod
    def of(cls, problem: Any, x0: Any, options: Options, is_plain: bool) -> "Followed":
        """A method or a fixed penalty may have a value for each column, and so is not plain."""
        if not (is_plain and (narrowed := narrowed_of(problem))):
            return cls(problem, first_guess(x0, form_of(problem)), options)
        vars(own := copy.copy(problem)).update(_form=narrowed.form, _narrowed=None)
        guess = narrowed.guess(first_guess(x0, narrowed.form, narrowed.shape))
        return cls(own, guess, narrowed.options(options), narrowed)

    def penalised_units(self) -> Vector | None:
        units = form_of(self.problem).penalised_units()
        return units if units is None or not self.narrowed else self.narrowed.widened(units)

    def widened(self, segments: Sequence[Points]) -> Sequence[Points]:
        if (narrowed := self.narrowed) is None:
            return segments
        return [_widened(narrowed, points) for points in segments]


def _widened(narrowed: Narrowed, points: Points) -> Points:
    columns, outputs = np.divmod(points.places, width := math.prod(points.shape[1:]))
    return points._replace(
        shape=narrowed.shape,
        places=narrowed.used[columns] * width + outputs,
        cause=narrowed.cause(points.cause),
        endings=points.endings and tuple(narrowed.endings(Endings(*points.endings))),
    )
