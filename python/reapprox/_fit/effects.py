"""The effect of each term of a model, at each of its levels, or along its curve."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reapprox import _memory
from reapprox._checks import Mask, Vector, is_lazy
from reapprox._data.cells import Table
from reapprox._data.encoder import Encoder
from reapprox._data.formula.formula import Formula
from reapprox._data.formula.products import Product, cells_of, crossed, grid_of
from reapprox._data.formula.variables import Variable
from reapprox._data.rules import Number
from reapprox._fit.family import Family
from reapprox._fit.fitted import Fitted
from reapprox._fit.precision import UNDETERMINED
from reapprox._fit.sample import Sample

_MOST_COUNTED = 2**21  # cells of a term
_ALL, _UNKNOWN = -1, np.full((1, 1), math.nan)  # the key of all the rows, and what stands for it
_ROW = 200  # bytes that a row of the table takes

# By the place of a term: the training rows' weight in each of its cells, and any exposure.
Census = dict[int, Vector]


class Effect(NamedTuple):
    """The cells of a term are the combinations of its variables' points, the first fastest."""

    name: str
    variables: Sequence[Variable]
    values: Vector  # by output and cell
    is_base: Mask
    totals: Vector  # the weights, and any exposures


def census(encoder: Encoder | None, table: Table | None, sample: Sample, family: Family) -> Census:
    """Under a log link, the exponential of the offset is taken to be an exposure."""
    if is_lazy(sample.A):
        return {}
    weights, totals = [sample.weights], [sample.total]
    if sample.has_offset and family.link.name == "log" and sample.offset.ndim == 1:
        with np.errstate(over="ignore"):
            weights.append(np.exp(sample.offset) * (1 if weights[0] is None else weights[0]))
            totals.append(weights[1].sum())
    found = {_ALL: np.array(totals)[:, None]}
    if encoder is None or table is None or encoder.keeps_columns:
        return found
    formula = Formula.plain(encoder)
    terms = {place: each for place, each in enumerate(formula.products) if _is_counted(each)}
    wanted = dict.fromkeys(variable for each in terms.values() for variable in each.variables)
    codes = {v: v.places(x) for v, x in formula.inputs(table, True, [], wanted).items()}
    for place, each in terms.items():
        sizes = [variable.shown.size for variable in each.variables]
        cells = np.add(cells_of([codes[v] for v in each.variables], sizes), 1, dtype=np.intp)
        sums = [np.bincount(cells, w, math.prod(sizes) + 1)[1:] for w in weights]
        found[place] = np.array(sums, np.float64)
    return found


def effects_of(model: Fitted, counted: Census) -> tuple[Vector, list[Effect]]:
    """With the linear prediction of a row that has every base, and whose numbers are all 0."""
    layout, x = model.layout, model.x
    own = (Number(layout.name(k) if layout.table else f"x{k}") for k in range(layout.width))
    formula = Formula.plain(layout.table.encoder if layout.table else Encoder(tuple(own)))
    causes = model.inference and model.inference.causes
    is_open = np.zeros(len(x), bool) if causes is None else causes[: len(x)] == UNDETERMINED
    whole = counted.get(_ALL, _UNKNOWN)
    constant, found = model.intercept.copy(), []
    for place, each in enumerate(formula.products):
        points, columns = [variable.shown for variable in each.variables], formula.terms[place][1]
        _memory.require(
            _ROW * x.shape[1] * math.prod(map(len, points)), f"the table of {each.name}"
        )
        rows = each.rows(grid_of(points))
        values, is_base = (rows @ x[columns]).T, np.diff(rows.indptr) == 0
        # The data may determine a curve at its points, although not its coefficients.
        is_curve = any(not v.has_levels and v.size > 1 for v in each.variables)
        is_known = is_curve | (abs(rows) @ is_open[columns] == 0)
        totals = counted.get(place, whole if is_base.size == 1 else whole * math.nan)
        totals = totals + np.zeros(is_base.size)
        if len(points) == 1 and points[0].size > 1 and not (each.has_levels and is_base.any()):
            # The base is then the commonest point that the data determines.
            base = int(np.argmax(np.where(is_known, np.nan_to_num(totals[-1]), -1)))
            is_base, constant = np.arange(is_base.size) == base, constant + values[:, base]
            values = values - values[:, [base]]
        found.append(
            Effect(
                each.name,
                each.variables,
                np.where(is_known, values + 0.0, math.nan),
                is_base,
                totals,
            )
        )
    return constant, found


def rating_table(model: Fitted, counted: Census) -> dict[str, NDArray[Any]]:
    """By column. With several outputs, the first column names them."""
    constant, effects = effects_of(model, counted)
    if not model.family.has_events:
        totals = counted.get(_ALL, _UNKNOWN)
        effects.insert(0, Effect("intercept", (), constant[:, None], np.ones(1, bool), totals))
    totals = np.hstack([each.totals for each in effects])
    table = {
        "term": np.array([each.name for each in effects for _ in each.is_base], object),
        "level": np.array([level for each in effects for level in _levels(each)], object),
        "base": np.concatenate([each.is_base for each in effects]),
        **dict(zip(("weight", "exposure"), totals, strict=False)),
    }
    table = {name: np.tile(column, constant.size) for name, column in table.items()}
    table["effect"] = np.hstack([each.values for each in effects]).ravel()
    if model.family.link.ratio:
        with np.errstate(over="ignore"):
            table["factor"] = np.exp(table["effect"])
    if constant.size == 1:
        return table
    noun, names = outputs_of(model)
    return {noun: np.array(names, object).repeat(totals.shape[1]), **table}


def outputs_of(model: Fitted) -> tuple[str, Sequence[Any]]:
    """What its outputs are, and the name of each."""
    noun = "class" if model.classes else "label" if model.is_multilabel else "target"
    return noun, model.classes or range(model.intercept.size)


def _is_counted(term: Product) -> bool:
    count = math.prod(variable.shown.size for variable in term.variables)
    return count <= _MOST_COUNTED and (count > 1 or term.term.has_levels)


def _levels(effect: Effect) -> list[str]:
    labels = [each.labels for each in effect.variables if each.labels != [""]]
    return crossed(labels) if labels else [""]
