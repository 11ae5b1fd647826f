"""What the commands know of each loss, and how they choose one."""

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

import reapprox as ra
from reapprox._cli.sample import Sample
from reapprox._cli.scores import (
    Accuracy,
    Auc,
    Concordance,
    Coverage,
    RootMeanSquare,
    RSquared,
    Score,
)
from reapprox._model.predictor import CLASS_LOSSES

FEW_CLASSES = 20  # as many as any table may have; a longer one may have one for every two rows
_LIKELY_CLASSES = 100  # more whole numbers than this are hardly labels

_OF_MEANS = (RootMeanSquare(), RSquared())
_OF_CLASSES = (Accuracy(), Auc())

Parameters = Mapping[str, Any]


@dataclass(frozen=True)
class Kind:
    """A loss that is a sum over rows, of one target.

    Cross-validation minimises `error_name`, which is `share` times the library's `metric`.
    """

    class_name: str
    error_name: str
    scores: tuple[Score, ...] = _OF_MEANS
    share: float = 0.5
    metric: str = "deviance"
    defaults: Parameters = field(default_factory=dict)  # of its parameters, each also a flag
    scores_tell_error: bool = False  # whether the error only repeats one of the scores
    ratio_name: str | None = None  # what the exponential of a coefficient is, if anything

    allows_intercept = True

    def make(self, sample: Sample, weights: Any, parameters: Parameters) -> Any:
        return getattr(ra, self.class_name)(sample.y, weights=weights, **parameters)


class _Survival(Kind):
    allows_intercept = False

    def make(self, sample: Sample, weights: Any, parameters: Parameters) -> Any:
        return sample.survival(weights, **parameters)


def _linked(class_name: str, ratio_name: str = "mean ratio", **defaults: float) -> Kind:
    scores = RootMeanSquare(), RSquared(class_name)
    return Kind(class_name, "deviance", scores, share=1, defaults=defaults, ratio_name=ratio_name)


KINDS = {
    "squared": Kind("Squared", "squared error", share=1, scores_tell_error=True),
    "huber": Kind("Huber", "Huber loss", defaults={"delta": 1.0}),
    "quantile": Kind("Quantile", "quantile loss", (Coverage(),), defaults={"q": 0.5}),
    "epsilon-insensitive": Kind("EpsilonInsensitive", "loss", defaults={"epsilon": 0.0}),
    "poisson": _linked("Poisson"),
    "negative-binomial": _linked("NegativeBinomial", dispersion=1.0),
    "gamma": _linked("Gamma"),
    "tweedie": _linked("Tweedie", power=1.5),
    "binomial": _linked("Binomial", "odds ratio"),
    "cox": _Survival(
        "Cox",
        "deviance",
        (Concordance(),),
        share=1,
        defaults={"ties": "efron"},
        ratio_name="hazard ratio",
    ),
    "logistic": Kind("Logistic", "log loss", _OF_CLASSES, ratio_name="odds ratio"),
    "multinomial": Kind("Multinomial", "log loss", _OF_CLASSES),
    "hinge": Kind(
        "Hinge", "error rate", _OF_CLASSES, share=1, metric="error", scores_tell_error=True
    ),
    "squared-hinge": Kind("SquaredHinge", "loss", _OF_CLASSES),
}


def has_classes(loss: str) -> bool:
    return loss in CLASS_LOSSES


def parameters(loss: str, options: Namespace) -> dict[str, Any]:
    """Those of this loss. A flag that belongs to another is refused."""
    given = {}
    for owner, kind in KINDS.items():
        for name in kind.defaults:
            if (value := getattr(options, name)) is not None:
                if owner != loss:
                    raise ValueError(f"--{name} goes with --loss {owner}")
                given[name] = value
    return {**KINDS[loss].defaults, **given}


def choose(labels: NDArray[Any], rows: int, options: Namespace) -> tuple[str, str]:
    """A loss for a target with these distinct values, and the reason for it."""
    is_text = labels.dtype.kind != "f"
    is_whole = not is_text and bool(np.all(labels == labels.round()))
    if options.event:
        return "cox", "as there is an --event"
    if options.exposure and is_whole:
        return "poisson", "as the target is a count with an exposure"
    if options.exposure:
        return "tweedie", "as the target is an amount with an exposure"
    if is_text or (is_whole and labels.size == 2):
        loss = "logistic" if labels.size == 2 else "multinomial"
        return loss, f"as the target has {labels.size} classes"
    if is_whole and 2 < labels.size <= min(_LIKELY_CLASSES, max(FEW_CLASSES, rows / 2)):
        return "squared", (
            f"taking the target's {labels.size} whole numbers as amounts; "
            "--loss multinomial takes them as classes"
        )
    return "squared", "as the target is an amount"
