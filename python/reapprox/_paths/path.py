"""`path`."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from inspect import signature
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._checks import Vector
from reapprox._driver.loop import Driver, Solved
from reapprox._driver.options import Options
from reapprox._driver.problem import Problem, form_of
from reapprox._driver.result import ConvergenceWarning, Path, Result
from reapprox._driver.solve import choose_method, complaint, first_guess, thread_limit
from reapprox._methods.run import Method
from reapprox._paths import stretches, tall
from reapprox._paths.forecast import Trail
from reapprox._paths.walk import Walk
from reapprox._problem.composite import Composite
from reapprox._problem.formulation import Solution
from reapprox._problem.primal import Primal


def path(
    problem: Problem | Composite,
    strengths: ArrayLike | None = None,
    *,
    count: int = 100,
    ratio: float = 1e-3,
    method: Method | None = None,
    x0: ArrayLike | Result | None = None,
    **options: Any,
) -> Path:
    """Solves a problem with its l1, l2 and group terms multiplied by each strength in turn.

    Each solve builds on the point, the working set and the Gram matrix of the one before.

    Parameters
    ----------
    problem
        What to minimise.
    strengths
        The multipliers, in the order in which to solve them. By default there are `count`,
        falling geometrically from the least at which every penalised coefficient is 0 to
        `ratio` times that. With l2 alone they must be given.
    method, x0, **options
        As for `solve`. Limits, and a callback's True, end only the current strength.

    Examples
    --------
    >>> import reapprox as ra
    >>> problem = ra.Problem([[1, 0], [0, 2]], ra.Squared([3, 1]), ra.Penalty(l1=1))
    >>> ra.path(problem, [3, 2, 1]).x.round(6)
    array([[0.  , 0.  ],
           [1.  , 0.  ],
           [2.  , 0.25]])
    """
    if unknown := options.keys() - signature(Options.checked).parameters.keys():
        raise TypeError(f"path() got an unexpected keyword argument {min(unknown)!r}")
    checked = Options.checked(**options)
    method = choose_method(problem, method)
    count = _checks.integer("count", count)
    ratio = _checks.number("ratio", ratio, 0, 1, above=True)
    guess = first_guess(x0, form_of(problem))
    quiet = replace(checked, verbose=0)
    with thread_limit(form_of(problem), checked):
        if strengths is None:
            grid = default_strengths(problem, count, ratio)
            if guess is None and isinstance(form := form_of(problem).scaled(grid[0]), Primal):
                guess = form.at_rest()
        else:
            grid = _checks.non_negative("strengths", strengths)
        solves = follow(problem, grid.tolist(), quiet, method, guess)
        try:
            solved = list(_with_progress(solves, grid.size, checked.verbose))
        except (
            RuntimeError
        ) as error:  # which is what a generator makes of a callback's StopIteration
            raise error.__cause__ if isinstance(error.__cause__, StopIteration) else error from None
    if message := complaints(grid, solved, checked):
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return Path(grid, [each.result for each in solved])


def follow(
    problem: Problem | Composite,
    strengths: Sequence[float],
    options: Options,
    method: Method | None = None,
    guess: Solution | None = None,
) -> Iterator[Solved]:
    """Solves at each strength in turn. The caller limits the threads, and warns."""
    method = choose_method(problem, method)
    context = options.context(len(strengths))
    if not isinstance(whole := form_of(problem), Primal):
        for form in map(whole.scaled, strengths):
            solved = Driver(form, method, form.start(guess), options, context).solve()
            guess = Solution(solved.result.x, solved.result.intercept, solved.result.dual)
            yield solved
        return
    started, at = perf_counter(), whole.start(guess)
    walk = Walk(whole, method, options, context, Trail(at, np.zeros(at.x.size)))
    if compression := tall.compression_for(walk, len(strengths)):
        yield from tall.follow(walk, compression, strengths, started)
    elif stretches.serves(whole, method, len(strengths)):
        yield from stretches.Stretches(walk).follow(strengths)
    else:
        for strength in strengths:
            yield walk.step(strength)


def complaints(strengths: Vector, solves: Sequence[Solved], options: Options) -> str | None:
    """Why a path deserves a warning, if it does."""
    pairs = zip(strengths, solves, strict=True)
    failures = [(strength, c) for strength, solved in pairs if (c := complaint(solved, options))]
    if not failures:
        return None
    return (
        f"{len(failures)} of {len(solves)} strengths did not converge. "
        f"At {failures[0][0]:.4g}, {failures[0][1]}"
    )


def default_strengths(problem: Problem | Composite, count: int, ratio: float) -> Vector:
    """`count` strengths, from the least that gives all zeros down to `ratio` times that."""
    form = form_of(problem)
    if not isinstance(form, Primal) or not form.penalty.kinks.any():
        raise ValueError("only an l1 or group term gives a default range; give the strengths")
    return (form.least_strength() or 1.0) * np.geomspace(1, ratio, count)


def _with_progress(solves: Iterator[Solved], count: int, verbose: int) -> Iterable[Solved]:
    if not verbose:
        return solves
    from tqdm.auto import tqdm

    return tqdm(solves, total=count, unit="strength")
