"""Solves at one strength after another. f does not change, so its gradient carries over."""

import math
from dataclasses import replace
from time import perf_counter

from reapprox._checks import Indices
from reapprox._driver.loop import Driver, Solved
from reapprox._driver.options import Options
from reapprox._methods.forecast import Forecaster, Trail
from reapprox._methods.run import Context, Method
from reapprox._methods.working_set import WorkingSet
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Smooth


class Walk:
    def __init__(
        self, form: Primal, method: Method, options: Options, context: Context, trail: Trail
    ) -> None:
        self.form, self.options, self.trail = form, options, trail
        self._method, self._context = method, context
        # Their work counts as no epoch and reaches no callback.
        self.takes_shortcuts = (
            context.solves > 1
            and method == WorkingSet()
            and form.has_columns
            and options.max_epochs == options.max_rounds == math.inf
            and options.callback is None
        )
        self._forecaster = Forecaster(form, context.solves) if self.takes_shortcuts else None

    def step(self, strength: float) -> Solved:
        started, form, at = perf_counter(), self.form.scaled(strength), self.trail.at
        if self._forecaster is not None:
            at = self._forecaster.start(form, strength, self.trail)
        driver = Driver(form, self._method, at, self.options, self._context, started)
        solved = driver.solve()
        self.trail = self.trail.then(driver.best.at, strength)
        return solved

    def on_columns(self, columns: Indices, solves: int) -> "Walk":
        """The next `solves` steps on some columns, which include all that are not 0."""
        part = self.form.restricted(columns)
        context = Context(self._context.seed, solves, self.options.tol)
        trail = self.trail.narrowed(part.smooth, columns)
        return Walk(part, self._method, self.options, context, trail)

    def on_rows(self, smooth: Smooth, error: float) -> "Walk":
        """The same walk with a stand-in for f, leaving room in the tolerance for its error."""
        options = replace(self.options, tol=self.options.tol - error)
        trail = self.trail._replace(at=smooth.evaluate(self.trail.at.x))
        form = self.form.with_parts(smooth, self.form.penalty)
        return Walk(form, self._method, options, self._context, trail)
