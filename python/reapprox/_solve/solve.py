"""`solve`."""

import warnings
from typing import cast

from numpy.typing import ArrayLike

from reapprox import _checks
from reapprox._problem.batch.batch import Batch
from reapprox._problem.composite import Composite
from reapprox._problem.formulation import Formulation, Solution
from reapprox._solve import route
from reapprox._solve.batch.driver import solve_batch
from reapprox._solve.driver import Solved, solved_from
from reapprox._solve.methods.run import Method
from reapprox._solve.narrowing import Narrowed
from reapprox._solve.options import Callback, Options
from reapprox._solve.problem import Problem, form_of, has_offset, narrowed_of
from reapprox._solve.quadratic import Quadratic
from reapprox._solve.result import ConvergenceWarning, Result, noting_offset

_ADVICE = {
    "max_epochs": "it reached max_epochs; raise that limit or tol",
    "max_time": "it reached max_time; raise that limit or tol",
    "stalled": "it stalled, as {}",
    "no_minimiser": "{}",
    "infeasible": "{}",
}


def solve(
    problem: Problem | Quadratic | Composite,
    method: Method | None = None,
    *,
    tol: float = 1e-6,
    atol: float = 0.0,
    x0: ArrayLike | Result | None = None,
    max_epochs: float | None = None,
    max_time: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    check_every: float | None = None,
    callback: Callback | None = None,
    verbose: bool | int = False,
) -> Result:
    """Minimises a problem until its duality gap is at most `tol * abs(objective) + atol`.

    Many problems on one matrix are solved together, and each meets the tolerance by itself. A run
    that ends for another reason returns its best point, and warns with `ConvergenceWarning`.

    Parameters
    ----------
    problem
        What to minimise: a `Problem`, a `Quadratic` or a `Composite`.
    method
        A method such as `Approx(...)`. None takes `WorkingSet()` for a matrix, and a restarted
        `Fista` for an operator or a `Composite`.
    tol, atol
        The relative and the absolute tolerance on the gap.
    x0
        A starting point, or an earlier `Result`. It is projected onto the bounds. A result's
        dual point is tried as its certificate.
    max_epochs, max_time
        Limits. An epoch is n coordinate updates or one full gradient; time is in seconds.
    threads
        The most threads to use. None follows OMP_NUM_THREADS, `threadpoolctl`'s limits, the CPU
        affinity and a container's CPU quota.
    seed
        The same seed and number of threads give the same bits.
    check_every
        The epochs between two computations of the gap. It does not change the iterates. By
        default the gaps take little of the time.
    callback
        Gets a state with x, objective, gap, iterations, epochs and seconds at each check, or
        after each step of a full-gradient method. Returning True stops the run.
    verbose
        Whether to show a progress bar of the gap, or of the problems that are done. 2 also prints
        what each round did, and each choice that was made for the problem, its method and its
        certificate.

    Examples
    --------
    >>> import reapprox as ra
    >>> result = ra.solve(ra.Problem([[1, 0], [0, 2]], ra.Squared([3, 1]), ra.Penalty(l1=2)))
    >>> result.x.round(6), result.status
    (array([1., 0.]), 'converged')
    """
    options = Options.checked(
        tol=tol,
        atol=atol,
        max_epochs=max_epochs,
        max_time=max_time,
        threads=threads,
        seed=seed,
        check_every=check_every,
        callback=callback,
        verbose=verbose,
    )
    if method is None and (narrowed := narrowed_of(problem)):
        with narrowed.form.thread_limit(options.threads):
            solved = solved_on(narrowed, first_guess(x0, narrowed.form, narrowed.shape), options)
    else:
        method, form = choose_method(problem, method), form_of(problem)
        with form.thread_limit(options.threads):
            solved = solved_at(form, first_guess(x0, form), method, options)
    if advice := complaint(solved, options):
        warnings.warn(f"the solve did not converge: {advice}", ConvergenceWarning, stacklevel=2)
    return noting_offset(solved.result, has_offset(problem))


def solved_at(
    form: Formulation | Batch, guess: Solution | None, method: Method, options: Options
) -> Solved:
    """The caller limits the threads, and warns."""
    if batch := route.as_batch(form):
        return solve_batch(batch, method, options, guess)
    return solved_from(cast("Formulation", form), guess, method, options)


def solved_on(narrowed: Narrowed, guess: Solution | None, options: Options) -> Solved:
    """The same by the default method, with a guess and an answer on all the columns."""
    form, method = narrowed.form, route.default_method(narrowed.form)
    return narrowed.solved(
        solved_at(form, narrowed.guess(guess), method, narrowed.options(options))
    )


def choose_method(problem: Problem | Quadratic | Composite, method: Method | None) -> Method:
    form = form_of(problem)
    if method is not None and not isinstance(method, Method):
        raise TypeError(f"method must be a method such as Approx(), or None, not {method!r}")
    return method or route.default_method(form)


def first_guess(
    x0: ArrayLike | Result | None, form: Formulation | Batch, shape: tuple[int, ...] | None = None
) -> Solution | None:
    """The user's x has the form's shape, unless another is given."""
    if x0 is None:
        return None
    shape = shape or form.shape
    if isinstance(x0, Result):
        # A path may have to make its dual point, which is not worth it for a certificate alone.
        dual = x0.dual if form.starts_from_dual else vars(x0).get("dual")
        return Solution(_checks.shaped("x0", x0.x, shape), x0.intercept, dual)
    return Solution(_checks.shaped("x0", x0, shape), None)


def complaint(solved: Solved, options: Options) -> str | None:
    """Why a result deserves a warning, if it does."""
    is_asked_for = {"max_epochs", "max_time"} if options.runs_to_limit else set()
    if (failure := solved.failure(_ADVICE.keys() - is_asked_for)) is None:
        return None
    advice = _ADVICE[failure.status].format(failure.cause)
    return f"{failure.where()}{advice} (gap {failure.gap:.3g}, objective {failure.objective:.6g})"
