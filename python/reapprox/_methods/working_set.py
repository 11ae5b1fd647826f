"""The default method: proximal Newton rounds on a changing set of columns."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from reapprox._checks import Indices, Vector
from reapprox._methods.coordinate import Approx, CoordinateMethod
from reapprox._methods.dual import DualRun, dual_is_easier
from reapprox._methods.outliers import leap
from reapprox._methods.run import Context, Method, Run, require_columns, step_sizes
from reapprox._methods.selection import choose_set, slowest
from reapprox._methods.subproblem import Inner, Progress, Strategy, Subproblem
from reapprox._problem.formulation import Formulation, Program
from reapprox._problem.losses.base import Floor
from reapprox._problem.newton import line_search, stretch
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation
from reapprox.restart import Averaged, StepNorm

_FASTEST = Approx(StepNorm(), tau="auto", sampling="shuffled")
_PROVED = Approx(Averaged(mu=1e-2))

_LEAST_FLOOR = 1e-9
_CAUTIOUS_SLOPE = 0.2
# Most runs end before they would pay for the pass that finds huge entries.
_ROUNDS_BEFORE_LEAPS = 8
_LEAPS_A_ROUND = 10
_LEAP_SLACK = 0.1  # the share of the tolerance that a round's leaps may give away


@dataclass(frozen=True)
class WorkingSet(Method):
    """Solves on the columns that matter, and lets a full gradient say which those are.

    Each round minimises a quadratic model on the support and the columns that most want to join
    it. `inner` is the coordinate method that does so; by default it is restarted APPROX. Where
    it is cheaper, the model is put in Gram form and finished exactly. A round that fails to
    lower the objective is done again under the restart rule that the paper proves.
    """

    inner: CoordinateMethod | None = None

    def __post_init__(self) -> None:
        if self.inner is not None and not isinstance(self.inner, CoordinateMethod):
            raise TypeError(
                f"inner must be a coordinate method such as Approx(), not {self.inner!r}"
            )

    def _start(self, form: Formulation, at: Evaluation, context: Context) -> Run:
        if not form.is_distributed:
            require_columns(form, self)
        start = partial(WorkingSetRun, self.inner or _FASTEST)
        if self.inner is None and isinstance(form, Primal) and dual_is_easier(form):
            return DualRun(start, form, at, context)
        return start(form, at, context)


class WorkingSetRun(Run):
    checks_often = True

    def __init__(
        self, inner: CoordinateMethod, form: Program, at: Evaluation, context: Context
    ) -> None:
        self._form, self._at, self._context = form, at, context
        v = None if inner.v is None else step_sizes(form, inner.v, 1, form.penalty.blocks)
        self._inners = ((inner, v), (_PROVED, None))
        if context.memory is None:
            context.memory = Strategy(form.smooth, context.solves)
        self._strategy: Strategy = context.memory
        self._strategy.hessians.begin()
        self._restarts: list[float] = []
        self._floor = Floor(max(form.smooth.loss._first_floor, _LEAST_FLOOR), _CAUTIOUS_SLOPE)
        self._first_value = abs(at.value) or 1.0  # as a loss vanishes, so does its curvature
        self._budget = math.inf
        self._epoch = form.smooth.size + form.left_out  # in updates
        self._unfinished: Subproblem | None = None
        self._rounds = self._run_rounds()

    def advance(self, budget: float) -> bool:
        self._budget = budget
        return next(self._rounds)

    def point(self) -> Evaluation:
        return self._at

    def finish(self, best: Evaluation) -> Evaluation:
        self._rounds.close()
        if self._unfinished is not None:  # a limit cut this round short
            self._accept(self._unfinished, self._at.smooth.evaluate)
        return best if self._at is best else min(self._at, best, key=self._form.objective)

    @property
    def restarts(self) -> list[float]:
        return self._restarts

    def _run_rounds(self) -> Generator[bool, None, None]:
        """Yields after each brief piece of work, and yields True at the end of a round."""
        form, hessians = self._form, self._strategy.hessians
        inverse_norms = form.smooth.hessian_bound.inverse_norms
        task = None
        for rounds in itertools.count():
            survey = form.penalty.survey(self._at.x, self._at.gradient, inverse_norms)
            columns, reduction = choose_set(form, survey, task, self._context.solves > 1)
            if self._context.solves > 1 and form.penalty.blocks is None:
                # Each extension of a Gram matrix costs a pass, so a path makes few and large ones.
                kept = hessians.covering(survey.scores, survey.free + survey.violators + 5)
                columns = columns if kept is None else kept
            # A gap falls in step with the violations. If the end is near, go just that far.
            if (enough := min(0.1, (0.3 / max(self.shortfall, 1.0)) ** 2)) > reduction**1.5:
                reduction = enough
            self._at = form.tighten(self._at)

            if (slow := slowest(task, inverse_norms)) is not None:
                task = self._subproblem(slow)
                yield from self._follow(task, task.finish(task.model.hessian.rows(), 0.0))
                self._accept(task, partial(self._at.smooth.moved, self._at))

            for method, v in self._inners:
                task = self._subproblem(hessians.arrange(columns))
                hessians.review(task.model, survey.free_energy + survey.violator_energy)
                self._context.seed += 1
                inner = Inner(method, v, self._context.seed)
                yield from self._follow(task, self._strategy.solve(task, inner, reduction))
                if self._accept(task, self._at.smooth.evaluate):
                    break
                hessians.distrust()
            if not form.smooth.is_quadratic:
                self._at = stretch(self._at, form.penalty)
            if rounds >= _ROUNDS_BEFORE_LEAPS and form.smooth.loss._sides is not None:
                self._leap(rounds)

            self.iterations += 1
            gradient = form.smooth.size / self._epoch  # the next one
            self.epochs += min(gradient, max(self._budget, 0.0))
            self.shortfall = math.inf
            yield True

    def _leap(self, rounds: int) -> None:
        """Gives the next few columns that hold huge entries a search of their own."""
        columns, before = self._at.smooth.outlying, self._at
        share = _LEAP_SLACK * self._context.tol * (self._form.width > 1)  # only classes can tie
        slack = share * self._form.objective(before) / (columns.size or 1)
        for column in np.roll(columns, -rounds * _LEAPS_A_ROUND)[:_LEAPS_A_ROUND]:
            self._at = leap(self._at, self._form.penalty, int(column), slack)
        if self._at is not before:
            self._at = before.smooth.evaluate(self._at.x)
            self._strategy.hessians.distrust()

    def _subproblem(self, columns: Indices) -> Subproblem:
        model = self._at.smooth.model(self._at, columns, self._floor)
        penalty = self._form.penalty.take(columns)
        return Subproblem(model, penalty, lambda: self._budget * self._epoch)

    def _follow(self, task: Subproblem, pieces: Iterator[Progress]) -> Iterator[bool]:
        """Counts the work on a task, and pauses wherever the driver may need to step in."""
        size, self._unfinished = self._epoch, task
        for piece in pieces:
            self._restarts += [self.epochs + updates / size for updates in piece.restarts]
            self.iterations += piece.iterations
            self.epochs += piece.updates / size
            self._budget -= piece.updates / size
            if not piece.is_last or self._budget <= 0:
                yield False
        self._unfinished = None

    def _accept(self, task: Subproblem, evaluate: Callable[[Vector], Evaluation]) -> bool:
        """Moves towards a task's answer, and tells whether the objective fell."""
        if not np.abs(task.answer()).max() < 1e150:
            return False
        before = self._at.value
        self._at, share = line_search(self._at, task.model, task.penalty, task.answer(), evaluate)
        of_bound, of_slope = self._floor
        if share < 1:  # a step that was too long calls for more curvature where rows have lost it
            self._floor = Floor(min(max(of_bound * 10, 1e-3), 1.0), _CAUTIOUS_SLOPE)
        else:  # near the end, any floor only slows Newton's method down
            least = _LEAST_FLOOR * min(1.0, abs(self._at.value) / self._first_value)
            is_near = abs(before - self._at.value) < 1e-2 * abs(before)
            self._floor = Floor(max(of_bound / 10, least), of_slope / 10 if is_near else of_slope)
        return share > 0
