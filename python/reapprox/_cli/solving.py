"""From the solver's flags to calls of `solve` and `path`."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from tqdm import tqdm

import reapprox as ra
from reapprox._certificate.causes import with_names
from reapprox._checks import Vector, is_lazy
from reapprox._cli.task import Task
from reapprox._matrices import storage
from reapprox._methods.run import Method

_Makers = dict[str, Callable[..., Method]]
_PLAIN: _Makers = {
    "working-set": ra.WorkingSet,
    "coordinate-descent": ra.CoordinateDescent,
    "ista": ra.Ista,
}
_TOLD_MU: _Makers = {
    "apcg": ra.Apcg,
    "fista-mu": ra.FistaMu,
    "apg-mu": ra.ApgMu,
    "dual-apg": ra.DualApg,
}
_RESTARTED: _Makers = {"approx": ra.Approx, "fista": ra.Fista, "apg": ra.Apg}


def settings(options: Namespace) -> dict[str, Any]:
    """The keywords of `solve`."""
    return {
        "method": _method(options.method, options.mu),
        "tol": options.tol,
        "max_epochs": options.max_epochs,
        "max_time": options.max_time,
        "threads": options.threads,
        "verbose": sys.stderr.isatty(),
    }


def _method(name: str | None, mu: float | None) -> Method | None:
    if name is None and mu is None:
        return None
    if name in _PLAIN:
        if mu is not None:
            raise ValueError(f"--method {name} takes no --mu")
        return _PLAIN[name]()
    if name in _TOLD_MU:
        if mu is None and name != "dual-apg":
            raise ValueError(f"--method {name} needs --mu")
        return _TOLD_MU[name](1.0 if mu is None else mu)
    rule = ra.restart.StepNorm() if mu is None else ra.restart.Averaged(mu)
    return _RESTARTED[name or "approx"](rule)


def follow(task: Task, strengths: Vector, l2: float, keywords: dict[str, Any]) -> ra.Path:
    """Solves for each strength, which is l2 for a hinge, and otherwise l1 beside a fixed `l2`."""
    if not l2:
        return ra.path(unit_problem(task, 1), strengths, **keywords)
    # `path` would scale l2 along with l1.
    if not is_lazy(task.A):
        task = replace(task, A=storage.by_columns(task.A))
    results: list[ra.Result] = []
    for l1 in tqdm(strengths.tolist(), unit="strength", disable=not keywords["verbose"]):
        start: dict[str, Any] = {"x0": results[-1] if results else None, "verbose": False}
        results.append(ra.solve(task.problem(l1, l2), **keywords | start))
    return ra.Path(strengths, results)


def unit_problem(task: Task, strength: float) -> ra.Problem:
    """The problem with only the term that is tuned."""
    return task.problem(0, strength) if task.loss == "hinge" else task.problem(strength, 0)


def tuned_term(task: Task) -> str:
    return "l2" if task.loss == "hinge" else "l1"


@contextmanager
def first_warning(task: Task, notes: list[str], preface: str = "") -> Iterator[None]:
    """Turns the first of the solver's warnings into a note."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ra.ConvergenceWarning)
        yield
    for warning in caught[:1]:
        label = task.classes.__getitem__ if task.classes else None
        message = with_names(str(warning.message), task.layout.name, label)
        notes.append(f"Warning: {preface}{message}.")


def outcome(results: Sequence[ra.Result]) -> dict[str, Any]:
    """Problems of one class against the rest are independent, so objectives and gaps add up."""
    return {
        "status": min(results, key=lambda result: result.converged).status,
        "objective": sum(result.objective for result in results),
        "gap": sum(result.gap for result in results),
    }
