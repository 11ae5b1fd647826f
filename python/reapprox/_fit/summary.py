"""The table of a model's coefficients, and all else that the front ends report of a fit."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from reapprox._checks import Vector
from reapprox._fit.effects import census, outputs_of, rating_table
from reapprox._fit.fitted import Fitted
from reapprox._fit.inference import from_rows
from reapprox._fit.pictures import draw_effects
from reapprox._fit.precision import CAUSES, UNDETERMINED, Inference

__all__ = [
    "Inference",
    "census",
    "columns_of",
    "draw_effects",
    "from_rows",
    "notes_on",
    "outputs_of",
    "rating_table",
]

_CONFIDENCE = 0.95
_ALIKE = 9  # the decimals to which two levels' spreads must agree to tie


def columns_of(model: Fitted) -> dict[str, NDArray[Any]]:
    """Each has a row for each output, with an entry for any intercept and then each coefficient."""
    first, found = int(model.has_intercept), model.inference
    values = np.column_stack([model.intercept, model.x.T])[:, 1 - first :]
    spreads = np.full(len(model.x), math.nan) if model.spreads is None else model.spreads
    causes = None if found is None or found.causes is None else np.roll(found.causes, first)
    if causes is not None:
        values = np.where(causes == UNDETERMINED, math.nan, values)

    table = {
        "coefficient": values,
        "importance": np.abs(values) * np.r_[[math.nan] * first, spreads],
    }
    if model.family.link.ratio:
        table["exp_coefficient"] = _exp(values)
        if any(term.has_levels for term, _ in model.layout.terms) and len(values) == 1:
            ratios, against = _contrasts(model, values[0, first:], spreads)
            table["ratio"] = np.r_[[math.nan] * first, ratios][None]
            table["against"] = np.array([[""] * first + against], dtype=object)
    if found is not None and found.errors is not None:
        table |= _wald(values, np.roll(found.errors, first)[None], found.degrees)
    if causes is not None and causes.any():
        table["note"] = np.broadcast_to(np.array(CAUSES, dtype=object)[causes], values.shape)
    return table


def notes_on(model: Fitted) -> list[str]:
    """What kind its standard errors are, or why it has none."""
    if (found := model.inference) is None:
        return []
    return (
        [f"There are no standard errors, as {found.reason}."] if found.reason else [*found.remarks]
    )


def _contrasts(model: Fitted, x: Vector, spreads: Vector) -> tuple[Vector, list[str]]:
    """The ratio for one unit of a number, or for a level against the one that is named.

    That is the base. Without one, it is the commonest level, of those at 0 if there are any.
    """
    logs, against = x.copy(), [""] * x.size
    for term, own in model.layout.terms:
        base = term.base
        if term.has_levels and base is None:
            place = int(np.argmax(np.nan_to_num(spreads[own]).round(_ALIKE) + (x[own] == 0)))
            logs[own], base = x[own] - x[own][place], term.columns[place]
        against[own] = [base or ""] * len(term.columns)
    return _exp(logs), against


def _exp(values: Vector) -> Vector:
    with np.errstate(over="ignore"):
        return np.exp(values)


def _wald(values: Vector, errors: Vector, degrees: float) -> dict[str, NDArray[Any]]:
    """By Student's distribution, which is the normal one at infinitely many degrees of freedom."""
    with np.errstate(divide="ignore", invalid="ignore"):  # an exact fit has errors of 0
        below, level = -np.abs(values) / errors, (1 + _CONFIDENCE) / 2
    if degrees < math.inf:
        tails, reach = special.stdtr(degrees, below), special.stdtrit(degrees, level) * errors
    else:
        tails, reach = special.ndtr(below), special.ndtri(level) * errors
    ends = {"lower": values - reach, "upper": values + reach}
    return {"standard_error": errors, **ends, "p_value": 2 * tails}
