"""Chooses how a path is followed: by the core's walk where that serves, or one solve at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from reapprox._certificate.allowance import MOST_CORRECTED
from reapprox._certificate.gap import unheld_columns
from reapprox._checks import Vector
from reapprox._driver.loop import Driver
from reapprox._driver.options import Options
from reapprox._methods.dual import dual_is_easier
from reapprox._methods.run import Method
from reapprox._methods.working_set import WorkingSet
from reapprox._paths import smaller
from reapprox._paths.points import Points
from reapprox._paths.walk import Walk
from reapprox._problem.compression import Compression
from reapprox._problem.engine import runs_natively
from reapprox._problem.formulation import Formulation, Solution
from reapprox._problem.primal import Primal


@dataclass(frozen=True)
class Course:
    """One path to follow. The caller limits the threads, and warns."""

    form: Formulation
    strengths: Vector
    method: Method
    options: Options
    guess: Solution | None = None
    guide: Callable[[int], Solution] | None = None  # a similar problem's answer at each strength
    compression: Compression | None = None  # of the form's loss, if that is at hand

    def follow(self) -> Iterator[Points]:
        method = self.method
        if not (isinstance(self.form, Primal) and isinstance(method, WorkingSet)):
            return self._one_by_one()
        stage = smaller.Stage(self.form, self.options, self.guess, self.guide)
        stage = stage if self.compression else smaller.without_spare_columns(stage)
        if not self._is_walked(stage.form, method):
            return self._one_by_one()
        if compression := self.compression or smaller.compression_for(stage, self.strengths.size):
            stage = smaller.on_fewer_rows(stage, compression)
        walk = Walk(stage.form, method, stage.options, stage.guess, self.strengths, stage.guide)
        return stage.restore(walk.stretches())

    def _is_walked(self, form: Primal, method: WorkingSet) -> bool:
        positive, options = self.strengths[self.strengths > 0], self.options
        has_work = positive.size > 1 and options.max_epochs > 0 and options.tol + options.atol > 0
        if not (has_work and form.smooth.loss.is_smooth and runs_natively(form.smooth)):
            return False
        if form.for_dual is None and form.smooth.size <= MOST_CORRECTED:
            return True
        weakest = form.scaled(float(positive.min()))
        is_by_dual = method.inner is None and dual_is_easier(weakest)
        return not is_by_dual and unheld_columns(weakest).size <= MOST_CORRECTED

    def _one_by_one(self) -> Iterator[Points]:
        """Each solve builds on the point, the working set and the Gram matrix of the one before."""
        options, guess, at = self.options, self.guess, None
        context, smooth = options.context(self.strengths.size), self.form.smooth
        is_primal = isinstance(self.form, Primal)
        own = options if is_primal else replace(options, needs_duals=True)  # a dual's start
        for form in map(self.form.scaled, self.strengths.tolist()):
            if form.smooth is not smooth:
                context, smooth = context.fresh(context.solves), form.smooth
            driver = Driver(form, self.method, at or form.start(guess), own, context)
            found = (solved := driver.solve()).result
            at = driver.best.at if is_primal else None  # f is the same, and so is its gradient
            guess = Solution(found.x, found.intercept, found.dual)
            points = Points.of(solved)
            yield points if options.needs_duals else points._replace(duals=None)


def default_strengths(form: Formulation, count: int, ratio: float) -> tuple[Vector, Solution]:
    """`count` strengths, from the least that gives all zeros down to `ratio` times that; and the
    answer at the first."""
    if not isinstance(form, Primal) or not form.penalty.kinks.any():
        raise ValueError("only an l1 or group term gives a default range; give the strengths")
    kept = smaller.used_columns(form)
    least, at_rest = (form if kept is None else form.restricted(kept)).least_strength()
    if kept is not None:
        at_rest = smaller.widened(at_rest, kept, form.columns)
    return (least or 1.0) * ratio ** np.linspace(0, 1, count), at_rest
