"""The loop behind a batch. It shares out blocks, and alone knows of statuses and callbacks."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from time import perf_counter
from typing import Any

import numpy as np

from reapprox._certificate.base import ROUNDING
from reapprox._checks import Indices, Vector
from reapprox._problem.batch.batch import Batch
from reapprox._problem.formulation import Solution
from reapprox._solve import route, trace
from reapprox._solve.batch import queries
from reapprox._solve.batch.alone import Alone
from reapprox._solve.batch.answers import Answers
from reapprox._solve.batch.by_gram import Memory
from reapprox._solve.batch.stage import Appetite, Limits, Stage
from reapprox._solve.driver import Solved
from reapprox._solve.methods.run import Method
from reapprox._solve.options import Options
from reapprox._solve.progress import Glimpse, counter
from reapprox._solve.result import with_lazy_dual
from reapprox._solve.threads import Outcome, in_teams, in_threads, most_at_once
from reapprox._tuning import tuning

_SAME = 1e-9  # of an objective, by which rounding may change it


def solve_batch(
    batch: Batch,
    method: Method,
    options: Options,
    guess: Solution | None,
    memory: Memory | None = None,
) -> Solved:
    """The caller limits the threads, and warns. Large dual points are made when they are read."""
    entries = batch.size * max(batch.rows.height, tuning().least_dual)
    is_small = entries <= tuning().kept_duals and not batch.rows.prepared.smooth.is_remote
    is_repeatable = options.callback is None and options.max_time == math.inf
    own = replace(options, needs_duals=options.needs_duals and (is_small or not is_repeatable))
    started = perf_counter()
    answers = BatchDriver(batch, method, own, guess).run(memory, own.needs_duals and is_small)
    has_duals = own.needs_duals and len(answers.duals) == batch.size
    result = answers.result(perf_counter() - started, answers.dual() if has_duals else None)
    if options.needs_duals and not has_duals:
        start, facts = guess if is_repeatable else answers.point(), (result.objectives, result.gaps)
        result = with_lazy_dual(result, partial(duals_again, batch, method, options, start, facts))
    return Solved(result, int(answers.rounds.max()), each=answers.endings())


def duals_again(
    batch: Batch,
    method: Method,
    options: Options,
    guess: Solution | None,
    facts: tuple[Vector, Vector],
) -> Any:
    """Those of a solve whose `facts` were these objectives and gaps."""
    quiet = replace(options, verbose=False, traces=False, callback=None, cancelled=None)
    quiet = replace(quiet, needs_duals=True, max_time=math.inf)
    with batch.thread_limit(options.threads):
        answers = BatchDriver(batch, method, quiet, guess).run(None, True)
    objectives, gaps = facts
    if (np.abs(answers.objectives - objectives) > answers.gaps + gaps + _SAME * objectives).any():
        raise ValueError(
            "the matrix or the loss has changed since it was solved, so the dual points are lost; "
            "read them before the change, or give the problem a copy"
        )
    return answers.dual()


def each_alone(
    batch: Batch, solve: Callable[[int, Options], Outcome], numbers: Indices, options: Options
) -> list[Outcome]:
    """Threads take whole problems. On Dask, those of a team share every pass."""
    smooth, tasks = batch.rows.prepared.smooth, [partial(solve, k) for k in numbers.tolist()]
    most = 1 if options.callback else most_at_once(smooth)
    if not smooth.is_remote:
        workers = min(options.threads, len(tasks), most)
        return in_threads(tasks, options, workers, options.threads // workers)
    return in_teams(tasks, options, most, batch.rows.team)


class BatchDriver:
    def __init__(
        self, batch: Batch, method: Method, options: Options, guess: Solution | None
    ) -> None:
        self._batch, self._method, self._options = batch, method, options
        self._answers, self._is_cold = Answers(batch.shape, guess), guess is None
        self._started = perf_counter()
        self._deadline, self._ending = self._started + options.max_time, "max_time"

    def run(self, memory: Memory | None, insists_on_duals: bool) -> Answers:
        """If it insists, a stage that gives no dual points only finds a start for the next."""
        batch, options, answers = self._batch, self._options, self._answers
        stages, routes = route.stages(batch, self._method, options, self._is_cold, memory), []
        with counter(options.verbose, batch.size, unit="problem") as count:
            for stage in chain(stages, [Alone(batch, self._method)]):
                numbers, has_say = answers.open, stage.gives_duals or not insists_on_duals
                routes.append(f"route: {stage.description}, on {numbers.size:,} problems")
                solve = partial(self._solve, stage, has_say, count)
                self._share_out(solve, numbers, stage.prepare())
                if not answers.open.size:
                    break
        if options.traces:
            trace.say(*routes)
        return answers

    def _share_out(
        self, solve: Callable[[Indices, Options], None], numbers: Indices, appetite: Appetite | None
    ) -> None:
        """Threads take whole blocks, which gains more than sharing the passes of each."""
        options = self._options
        if appetite is None:
            each_alone(self._batch, lambda k, own: solve(np.array([k]), own), numbers, options)
            return
        most = 1 if options.callback else appetite.workers
        repaid = appetite.cost * numbers.size / tuning().least_thread_cost
        workers = int(max(1, min(options.threads, numbers.size, most, repaid)))
        count = min(workers * math.ceil(numbers.size / (workers * appetite.block)), numbers.size)
        tasks = [partial(solve, block) for block in np.array_split(numbers, count)]
        in_threads(tasks, options, workers, options.threads // workers)

    def _solve(
        self,
        stage: Stage,
        has_say: bool,
        count: Callable[[int], None],
        numbers: Indices,
        options: Options,
    ) -> None:
        options.heed_cancellation()
        answers, options = (
            self._answers,
            replace(options, verbose=False, traces=False, callback=None),
        )
        found = stage.solve(numbers, answers, Limits(options, self._deadline))
        statuses: Any = self._ending if found.status == "max_time" else found.status
        if not found.status:
            wanted = max(options.tol, ROUNDING) * found.objectives + options.atol
            is_done = ((found.gaps <= wanted) | found.is_exact) & ~np.asarray(found.is_suspect)
            is_late = perf_counter() >= self._deadline
            statuses = np.where(is_done, "converged", self._ending if is_late else "")
            statuses = statuses if has_say else ""
        answers.record(numbers, found, statuses, options.needs_duals)
        count(int(np.count_nonzero(answers.statuses[numbers])))
        if (
            self._options.callback is not None
            and self._ending != "stopped"
            and self._asks_to_stop()
        ):
            self._deadline, self._ending = -math.inf, "stopped"

    def _asks_to_stop(self) -> bool:
        answers, callback = self._answers, self._options.callback
        assert callback is not None
        point = partial(queries.feasible, self._batch, answers.point())
        glimpse = Glimpse(
            point,
            lambda: queries.objective(self._batch, point()),
            lambda: queries.gap(self._batch, point()),
            int(answers.iterations.sum()),
            float(answers.epochs.mean()),
            perf_counter() - self._started,
        )
        answer = callback(glimpse)
        return isinstance(answer, bool | np.bool_) and bool(answer)
