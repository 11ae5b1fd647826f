"""The public names of the package."""

from reapprox import restart, theory
from reapprox._data.dataset import Dataset
from reapprox._data.encoder import Encoder
from reapprox._data.layout import Column, Layout, TableLayout
from reapprox._data.read import read
from reapprox._fit.model import Model
from reapprox._paths.path import path
from reapprox._paths.result import Path
from reapprox._paths.validation.cross_validate import cross_validate
from reapprox._paths.validation.result import CrossValidation
from reapprox._problem.composite import Composite
from reapprox._problem.losses.baseline import Baseline
from reapprox._problem.losses.binomial import Binomial, NegativeBinomial
from reapprox._problem.losses.clipped import Huber, SquaredHinge
from reapprox._problem.losses.cox import Cox
from reapprox._problem.losses.hinge import Hinge
from reapprox._problem.losses.logistic import Logistic
from reapprox._problem.losses.multinomial import Multinomial
from reapprox._problem.losses.own import Loss
from reapprox._problem.losses.poisson import Poisson
from reapprox._problem.losses.quantile import EpsilonInsensitive, Quantile
from reapprox._problem.losses.squared import Squared
from reapprox._problem.losses.tweedie import Gamma, Tweedie
from reapprox._problem.penalties.boxes import Penalty
from reapprox._problem.penalties.differences import differences
from reapprox._problem.penalties.groups import GroupPenalty
from reapprox._problem.penalties.separable import SeparablePenalty
from reapprox._solve.methods.coordinate import Apcg, Approx, CoordinateDescent
from reapprox._solve.methods.gradient import Apg, ApgMu, DualApg, Fista, FistaMu, Ista
from reapprox._solve.methods.working_set import WorkingSet
from reapprox._solve.problem import Problem
from reapprox._solve.quadratic import Quadratic
from reapprox._solve.result import ConvergenceWarning, History, Result
from reapprox._solve.solve import solve

__all__ = [
    "Apcg",
    "Apg",
    "ApgMu",
    "Approx",
    "Baseline",
    "Binomial",
    "Composite",
    "ConvergenceWarning",
    "CoordinateDescent",
    "Cox",
    "CrossValidation",
    "Dataset",
    "DualApg",
    "EpsilonInsensitive",
    "Fista",
    "FistaMu",
    "Gamma",
    "GroupPenalty",
    "Hinge",
    "Huber",
    "Ista",
    "Logistic",
    "Loss",
    "Model",
    "Multinomial",
    "NegativeBinomial",
    "Path",
    "Penalty",
    "Poisson",
    "Problem",
    "Quadratic",
    "Quantile",
    "Result",
    "SeparablePenalty",
    "Squared",
    "SquaredHinge",
    "Tweedie",
    "WorkingSet",
    "cross_validate",
    "differences",
    "path",
    "read",
    "restart",
    "solve",
    "theory",
]

# Pickles name these classes by the package, so that private modules are free to move. The last
# five are parts of the others.
PICKLED = [Result, Path, Dataset, ConvergenceWarning, WorkingSet, Approx, Apcg, CoordinateDescent]
PICKLED += [Ista, Fista, Apg, FistaMu, ApgMu, DualApg, CrossValidation, Baseline, Model]
PICKLED += [History, Layout, TableLayout, Column, Encoder]
for each in PICKLED:
    each.__module__ = "reapprox"
