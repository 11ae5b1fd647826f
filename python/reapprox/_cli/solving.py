"""From the solver's flags to a solver, and from its solves to a warning."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from typing import Any

import reapprox as ra
from reapprox._fit import fitting
from reapprox._fit.fitting import Solver
from reapprox._fit.task import Task
from reapprox._messages import Concern, Note

_Makers = dict[str, Callable[..., Any]]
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
_LIMITS = {"max_epochs": "--max-epochs", "max_time": "--max-time"}


def solver(options: Namespace) -> Solver:
    limits = {name: getattr(options, name) for name in ("tol", "threads", *_LIMITS)}
    return Solver.of(_method(options.method, options.mu), verbose=sys.stderr.isatty(), **limits)


def _method(name: str | None, mu: float | None) -> Any:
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


def warning(task: Task, solves: Iterable[Any], what: str) -> list[Note]:
    complaint = fitting.complaint(task, solves, _LIMITS, task.layout.name)
    return [Note(f"Warning: {what} {complaint}.", Concern.WARNING)] if complaint else []
