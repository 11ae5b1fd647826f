"""The splits of each formulation."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

from reapprox._checks import Mask, Vector
from reapprox._paths.validation.local import HingeSplits, PrimalSplits
from reapprox._paths.validation.splits import Folding, Judge, Outcome, Splits, Training
from reapprox._problem.constrained.form import Constrained, constrained
from reapprox._problem.formulation import Formulation
from reapprox._problem.nonsmooth_dual import NonsmoothDual
from reapprox._problem.primal import Primal
from reapprox._solve.options import Options

if TYPE_CHECKING:
    from reapprox._distributed.smooth import RemoteSmooth


def _of_primal(form: Primal, folding: Folding) -> Splits:
    if form.local is not None:
        return PrimalSplits(form, form.local, folding)
    from reapprox._paths.validation.remote import RemoteSplits

    return RemoteSplits(form, cast("RemoteSmooth", form.smooth), folding)


class _WithRows(Splits):
    """Those of the problem without its rows of C, which each fold then gets."""

    def __init__(self, form: Constrained, folding: Folding) -> None:
        self._form, self._bare = form, splits_for(form.base, folding)
        self.loss, self.weights = self._bare.loss, self._bare.weights
        self.follows_whole = self._bare.follows_whole

    def whole(self, options: Options, strengths: Vector) -> Training:
        return self._with_rows(self._bare.whole(options, strengths[:0]), 1.0)

    def training(self, fold: int, share: float, classes: Mask | None, options: Options) -> Training:
        return self._with_rows(self._bare.training(fold, share, classes, options), share)

    def summaries(self, fold: int, judge: Judge) -> list[Any]:
        return self._bare.summaries(fold, judge)

    def run(self, tasks: Sequence[Callable[[Options], Outcome]], options: Options) -> list[Outcome]:
        return self._bare.run(tasks, options)

    def _with_rows(self, training: Training, share: float) -> Training:
        form = self._form
        return Training(constrained(training.form, form.stated_rows, form.fixed_rows, share))


_SPLITS: dict[type[Formulation], Callable[[Any, Folding], Splits]] = {
    Primal: _of_primal,
    NonsmoothDual: HingeSplits,
    Constrained: _WithRows,
}


def splits_for(form: Formulation, folding: Folding) -> Splits:
    return _SPLITS[type(form)](form, folding)
