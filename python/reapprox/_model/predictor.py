"""A fitted model as plain data, and what its outputs mean under each loss."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from reapprox import _checks, _memory
from reapprox._checks import Indices, Vector
from reapprox._files.layout import Layout

Label = str | float | int | bool

# Model files rely on these names and meanings for good.
LOG_LINK_LOSSES = ("poisson", "gamma", "tweedie", "negative-binomial")
INVERSE_LINKS: dict[str, Callable[[Vector], Vector]] = {
    **dict.fromkeys(("squared", "huber", "quantile", "epsilon-insensitive", "cox"), np.asarray),
    **dict.fromkeys(LOG_LINK_LOSSES, np.exp),
    "binomial": special.expit,
}
PROBABILITY_LOSSES = ("logistic", "multinomial")
CLASS_LOSSES = (*PROBABILITY_LOSSES, "hinge", "squared-hinge")


@dataclass(frozen=True, eq=False)
class Predictor:
    """Linear outputs A x + intercept + offset, with a column of `x` for each.

    A numeric target has one output. So have two classes, where a positive one means the second.
    Otherwise, and always with the multinomial loss, each class has its own.
    """

    loss: str
    classes: tuple[Label, ...] | None
    layout: Layout
    x: Vector
    intercept: Vector
    parameters: Mapping[str, float | str] = field(default_factory=dict)  # of the loss
    roles: Mapping[str, str] = field(default_factory=dict)  # the column of the offset, and so on
    fit: Mapping[str, Any] = field(default_factory=dict)  # how it came about

    def outputs(self, A: Any, offset: Vector | None = None) -> Vector:
        _memory.require_array((A.shape[0], self.x.shape[1]), "predictions")
        outputs = np.asarray(A @ self.x + self.intercept)
        return outputs if offset is None else outputs + offset[:, np.newaxis]

    def values(self, outputs: Vector) -> Vector:
        """The predictions of a numeric target, with a column for each output."""
        with np.errstate(over="ignore"):
            return INVERSE_LINKS[self.loss](outputs)

    def coefficients(self) -> list[dict[str, float]]:
        return by_name(self.layout, self.x)

    def require_probabilities(self) -> None:
        if self.loss not in PROBABILITY_LOSSES:
            raise ValueError(
                f"the {self.loss} loss gives no probabilities of classes; "
                "fit with the logistic or the multinomial loss"
            )


def by_name(layout: Layout, x: Vector) -> list[dict[str, float]]:
    """For each column of `x`, its entries that are not zero."""
    return [{layout.name(i): float(each[i]) for i in np.flatnonzero(each).tolist()} for each in x.T]


def class_numbers(outputs: Vector) -> Indices:
    return outputs.argmax(axis=1) if outputs.shape[1] > 1 else (outputs[:, 0] > 0).astype(np.intp)


def probabilities(outputs: Vector) -> Vector:
    if outputs.shape[1] == 1:
        return np.asarray(special.expit(np.hstack([-outputs, outputs])))
    return np.asarray(special.softmax(outputs, axis=1))


def total_offset(loss: str, offset: Any, exposure: Any) -> Any:
    """The offset plus the logarithm of the exposure. Either may be None, or a Dask array."""
    if exposure is None:
        return offset
    if loss not in LOG_LINK_LOSSES:
        raise ValueError(
            f"an exposure needs a loss with a log link ({', '.join(LOG_LINK_LOSSES)}), "
            f"not the {loss} loss"
        )
    lazily = {"meta": np.empty(0)}
    logs = exposure.map_blocks(_log, **lazily) if _checks.is_lazy(exposure) else _log(exposure)
    return logs if offset is None else offset + logs


def label_text(label: Label) -> str:
    return repr(float(label) + 0.0).removesuffix(".0") if isinstance(label, float) else str(label)


def _log(exposure: Vector) -> Vector:
    _checks.require("exposure", exposure, (exposure > 0) | np.isnan(exposure), "positive")
    return np.log(exposure)
