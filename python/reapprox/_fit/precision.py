"""How well the training rows determine a model, as plain data."""

import math
from typing import NamedTuple

from reapprox._checks import Indices, Vector


class Inference(NamedTuple):
    """What the training rows say of each coefficient, and then of any intercept."""

    errors: Vector | None  # the standard ones, if the theory holds. NaN stands for none
    degrees: float = math.inf  # of freedom in the estimate of the dispersion, if that is unknown
    causes: Indices | None = None  # for each, its place in `CAUSES`
    reason: str = ""  # why there are no errors
    rows: int = 0  # of the training data, if there are errors or those rows can give some
    rank: int | None = None  # the number of parameters that the rows determine
    remarks: tuple[str, ...] = ()  # sentences about the errors
    deviance: float = math.nan  # if the model is a generalised linear one
    null_deviance: float = math.nan
    misfit: float = math.nan  # the AIC, but for the 2 that each parameter adds

    @property
    def aic(self) -> float:
        return math.nan if self.rank is None else self.misfit + 2 * self.rank


CAUSES = ("", "the data does not determine it", "it grows without bound, as there is no minimiser")
UNDETERMINED, UNBOUNDED = 1, 2
