"""The default method, and the route by which it takes each formulation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from reapprox import _threads
from reapprox._methods.coordinate import CoordinateMethod, restart_plan
from reapprox._methods.dual import DualRun, dual_is_easier
from reapprox._methods.kinked import DualFirstRun, MultiplierRun
from reapprox._methods.rounds import RoundSettings
from reapprox._methods.run import Context, Method, Run, with_columns
from reapprox._problem.formulation import Formulation
from reapprox._problem.kinked_dual import KinkedDual
from reapprox._problem.primal import Primal
from reapprox._problem.smooth import Evaluation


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
        if self.inner is not None and restart_plan(self.inner).trigger == "custom":
            raise ValueError(
                "a restart rule of your own cannot follow a changing working set; "
                "solve with Approx(rule) itself"
            )

    def _round_settings(self) -> RoundSettings:
        return RoundSettings(_threads.TUNING, self.inner)

    def _start(self, form: Formulation, at: Evaluation, context: Context) -> Run:
        form = with_columns(form, self, or_blocks=True)
        route = _ROUTES.get(type(form), RoundSettings.start)
        return route(self._round_settings(), form, at, context)


@dataclass(frozen=True)
class TunedWorkingSet(WorkingSet):
    """For tests and benchmarks: with other values of some of the constants in `tuning.hpp`."""

    changes: dict[str, float] = field(default_factory=dict)

    def _round_settings(self) -> RoundSettings:
        tuning = _threads.TUNING.copy()
        for name, value in self.changes.items():
            setattr(tuning, name, value)
        return RoundSettings(tuning, self.inner)


def _on_primal(rounds: RoundSettings, form: Primal, at: Evaluation, context: Context) -> Run:
    if not form.loss.is_smooth:
        return MultiplierRun(rounds.start, form, at, context)
    if not rounds.is_chosen and dual_is_easier(form):
        return DualRun(rounds.start, form, at, context)
    return rounds.start(form, at, context)


def _on_dual(rounds: RoundSettings, form: KinkedDual, at: Evaluation, context: Context) -> Run:
    if rounds.is_chosen:
        return rounds.start(form, at, context)
    return DualFirstRun(rounds.start, form, at, context)


# On any other formulation, the rounds run as they are.
_ROUTES: dict[type[Formulation], Callable[[RoundSettings, Any, Evaluation, Context], Run]] = {
    Primal: _on_primal,
    KinkedDual: _on_dual,
}
