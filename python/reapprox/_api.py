"""The public names of the package."""

from reapprox import restart, theory
from reapprox._data.dataset import Dataset
from reapprox._data.encoder import Encoder
from reapprox._data.layout import Column, Layout, TableLayout
from reapprox._data.read import read
from reapprox._driver.problem import Problem
from reapprox._driver.quadratic import Quadratic
from reapprox._driver.result import ConvergenceWarning, History, Result
from reapprox._driver.solve import solve
from reapprox._fit.model import Model
from reapprox._losses.baseline import Baseline
from reapprox._losses.binomial import Binomial, NegativeBinomial
from reapprox._losses.clipped import Huber, SquaredHinge
from reapprox._losses.cox import Cox
from reapprox._losses.hinge import Hinge
from reapprox._losses.logistic import Logistic
from reapprox._losses.multinomial import Multinomial
from reapprox._losses.own import Loss
from reapprox._losses.poisson import Poisson
from reapprox._losses.quantile import EpsilonInsensitive, Quantile
from reapprox._losses.squared import Squared
from reapprox._losses.tweedie import Gamma, Tweedie
from reapprox._methods.coordinate import Apcg, Approx, CoordinateDescent
from reapprox._methods.gradient import Apg, ApgMu, DualApg, Fista, FistaMu, Ista
from reapprox._methods.working_set import WorkingSet
from reapprox._paths.path import path
from reapprox._paths.result import Path
from reapprox._penalties.boxes import Penalty
from reapprox._penalties.groups import GroupPenalty
from reapprox._problem.composite import Composite
from reapprox._validation.cross_validate import cross_validate
from reapprox._validation.result import CrossValidation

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
    "Squared",
    "SquaredHinge",
    "Tweedie",
    "WorkingSet",
    "cross_validate",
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
