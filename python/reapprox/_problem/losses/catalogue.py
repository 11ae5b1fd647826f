"""The built-in losses, by the names that `--loss` and model files give them for good."""

from reapprox._problem.losses import (
    binomial,
    clipped,
    cox,
    hinge,
    logistic,
    multinomial,
    poisson,
    quantile,
    squared,
    tweedie,
)
from reapprox._problem.losses.stated import Entry

_MODULES = squared, clipped, quantile, poisson, tweedie, binomial, cox, logistic, multinomial, hinge

BY_NAME: dict[str, Entry] = {entry.name: entry for module in _MODULES for entry in module.ENTRIES}
