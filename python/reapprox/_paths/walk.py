"""Solves at one strength after another. f does not change, so its gradient carries over."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np

from reapprox._certificate.base import Goal
from reapprox._certificate.certifiers import certifier_for
from reapprox._certificate.transfer import from_fewer_rows
from reapprox._checks import Indices, Vector
from reapprox._driver.loop import Driver, Solved
from reapprox._driver.options import Options
from reapprox._driver.progress import Glimpse
from reapprox._methods.run import Context, Method
from reapprox._methods.working_set import WorkingSet
from reapprox._paths.forecast import Forecaster, Trail
from reapprox._problem.formulation import Solution
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Smooth

# Turns what a callback would see of a smaller problem, at a strength, into the whole problem's.
Relay = Callable[[Glimpse, float], Glimpse]


class Walk:
    def __init__(
        self,
        form: Primal,
        method: Method,
        options: Options,
        context: Context,
        trail: Trail,
        relay: Relay | None = None,
    ) -> None:
        self.form, self.options, self.trail = form, options, trail
        self._method, self._context, self._relay = method, context, relay
        is_default = isinstance(method, WorkingSet) and method.inner is None
        # Their work counts as no epoch, so only a limit that leaves room for none rules them out.
        has_room = options.max_epochs > 0 and options.max_rounds > 1
        self.takes_shortcuts = context.solves > 1 and is_default and form.has_columns and has_room
        self._forecaster = Forecaster(form, context.solves) if self.takes_shortcuts else None

    def step(self, strength: float) -> Solved:
        started, form, at = perf_counter(), self.form.scaled(strength), self.trail.at
        if self._forecaster is not None:
            at = self._forecaster.start(form, strength, self.trail)
        options, callback, relay = self.options, self.options.callback, self._relay
        if callback is not None and relay is not None:
            options = replace(options, callback=lambda seen: callback(relay(seen, strength)))
        driver = Driver(form, self._method, at, options, self._context, started)
        solved = driver.solve()
        self.trail = self.trail.then(driver.best.at, strength)
        return solved

    def on_columns(self, columns: Indices, solves: int) -> "Walk":
        """The next `solves` steps on some columns, which include all that are not 0."""
        whole, part = self.form, self.form.restricted(columns)

        def relay(seen: Glimpse, strength: float) -> Glimpse:
            def solution() -> Solution:
                found = seen.solution()
                return found._replace(x=widened(found.x, columns, whole.columns))

            def gap() -> float:
                return certifier_for(whole.scaled(strength), Goal()).gap(solution())

            return seen._replace(solution=solution, gap=gap)

        trail = self.trail.narrowed(part.smooth, columns)
        return Walk(part, self._method, self.options, self._context.fresh(solves), trail, relay)

    def on_rows(self, smooth: Smooth, error: float) -> "Walk":
        """The same walk with a stand-in for f, leaving room in the tolerance for its error."""
        options = replace(self.options, tol=self.options.tol - error)
        trail = self.trail._replace(at=smooth.evaluate(self.trail.at.x))
        form = self.form.with_parts(smooth, self.form.penalty)

        def relay(seen: Glimpse, strength: float) -> Glimpse:
            return seen._replace(
                gap=lambda: float(from_fewer_rows(seen.gap(), seen.objective(), error))
            )

        return Walk(form, self._method, options, self._context, trail, relay)


def widened(x: Vector, columns: Indices, size: int) -> Vector:
    """The user's x, from its entries on some columns, which may go on to an intercept."""
    whole = np.zeros(size)
    whole[columns[: x.size]] = x
    return whole
