"""How each formulation's path is followed: by the core's walk, or one solve at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reapprox import _memory
from reapprox._checks import Vector
from reapprox._paths import batch, smaller
from reapprox._paths.points import Points
from reapprox._paths.walk import Walk
from reapprox._problem.batch.batch import Batch
from reapprox._problem.compression import Compression
from reapprox._problem.constrained.form import Constrained
from reapprox._problem.formulation import Formulation, Solution
from reapprox._problem.least_strength import least_strength
from reapprox._problem.primal import Primal
from reapprox._solve import rest, route, trace
from reapprox._solve.batch import queries
from reapprox._solve.driver import Driver
from reapprox._solve.methods.run import Method
from reapprox._solve.options import Options
from reapprox._tuning import tuning

# Dual points are kept if they have few entries in all, or so few for each unit of a pass's work.
_FEW_A_WORK = 0.1


@dataclass(frozen=True)
class Course:
    """One path to follow. The caller limits the threads, and warns."""

    form: Any  # a formulation or a batch
    strengths: Vector
    method: Method
    options: Options
    guess: Solution | None = None
    guide: Callable[[int], Solution] | None = None  # a similar problem's answer at each strength
    compression: Compression | None = None  # of the form's loss, if that is at hand

    def follow(self) -> Iterator[Points]:
        return follower_for(self.form).follow(self)


class Follower:
    """Serves any formulation."""

    def __init__(self, form: Formulation) -> None:
        self._form = form

    def first_point(self) -> tuple[float, Solution | None] | None:
        """The least strength that gives all zeros, if there is one, and the answer there."""
        return None

    def kept_numbers(self) -> int:
        """What each point is sure to store: intercepts, and the coefficients that cannot be 0."""
        return self._form.width

    def gains_by_replay(self, course: Course) -> bool:
        """Whether the dual points are so large that it pays to make them again on request."""
        return False

    def follow(self, course: Course) -> Iterator[Points]:
        """Each solve builds on the point, the working set and the Gram matrix of the one before."""
        options, last = course.options, None
        context, smooth = options.context(course.strengths.size), self._form.smooth
        own = replace(options, needs_duals=True) if self._form.starts_from_dual else options
        for form in map(self._form.scaled, course.strengths.tolist()):
            if form.smooth is not smooth:
                context, smooth = context.fresh(context.solves), form.smooth
            at = form.start(course.guess) if last is None else form.resume(*last)
            driver = Driver(form, course.method, at, own, context)
            found = (solved := driver.solve()).result
            last = driver.best.at, Solution(found.x, found.intercept, found.dual)
            points = Points.of(solved)
            yield points if options.needs_duals else points._replace(duals=None)


class _PrimalFollower(Follower):
    """Leaves out spare columns and rows, and lets the core walk where that serves."""

    _form: Primal

    def first_point(self) -> tuple[float, Solution] | None:
        form = self._form
        if not form.penalty.has_thresholds:
            return None
        if form.local is None or (kept := route.used_columns(form)) is None:
            return least_strength(form)
        least, at_rest = least_strength(form.restricted(form.local.take(kept), kept))
        return least, smaller.widened(at_rest, kept, form.columns)

    def kept_numbers(self) -> int:
        form = self._form
        return int(np.count_nonzero(form.smooth.squares)) if form.penalty.is_smooth else form.width

    def gains_by_replay(self, course: Course) -> bool:
        if not (self._form.has_columns and route.with_rounds(course.method)):
            return False
        matrix = self._form.smooth.matrix
        entries = course.strengths.size * matrix.shape[0]
        return entries > max(tuning().kept_duals, _FEW_A_WORK * matrix.work)

    def follow(self, course: Course) -> Iterator[Points]:
        form, method, strengths, options = (
            self._form,
            route.with_rounds(course.method),
            course.strengths,
            course.options,
        )
        if form.local is None or method is None:
            return super().follow(course)
        stage = smaller.Stage(form, form.local, options, course.guess, course.guide)
        stage = stage if course.compression else smaller.without_spare_columns(stage)
        if not route.walks(stage.form, method, strengths, options):
            return super().follow(course)
        if compression := course.compression or smaller.compression_for(stage, strengths.size):
            stage = smaller.on_fewer_rows(stage, compression)
        if options.traces:
            (rows, columns), whole = stage.smooth.matrix.shape, form.smooth.matrix.shape
            trace.say(
                f"problem: {form.description}",
                "route: predictor and corrector steps along the path",
                f"size: {rows} of {whole[0]} rows, and {columns} of {whole[1]} columns",
                "dual point: the loss's slopes, scaled, for a segment at a time",
            )
        return stage.restore(Walk(stage, method, strengths).segments())


class _ConstrainedFollower(Follower):
    _form: Constrained

    def first_point(self) -> tuple[float, Solution | None] | None:
        """If the constraints keep the l1 terms from 0, it is that of the problem without them."""
        if (found := rest.least_strength(self._form)) is not None:
            return found, None
        first = follower_for(self._form.base).first_point()
        return first and (first[0], None)

    def gains_by_replay(self, course: Course) -> bool:
        return follower_for(self._form.base).gains_by_replay(course)

    def follow(self, course: Course) -> Iterator[Points]:
        """No strength can mend constraints that conflict."""
        for count, points in enumerate(super().follow(course)):
            if points.status == "infeasible":
                yield from [points] * (course.strengths.size - count)
                return
            yield points


class _BatchFollower(Follower):
    def __init__(self, batch: Batch) -> None:
        self._batch = batch

    def first_point(self) -> tuple[float, Solution | None] | None:
        if (least := queries.least_strength(self._batch)) is not None:
            return least, None
        each = [follower_for(self._batch.problem(k)).first_point() for k in range(self._batch.size)]
        if not (firsts := [first for first in each if first is not None]):
            return None
        rests = [rest for _, rest in firsts if rest is not None]
        x, intercepts = (
            np.array([rest.x for rest in rests]),
            np.array([rest.intercept for rest in rests]),
        )
        at_rest = Solution(x.T, intercepts) if len(rests) == len(each) else None
        return max(least for least, _ in firsts), at_rest

    def kept_numbers(self) -> int:
        is_full = self._batch.penalties.first.is_smooth
        return self._batch.size * (self._batch.penalties.columns if is_full else 1)

    def follow(self, course: Course) -> Iterator[Points]:
        method, options, strengths = course.method, course.options, course.strengths

        def alone(form: Formulation, guess: Solution | None, own: Options) -> Iterator[Points]:
            return Course(form, strengths, method, own, guess).follow()

        if options.callback or route.follows_together(self._batch, method):
            points = batch.by_strength(self._batch, strengths, method, options, course.guess)
        else:
            points = batch.by_problem(self._batch, alone, options, course.guess)
        for strength, each in zip(strengths.tolist(), points, strict=True):
            yield batch.with_dual(each, self._batch, strength, method, options)


_FOLLOWERS: dict[type, Callable[[Any], Follower]] = {
    Primal: _PrimalFollower,
    Constrained: _ConstrainedFollower,
    Batch: _BatchFollower,
}


def follower_for(form: Formulation | Batch) -> Follower:
    return _FOLLOWERS.get(type(form), Follower)(form)


def default_strengths(
    form: Formulation | Batch, count: int, ratio: float
) -> tuple[Vector, Solution | None]:
    """`count` strengths, from the least that gives all zeros down to `ratio` times that; and the
    answer at the first, if that is known."""
    if (first := follower_for(form).first_point()) is None:
        raise ValueError("only an l1 or group term gives a default range; give the strengths")
    least, at_rest = first
    return falling_from(least, count, ratio), at_rest


def falling_from(least: float, count: int, ratio: float) -> Vector:
    _memory.require_strengths(count)
    return (least or 1.0) * ratio ** np.linspace(0, 1, count)
