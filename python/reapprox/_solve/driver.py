"""The one loop behind `solve` and `path`. Only it handles limits, callbacks and history."""

import math
from collections.abc import Callable, Collection
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from reapprox._certificate.base import ROUNDING, Certificate
from reapprox._certificate.certifiers import certifier_for
from reapprox._checks import Vector
from reapprox._messages import series
from reapprox._problem.formulation import Formulation, Solution
from reapprox._problem.smooth import Evaluation
from reapprox._solve import route, trace
from reapprox._solve.methods.run import Context, Method, has_given_steps
from reapprox._solve.options import Options
from reapprox._solve.progress import Bar, Glimpse, StallDetector
from reapprox._solve.result import Endings, History, Result, Status, with_multipliers
from reapprox._tuning import tuning

# Far beyond any overshoot of momentum.
_DIVERGED = 1e12
_ROUNDS_TO_A_GAP = 5  # after which one near the objective shows that corrections fail
_CHECKS_BEFORE_DOUBT = 30  # of the user's own functions
_MOST_NAMED = 10  # of the problems that failed

_SLOW = (
    "the problem may be too badly conditioned for this method; "
    "standardize the columns, strengthen the penalty, or try another method"
)


class Solved(NamedTuple):
    result: Result
    rounds: int
    cause: str = ""  # of a stall, or of there being no minimiser
    each: Endings | None = None  # of the problems of a batch

    def failure(self, statuses: Collection[str]) -> "Failure | None":
        """The first problem that ended with one of these statuses."""
        result = self.result
        each = self.each or Endings(
            np.array([result.status]), {0: self.cause}, np.zeros(1, np.intp)
        )
        if self.each is None and result.status not in statuses:
            return None
        if not (numbers := np.flatnonzero(np.isin(each.statuses, list(statuses))).tolist()):
            return None
        first = numbers[0]
        figures = result.gaps.item(first), result.objectives.item(first)
        cause = each.causes.get(first, "")
        return Failure(each.statuses.item(first), cause, *figures, numbers, each.statuses.size)


class Failure(NamedTuple):
    status: str
    cause: str
    gap: float
    objective: float
    numbers: list[int]  # of all the problems that failed
    problems: int

    def where(self, noun: str = "problem", name: Callable[[int], Any] = int) -> str:
        """What a message begins with, if there are many problems."""
        if self.problems == 1:
            return ""
        names = series([repr(name(number)) for number in self.numbers], _MOST_NAMED)
        plural = f"{noun}es" if noun.endswith("s") else f"{noun}s"
        first = f"{noun} {name(self.numbers[0])!r}"
        return f"{len(self.numbers):,} of {self.problems:,} {plural} failed ({names}). In {first}, "


class Driver:
    """One solve, from a first point to its result."""

    def __init__(
        self,
        form: Formulation,
        method: Method,
        at: Evaluation,
        options: Options,
        context: Context,
        u: Vector | None = None,
    ) -> None:
        """`u` is a dual point that may certify `at`."""
        options.heed_cancellation()
        self._started = perf_counter()
        self._form, self._method, self._options, self._context = form, method, options, context
        self._run = route.start(method, form, at, context)
        self._goal = options.goal(self._started)
        self._certifier = certifier_for(form, self._goal)
        self._stall = StallDetector(self._certifier)
        self._bar = Bar() if options.verbose else None
        self._records: list[tuple[float, float, float, float]] = []
        self._working_seconds = perf_counter() - self._started
        self._skipped_checks = 0
        self.rounds = 0
        self._first = self._certifier.certify(at)
        if self._first.objective == math.inf:
            raise ValueError("the objective is infinite at the starting point; give another x0")
        if u is not None and self._shortfall(self._first) > 1:
            self._first = self._certifier.certify_with(at, u) or self._first
        self.best = self._tightest = self._first
        self._steer(self._first)
        # Rounds adapt to their own gaps, which `check_every` must neither add to nor withhold.
        self._pilot = self._certifier
        if options.check_every < math.inf and self._run.checks_often:
            self._pilot = certifier_for(form, self._goal)
            self._pilot.certify(at)

    def solve(self) -> Solved:
        try:
            status = self._judge(self._first) or self._iterate()
        finally:
            if self._bar is not None:
                self._bar.close()
        status, cause = self._explain(self._finish(status))
        if self._options.traces:
            choices = [
                f"problem: {self._form.description}",
                f"method: {self._method}",
                *self._context.choices,
            ]
            trace.say(*choices, f"dual point: {self._certifier.route(self.best)}")
            trace.show(self._run.trace)
        self._context.choices.clear()
        solution = self._form.solution(self.best.at)
        result = Result(
            x=solution.x,
            intercept=solution.intercept,
            objective=math.inf if self.best.miss else self.best.objective,
            gap=self.best.gap,
            dual=self._certifier.dual(self.best) if self._options.needs_duals else None,
            status=status,
            iterations=self._run.iterations,
            epochs=self._run.epochs,
            seconds=perf_counter() - self._started,
            restarts=np.array(self._run.restarts),
            history=History(*np.array(self._records).T),
        )
        multipliers = self._certifier.multipliers(self.best)
        return Solved(with_multipliers(result, multipliers), self.rounds, cause)

    def _iterate(self) -> Status:
        options, run = self._options, self._run
        next_check = options.check_every
        own: Certificate | None = None  # of the last round
        status = self._limit()
        while status is None:
            before, earlier = perf_counter(), run.epochs
            suggested = run.advance(min(next_check, options.max_epochs) - run.epochs)
            self._working_seconds += perf_counter() - before

            if run.has_turned:
                self._stall = StallDetector(self._certifier)
            if suggested:
                self.rounds += 1
                self._stall.count_stage()
            limit = self._limit()
            # The last gap is the one that users see, so it may cost as much as the whole run.
            for certifier in {self._certifier, self._pilot}:
                certifier.earn(run.epochs - (0.0 if limit else earlier))
            if suggested and (options.check_every == math.inf or run.checks_often):
                own = self._own_check()
            if options.check_every == math.inf:
                due = suggested and own is not None
            elif due := _has_reached(run.epochs, next_check):
                next_check = options.check_every * (
                    1 + int(run.epochs / options.check_every + 1e-9)
                )
            if due or limit:
                at = own.at if suggested and own else run.point()
                latest = own if own and own.at is at else self._certifier.certify(at)
                status = self._judge(latest) or limit
            elif run.reports_steps and options.callback and self._report(run.glimpse(), None):
                self._record(self._certifier.certify(run.point()))
                status = "stopped"
        return status

    def _limit(self) -> Status | None:
        options = self._options
        options.heed_cancellation()
        if _has_reached(self._run.epochs, options.max_epochs) or self.rounds >= options.max_rounds:
            return "max_epochs"
        return "max_time" if perf_counter() - self._started >= options.max_time else None

    def _own_check(self) -> Certificate | None:
        """The check that the run suggests, unless it cannot succeed and would cost extra work."""
        run, pilot = self._run, self._pilot
        # A gap of second order ends a run sooner, and so leaves its coefficients less settled.
        is_stuck = (
            self.rounds > _ROUNDS_TO_A_GAP and self._steered.gap > self._steered.objective / 2
        )
        is_unsettled = self._options.polishes and not (is_stuck or run.has_settled)
        u = None if is_unsettled else run.dual_point()
        if u is not None and (found := pilot.certify_with(run.point(), u)):
            return found
        wanted = self._goal.wanted_gap(self._steered.objective)
        skip = (
            run.checks_often
            and self._skipped_checks < tuning().skipped_checks
            and (run.likely_gap > 2 * wanted or pilot.is_premature(run.point()))
        )
        self._skipped_checks = self._skipped_checks + 1 if skip else 0
        return None if skip else self._steer(pilot.certify(run.point()))

    def _steer(self, certificate: Certificate) -> Certificate:
        self._steered = certificate
        self._run.shortfall = self._shortfall(certificate)
        return certificate

    def _shortfall(self, certificate: Certificate) -> float:
        wanted = self._goal.wanted_gap(certificate.objective)
        return certificate.gap / wanted if wanted > 0 else math.inf

    def _judge(self, certificate: Certificate) -> Status | None:
        """Records and reports a check, and tells whether it ends the run."""
        first = 0.0 if self._first.miss else self._first.objective
        if not certificate.objective <= _DIVERGED * (abs(first) if first else 1e100):
            if fault := self._certifier.fault(self.best):
                raise ValueError(f"the run diverged, because {fault}")
            if has_given_steps(self._method):
                raise ValueError("the run diverged, because v is too small; leave it as None")
            if self._form.lipschitz is not None:
                raise ValueError(
                    "the run diverged, because lipschitz is too small; leave it as None"
                )
            if not math.isfinite(certificate.objective):
                return "stalled"
        self._record(certificate)
        is_owed = self._run.iterations > 0 or not self._run.reports_steps
        stopped = is_owed and self._report(certificate.at, certificate)
        if status := self._success(certificate):
            self.best = certificate
            return status
        if stopped:
            return "stopped"
        if self._options.runs_to_limit:
            return None
        is_faulty = len(self._records) == _CHECKS_BEFORE_DOUBT and self._certifier.fault(self.best)
        has_stalled = self._stall.has_stalled(certificate, self._run.epochs)
        return "stalled" if is_faulty or has_stalled else None

    def _success(self, certificate: Certificate) -> Status | None:
        if certificate.is_infeasible:
            return "infeasible"
        if certificate.is_separated:
            return "no_minimiser"
        wanted = self._goal.wanted_gap(certificate.objective)
        if certificate.gap <= wanted or certificate.is_exact_fit:
            return "converged"
        return (
            "stationary" if certificate.stationarity <= max(self._options.tol, ROUNDING) else None
        )

    def _record(self, certificate: Certificate) -> None:
        run, objective, gap = self._run, certificate.objective, certificate.gap
        shown = math.inf if certificate.miss else objective
        self._records.append((run.epochs, self._working_seconds, shown, gap))
        if certificate.rank <= self.best.rank:
            self.best = certificate
        if objective - gap >= self._tightest.objective - self._tightest.gap:
            self._tightest = certificate
        if self._bar is not None:
            self._bar.show(certificate, self._shortfall(certificate), run.epochs)

    def _report(self, at: Evaluation, known: Certificate | None) -> bool:
        """Calls the callback, and tells whether it asks to stop."""
        if self._options.callback is None:
            return False

        form, run = self._form, self._run

        def gap() -> float:
            if known is not None:
                return known.gap
            return self._certifier.certify(at.smooth.evaluate(form.penalty.project(at.x))).gap

        lazy = partial(form.solution, at), partial(form.objective, at), gap
        counts = run.iterations, run.epochs, self._working_seconds
        answer = self._options.callback(Glimpse(*lazy, *counts))
        return isinstance(answer, bool | np.bool_) and bool(answer)

    def _finish(self, status: Status) -> Status:
        """Sets `best` to the point that is returned, and gives the status that it has earned."""
        succeeded = status in ("converged", "stationary")
        if status in ("no_minimiser", "infeasible"):
            return status
        final = self.best
        at = self._run.finish(final.at) if self._run.iterations else final.at
        if succeeded and self._options.polishes and not self._run.has_settled:
            gap = final.gap if at is final.at else math.inf
            at = route.polished(self._form, at, gap, self._context)
        if at is not final.at:
            final = self._certifier.refined(final, at)
        if not succeeded or not self._success(final):
            final = self._certifier.improve(final, self._tightest)
        earned = self._success(final)
        if earned or (
            not succeeded
            and final.objective - self.best.objective <= ROUNDING * abs(final.objective)
        ):
            self.best = final
        return status if status == "stopped" else earned or status

    def _explain(self, status: Status) -> tuple[Status, str]:
        """The last word on a run that ended by itself, and the cause if it failed."""
        if status in ("max_epochs", "max_time", "stopped"):
            return status, ""
        if fault := self._certifier.fault(self.best):
            return "stalled", fault
        if conflict := self._certifier.conflict(self.best):
            return "infeasible", conflict
        if escape := self._certifier.escape(self.best):
            return "no_minimiser", escape
        if status != "stalled":
            return status, ""
        if has_given_steps(self._method):
            return status, "v may be too small or far too large; leave it as None"
        return status, self._certifier.obstacle(self.best) or _SLOW


def solved_from(
    form: Formulation, guess: Solution | None, method: Method, options: Options
) -> Solved:
    """One solve. The caller limits the threads, and warns."""
    u = None if guess is None else form.own_dual(guess.dual)
    return Driver(form, method, form.start(guess), options, options.context(), u).solve()


def _has_reached(epochs: float, mark: float) -> bool:
    return epochs >= mark * (1 - 1e-12)
