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


CAUSES = ("", "the data does not determine it", "it grows without bound, as there is no minimiser")
UNDETERMINED, UNBOUNDED = 1, 2
