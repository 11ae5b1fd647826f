"""The certifier of each formulation."""

from collections.abc import Callable
from typing import Any

from reapprox._certificate.base import Certifier, Goal
from reapprox._certificate.constrained.certifier import ConstrainedCertifier
from reapprox._certificate.nonsmooth_dual import NonsmoothDualCertifier
from reapprox._certificate.primal import PrimalCertifier
from reapprox._certificate.quadratic import QuadraticCertifier
from reapprox._certificate.stationarity import StationarityCertifier
from reapprox._problem.composite import OwnForm
from reapprox._problem.constrained.form import Constrained
from reapprox._problem.formulation import Formulation
from reapprox._problem.nonsmooth_dual import NonsmoothDual
from reapprox._problem.primal import Primal
from reapprox._problem.quadratic_program import QuadraticForm

_CERTIFIERS: dict[type[Formulation], Callable[[Any, Goal], Certifier]] = {
    Primal: PrimalCertifier,
    NonsmoothDual: NonsmoothDualCertifier,
    QuadraticForm: QuadraticCertifier,
    Constrained: ConstrainedCertifier,
    OwnForm: StationarityCertifier,
}


def certifier_for(form: Formulation, goal: Goal) -> Certifier:
    return _CERTIFIERS[type(form)](form, goal)
