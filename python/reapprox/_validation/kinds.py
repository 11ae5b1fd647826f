"""The splits of each formulation."""

from collections.abc import Callable
from typing import Any

from reapprox._problem.formulation import Formulation
from reapprox._problem.kinked_dual import KinkedDual
from reapprox._problem.primal import Primal
from reapprox._validation.local import HingeSplits, PrimalSplits
from reapprox._validation.splits import Folding, Splits


def _of_primal(form: Primal, folding: Folding) -> Splits:
    if not form.is_distributed:
        return PrimalSplits(form, folding)
    from reapprox._validation.remote import RemoteSplits

    return RemoteSplits(form, folding)


_SPLITS: dict[type[Formulation], Callable[[Any, Folding], Splits]] = {
    Primal: _of_primal,
    KinkedDual: HingeSplits,
}


def splits_for(form: Formulation, folding: Folding) -> Splits:
    return _SPLITS[type(form)](form, folding)
