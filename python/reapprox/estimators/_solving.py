"""The solves of an estimator, and the warning for those that fall short."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn import exceptions

from reapprox import _threads
from reapprox._certificate.causes import with_names
from reapprox._checks import Vector
from reapprox._driver import result
from reapprox._driver.loop import Driver, Solved
from reapprox._driver.options import Options
from reapprox._driver.problem import Problem, form_of, stated_loss
from reapprox._driver.solve import choose_method
from reapprox._problem.formulation import Solution
from reapprox._validation.threads import in_threads, most_at_once

# Names a column or a class by its number. None leaves the number.
Namer = Callable[[int], Any] | None

_TROUBLES = {
    "max_epochs": "it reached max_iter at a relative gap of {gap:.3g}; raise max_iter or tol",
    "stalled": "it stalled at a relative gap of {gap:.3g}, as {cause}",
    "no_minimiser": "{cause}",
}


class ConvergenceWarning(result.ConvergenceWarning, exceptions.ConvergenceWarning):
    """A filter for either library's warning catches it."""


class Fit(NamedTuple):
    """What an estimator keeps of a solve. The gap is that of the problem, whose loss is a sum."""

    x: Vector
    intercept: Any
    gap: float
    rounds: int = 1
    trouble: str | None = None
    converged: bool = True

    @classmethod
    def of(cls, solved: Solved) -> "Fit":
        found, trouble = solved.result, None
        if found.status in _TROUBLES:  # a callback that stops a fit needs no warning
            gap = found.gap / (found.objective or 1.0)
            trouble = _TROUBLES[found.status].format(gap=gap, cause=solved.cause)
        rounds = max(1, solved.rounds)
        return cls(found.x, found.intercept, found.gap, rounds, trouble, found.converged)


def solve(problem: Problem, options: Options, guess: Solution | None, strength: float) -> Fit:
    """Solves the problem with its penalty multiplied by `strength`."""
    form, method = form_of(problem).scaled(strength), choose_method(problem, None)
    if guess is None and not options.max_rounds:  # not even the intercept is to be fitted
        dual = np.zeros(stated_loss(problem).height)
        guess = Solution(np.zeros(form.shape), np.zeros(form.width).squeeze(), dual)
    with _threads.limit(options.threads):
        fit = Fit.of(Driver(form, method, form.start(guess), options, options.context()).solve())
    return fit if options.max_rounds else fit._replace(rounds=0)


def solve_all(
    problems: Sequence[Problem],
    options: Options,
    guesses: Sequence[Solution | None],
    strength: float,
) -> list[Fit]:
    """Threads take whole problems, which gains more than sharing the passes of each."""
    pairs = zip(problems, guesses, strict=True)
    tasks = [partial(solve, problem, guess=guess, strength=strength) for problem, guess in pairs]
    is_watched = options.verbose or options.callback is not None
    most = 1 if len(tasks) == 1 or is_watched else most_at_once(form_of(problems[0]))
    workers = min(options.threads, len(tasks), most)
    return in_threads(tasks, options, workers, options.threads // workers)


def complaint(troubles: Iterable[str | None], columns: Namer, classes: Namer) -> str | None:
    """One message for all the solves of a fit, if any of them fell short."""
    outcomes = list(troubles)
    failures = [trouble for trouble in outcomes if trouble]
    if not failures:
        return None
    where = f" in {len(failures)} of {len(outcomes)} solves" if len(outcomes) > 1 else ""
    return f"did not converge{where}: {with_names(failures[0], columns, classes)}"


def gap_at(alpha: float, gap: float) -> float:
    """A problem's gap in the scaling of an estimator with a C, whose loss stands alone at inf."""
    return gap / alpha if alpha > 0 else gap


def inverse(value: Any) -> Any:
    """alpha from C, or C from alpha."""
    with np.errstate(divide="ignore"):
        inverted = 1 / np.asarray(value, dtype=np.float64)
    return inverted if inverted.ndim else float(inverted)
