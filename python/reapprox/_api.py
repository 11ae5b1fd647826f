"""The public names of the package."""

from reapprox import restart, theory
from reapprox._driver.path import path
from reapprox._driver.solve import solve
from reapprox._files.dataset import Dataset
from reapprox._files.read import read
from reapprox._methods.coordinate import Apcg, Approx, CoordinateDescent
from reapprox._methods.gradient import Apg, ApgMu, DualApg, Fista, FistaMu, Ista
from reapprox._methods.working_set import WorkingSet
from reapprox._problem.composite import Composite
from reapprox._problem.groups import GroupPenalty
from reapprox._problem.losses.clipped import Huber, SquaredHinge
from reapprox._problem.losses.hinge import Hinge
from reapprox._problem.losses.logistic import Logistic
from reapprox._problem.losses.multinomial import Multinomial
from reapprox._problem.losses.poisson import Poisson
from reapprox._problem.losses.squared import Squared
from reapprox._problem.penalty import Penalty
from reapprox._problem.problem import Problem
from reapprox._problem.result import ConvergenceWarning, Path, Result

__all__ = [
    "Apcg",
    "Apg",
    "ApgMu",
    "Approx",
    "Composite",
    "ConvergenceWarning",
    "CoordinateDescent",
    "Dataset",
    "DualApg",
    "Fista",
    "FistaMu",
    "GroupPenalty",
    "Hinge",
    "Huber",
    "Ista",
    "Logistic",
    "Multinomial",
    "Path",
    "Penalty",
    "Poisson",
    "Problem",
    "Result",
    "Squared",
    "SquaredHinge",
    "WorkingSet",
    "path",
    "read",
    "restart",
    "solve",
    "theory",
]
