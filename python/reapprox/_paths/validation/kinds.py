"""The splits of each formulation."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

from reapprox._paths.validation.local import HingeSplits, PrimalSplits
from reapprox._paths.validation.splits import Folding, Splits
from reapprox._problem.formulation import Formulation
from reapprox._problem.nonsmooth_dual import NonsmoothDual
from reapprox._problem.primal import Primal

if TYPE_CHECKING:
    from reapprox._distributed.smooth import RemoteSmooth


def _of_primal(form: Primal, folding: Folding) -> Splits:
    if form.local is not None:
        return PrimalSplits(form, form.local, folding)
    from reapprox._paths.validation.remote import RemoteSplits

    return RemoteSplits(form, cast("RemoteSmooth", form.smooth), folding)


_SPLITS: dict[type[Formulation], Callable[[Any, Folding], Splits]] = {
    Primal: _of_primal,
    NonsmoothDual: HingeSplits,
}


def splits_for(form: Formulation, folding: Folding) -> Splits:
    return _SPLITS[type(form)](form, folding)
