"""A fitted model as plain data, and its file. Every version of that file stays readable."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray
from scipy import special

from reapprox import _memory, _soundness
from reapprox._checks import Indices, Vector, is_lazy
from reapprox._data import plain
from reapprox._data.cells import level_text
from reapprox._data.layout import Layout
from reapprox._data.source import opened
from reapprox._fit import blocks, products
from reapprox._fit.family import NAMES, Family
from reapprox._fit.precision import Inference
from reapprox._fit.sample import Label, Sample, is_missing, numbers_among
from reapprox._messages import excerpt
from reapprox._output import write_whole
from reapprox._problem.losses import baseline as baselines
from reapprox._problem.losses.baseline import Baseline
from reapprox._problem.matrices import storage
from reapprox._solve.predictions import require_offset

FORMAT = "reapprox-model"
VERSION = 3
SHIFTS = ("offset", "exposure")  # the roles that are part of a prediction
RELAXED = "relaxed"  # the status of a blend of two fits that both converged

_SOUND = ("converged", "stationary", RELAXED)


@dataclass(frozen=True, eq=False)
class Fitted:
    """Linear outputs A x + intercept + offset, with a column of `x` for each.

    A model file keeps all but the fields from `has_intercept` on, which only a summary reads.
    """

    family: Family
    classes: tuple[Label, ...] | None
    layout: Layout
    x: Vector
    intercept: Vector
    had_offset: bool = False
    roles: Mapping[str, str] = field(default_factory=dict)  # the column of the offset, and so on
    fit: Mapping[str, Any] = field(default_factory=dict)  # how it came about
    baseline: Baseline | None = field(default=None, kw_only=True)
    has_intercept: bool = True
    spreads: Vector | None = None
    inference: Inference | None = None

    @property
    def is_multilabel(self) -> bool:
        """Whether each output tells if a row has a label, whatever the others say."""
        return self.classes is None and self.family.has_classes

    @property
    def answers(self) -> tuple[Label, ...] | None:
        """What the `class_numbers` stand for."""
        return (0, 1) if self.is_multilabel else self.classes

    def outputs(
        self, A: Any, offset: Vector | None = None, mend: Callable[[Any], Any] | None = None
    ) -> Vector:
        """`offset` has a value for each row, or a row of them.

        `mend` gets A if it may not be finite. It refuses it, or gives a matrix to use, or None.
        """
        if is_lazy(A):
            return cast(
                "Vector",
                blocks.by_rows(self._of_block, A, offset, like=np.empty((0, self.x.shape[1]))),
            )
        _memory.require_array((A.shape[0], self.x.shape[1]), "predictions")
        outputs = products.times(A, self.x)
        if mend is not None and not products.are_finite(outputs) and (A := mend(A)) is not None:
            outputs = products.times(A, self.x)
        outputs += self.intercept
        return outputs if offset is None else outputs + offset.reshape(len(offset), -1)

    def _of_block(self, A: Any, offset: Vector | None) -> Vector:
        matrix = storage.checked(A, "X")
        return self.outputs(matrix, offset, partial(_soundness.require_finite, name="X"))

    def require_offset(self, offset: object) -> None:
        require_offset(offset, self.had_offset)

    def class_numbers(self, outputs: Vector) -> Indices:
        """-1 where the outputs are NaN. Several labels have a column each."""
        if self.is_multilabel:
            return np.where(np.isnan(outputs), -1, outputs > 0)
        best = outputs.argmax(axis=1) if outputs.shape[1] > 1 else outputs[:, 0] > 0
        return np.where(np.isnan(outputs[:, 0]), -1, best)

    def probabilities(self, outputs: Vector, as_logs: bool = False) -> Vector:
        if not self.family.has_probabilities:
            raise ValueError(
                f"the {self.family.name} loss gives no probabilities of classes; "
                "fit with the logistic or the multinomial loss"
            )
        if self.is_multilabel:
            return np.asarray((special.log_expit if as_logs else special.expit)(outputs))
        scores = np.minimum(outputs, np.finfo(np.float64).max)  # a lone class has an infinite one
        scores = np.hstack([np.zeros_like(scores), scores]) if scores.shape[1] == 1 else scores
        return np.asarray((special.log_softmax if as_logs else special.softmax)(scores, axis=1))

    def with_baseline(self, sample: Sample) -> Self:
        """With the hazard that it gives its training rows, if it is a model of events."""
        if not self.family.has_events:
            return self
        loss: Any = self.family.loss(sample)
        return replace(self, baseline=loss.baseline(sample.linear(self.x[:, 0], 0.0)))

    def required_baseline(self) -> Baseline:
        if not self.family.has_events:
            raise ValueError(f"survival curves need the cox loss, not the {self.family.name} loss")
        if self.baseline is None:
            raise ValueError(
                "this model has no baseline hazard, which earlier releases did not save; "
                "fit and save it again to get survival curves"
            )
        return self.baseline

    def survival(self, outputs: Vector, times: Any, strata: Any) -> Vector:
        """By row and time. It is NaN for a row that lacks its output or its stratum."""
        baseline, is_known = self.required_baseline(), ~np.isnan(outputs[:, 0])
        if (
            baseline.strata is not None
            and strata is not None
            and np.size(strata) in (1, len(outputs))
        ):
            labels = np.broadcast_to(_stratum_labels(strata), len(outputs))
            is_known &= ~is_missing(labels) | ("" in baseline.strata.tolist())
            strata = _as_fitted(labels[is_known], baseline.strata)
        if not is_known.any():
            return np.full(
                (len(outputs), np.size(baseline.times if times is None else times)), np.nan
            )
        known = baseline.survival(outputs[is_known, 0], times=times, strata=strata)
        if is_known.all():
            return known
        chances = np.full((len(outputs), known.shape[1]), np.nan)
        chances[is_known] = known
        return chances

    def by_name(self, values: Vector) -> list[dict[str, float]]:
        """For each column of an array like `x`, its entries that are not zero."""
        name = self.layout.name
        return [{name(i): each.item(i) for i in np.flatnonzero(each).tolist()} for each in values.T]

    @property
    def doubt(self) -> str | None:
        """What whoever predicts with it should know, if its fit fell short."""
        if (status := self.fit.get("status", "converged")) in _SOUND:
            return None
        return f"this model's fit did not converge ({status}), so its predictions may be off"

    def save(self, path: Path) -> None:
        text = json.dumps(self.to_json(), indent=2, ensure_ascii=False, allow_nan=False)
        write_whole(path, f"{text}\n".encode())

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with opened(path) as source:
                document = json.load(source.binary())
        except (ValueError, RecursionError):
            raise ValueError(f"{path} is not a model file, as it is not JSON") from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ValueError(f"{path} is not a model file; write one with `reapprox fit --model`")
        if isinstance(version := document.get("version"), int) and version > VERSION:
            raise ValueError(
                f"{path} has the format version {version}, but this reapprox reads up to "
                f"{VERSION}; upgrade it"
            )
        try:
            return cls.from_json(document)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{path} is damaged: {error}") from None

    def to_json(self) -> dict[str, Any]:
        for label in self.classes or ():
            if not isinstance(label, Label):
                raise ValueError(
                    f"a model file's classes are text, numbers or booleans, not {label!r}"
                )
        # JSON lacks the infinite intercept of a class without weight, or of a constant label.
        outputs = zip(np.nan_to_num(self.intercept).tolist(), self.by_name(self.x), strict=True)
        return {
            "format": FORMAT,
            "version": VERSION,
            "loss": self.family.name,
            "parameters": dict(self.family.parameters),
            "classes": self.classes and list(self.classes),
            **({"multilabel": True} if self.is_multilabel else {}),
            **self.layout.to_json(),
            "roles": dict(self.roles),
            "needs_offset": self.had_offset,
            "outputs": [{"intercept": b, "coefficients": named} for b, named in outputs],
            **({"baseline": baselines.to_json(self.baseline)} if self.baseline else {}),
            "fit": for_json(dict(self.fit)),
        }

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        version, name = document.get("version"), plain.field(document, "loss", str)
        plain.require(type(version) is int and version >= 1, "version")
        document = document | {"parameters": {}, "roles": {}} if version == 1 else document
        classes = _classes(plain.field(document, "classes", list | None))
        is_multilabel = version not in (1, 2) and plain.field(document, "multilabel", bool, False)
        has_classes = is_multilabel or classes is not None
        plain.require(name in NAMES and Family(name).has_classes == has_classes, "loss")
        family = Family(name, plain.field(document, "parameters", dict))
        outputs, layout = plain.field(document, "outputs", list), Layout.from_json(document)
        if is_multilabel:
            plain.require(classes is None and not family.takes_all_classes, "multilabel")
            plain.require(len(outputs) > 1, "outputs")
        elif classes is None:  # least squares may have many targets
            plain.require(len(outputs) == 1 or (outputs and name == "squared"), "outputs")
        else:
            plain.require(name != "logistic" or len(classes) == 2, "classes")
            plain.require(len(outputs) == family.outputs(len(classes)), "outputs")
        roles, fit = plain.field(document, "roles", dict), document.get("fit")
        plain.require(all(isinstance(column, str) for column in roles.values()), "roles")
        hazard = None if version in (1, 2) else document.get("baseline")
        plain.require(hazard is None or family.has_events, "baseline")
        return cls(
            family,
            classes,
            layout,
            _coefficients(outputs, layout),
            np.array([plain.number(output, "intercept") for output in outputs]),
            plain.field(document, "needs_offset", bool, False),
            roles,
            fit if isinstance(fit, dict) else {},
            baseline=None if hazard is None else _baseline(hazard),
        )


def for_json(value: Any) -> Any:
    """The same, with null for the numbers that JSON lacks, such as an infinite gap."""
    if isinstance(value, dict):
        return {key: for_json(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [for_json(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _baseline(entry: Any) -> Baseline:
    try:
        return baselines.from_json(entry)
    except ValueError as error:
        raise ValueError(f"in its baseline, {error}") from None


def _stratum_labels(given: Any) -> NDArray[Any]:
    labels = np.ravel(given)
    if labels.dtype != object:
        return labels
    return np.array(["" if each is None else level_text(each) for each in labels.tolist()])


def _as_fitted(labels: NDArray[Any], known: NDArray[Any]) -> NDArray[Any]:
    """A file has as text what the fit may have had as numbers, and the other way round."""
    if not labels.size:
        return labels
    numbers = numbers_among(labels, tuple(known.tolist()))
    if (numbers < 0).any():
        stranger = labels.item(numbers.argmin())
        raise ValueError(f"the stratum {stranger!r} is not among those of the model")
    return np.asarray(known[numbers])


def _classes(labels: list[Any] | None) -> tuple[Label, ...] | None:
    if labels is None:
        return None
    plain.require(all(isinstance(k, Label) and for_json(k) is not None for k in labels), "classes")
    plain.require(len(set(labels)) == len(labels) >= 2, "classes")
    return tuple(labels)


def _coefficients(outputs: list[Any], layout: Layout) -> Vector:
    _memory.require(16 * layout.width * len(outputs), "its coefficients")
    x = np.zeros((layout.width, len(outputs)))
    for k, output in enumerate(outputs):
        for name, value in plain.field(output, "coefficients", dict).items():
            if (column := layout.find(name)) is None:
                raise ValueError(f"it has a coefficient, but no column, for {excerpt(name)}")
            x[column, k] = plain.number({"coefficients": value}, "coefficients")
    return x
