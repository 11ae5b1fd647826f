"""What a linear prediction stands for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from reapprox._checks import Vector


class Link(NamedTuple):
    name: str
    inverse: Callable[[Vector], Vector]  # gives the value that a model predicts
    of_mean: Callable[[Vector], Vector]  # and the prediction that stands for such a value
    ratio: str | None = None  # what the exponential of a coefficient is, if anything


def _exp(predictions: Vector) -> Vector:
    with np.errstate(over="ignore"):
        return np.exp(predictions)


IDENTITY = Link("identity", np.asarray, np.asarray)
LOG = Link("log", _exp, np.log, "mean ratio")
LOGIT = Link("logit", special.expit, special.logit, "odds ratio")
HAZARD = Link("hazard", np.asarray, np.asarray, "hazard ratio")  # only ratios of hazards are fitted
