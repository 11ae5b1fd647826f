"""From the solver's flags to calls of `solve` and `path`."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import reapprox as ra
from reapprox._certificate.causes import with_names
from reapprox._cli.task import Task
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
