"""What each call of a formula learns from its column: knots, levels, and their order."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from reapprox._checks import Vector
from reapprox._data import names
from reapprox._data.cells import level_text
from reapprox._data.formula import curves, factors, splines
from reapprox._data.formula.calls import Call
from reapprox._data.formula.variables import Variable
from reapprox._data.rules import Date, Factor, Rule
from reapprox._data.summary import Summary, Tally, places_among
from reapprox._messages import BadData, excerpt, listing

_MOST_POINTS = 200  # at which a curve is shown
_NUMBERED = re.compile(r"(\D*?)[<>=(\[ ]*(-?\d+(?:\.\d+)?).*")


def variable_of(call: Call, rule: Rule, summary: Summary) -> Variable:
    """For a call that has a function."""
    if isinstance(rule, Factor):
        if call.function not in ("C", "fused"):
            flaw = f"is {summary.kind.value}, but {call.label} needs numbers"
            raise BadData(flaw, "convert the column", column=call.column)
        base = _base(call, rule.levels, rule.matching)
        return factors.Levels(rule, call.label, base, call.is_fused)
    assert summary.tally is not None
    origin = min(summary.days) if isinstance(rule, Date) else 0.0
    tally = summary.tally._replace(values=summary.tally.values - origin)
    return _OF_NUMBERS[call.function](rule, tally, call)


def in_order(rule: Rule, summary: Summary, calls: Iterable[Call], needs_order: bool) -> Rule:
    """A factor with its levels in the order that a call gives, or that their names show."""
    if not isinstance(rule, Factor):
        return rule
    own = [level for level in rule.levels if level]
    orders = {call.options[-1] for call in calls if call.function in ("C", "fused")} - {None}
    if len(orders) > 1:
        raise BadData("is given two orders of its levels", column=rule.name)
    if orders:
        places = names.positions(list(map(level_text, orders.pop())), own, rule.matching)
        if absent := [level for level, place in zip(own, places, strict=True) if place < 0]:
            raise BadData(f"has levels that levels= lacks: {listing(absent)}", column=rule.name)
        own = [level for _, level in sorted(zip(places, own, strict=True))]
    elif needs_order and not summary.is_ordered and own in (sorted(own), names.in_order(own)):
        own = _evident_order(own, rule.name)
    return replace(rule, levels=(*own, *[""] * ("" in rule.levels)))


def _evident_order(levels: list[str], column: str) -> list[str]:
    """That of letters, or of the numbers in names that start alike."""
    if all(len(level) == 1 for level in levels):
        return levels
    found = [match for level in levels if (match := _NUMBERED.fullmatch(level))]
    numbers = {float(match[2]): match[0] for match in found}
    if len(numbers) == len(levels) and len({match[1] for match in found}) == 1:
        return [numbers[number] for number in sorted(numbers)]
    raise BadData(
        f"has the levels {listing(levels)}, whose order is not known",
        "list them as levels=[...] in C() or fused(), or make it an ordered category",
        column=column,
    )


def _base(call: Call, levels: Sequence[str], matching: str) -> int:
    if call.function != "C" or (base := call.options[0]) is None:
        return -1
    if (place := names.positions(levels, [level_text(base)], matching)[0]) < 0:
        flaw = f"has no level {excerpt(str(base))} to be its base; it has {listing(levels)}"
        raise BadData(flaw, column=call.column)
    return place


def _transformed(rule: Rule, tally: Tally, call: Call) -> Variable:
    return curves.Transformed(rule, call.label, _points(tally), call.function)


def _polynomial(rule: Rule, tally: Tally, call: Call) -> Variable:
    _require_values(tally, (degree := call.options[0]) + 1, call)
    recurrence = splines.recurrence(_scaled(tally, call), degree)
    return curves.Polynomial(rule, call.label, _points(tally), call.scale, *recurrence)


def _b_spline(rule: Rule, tally: Tally, call: Call) -> Variable:
    _require_values(tally, 2, call)
    points, tally = _points(tally), _scaled(tally, call)
    (df, knots, degree), (low, high) = call.options, tally.values[[0, -1]].tolist()
    if df is not None and (knots is not None or df < degree):
        raise BadData(f"{call.label} takes either knots, or a df of at least its degree, {degree}")
    if knots is not None and not low < knots[0] <= knots[-1] < high:
        flaw = f"runs from {low:g} to {high:g}, and the knots of {call.label} must lie between"
        raise BadData(flaw, column=call.column)
    inner = knots or splines.inner_knots(tally, (df or degree) - degree)
    return curves.BSpline(
        rule, call.label, points, call.scale, np.array([low, *inner, high]), degree
    )


def _p_spline(rule: Rule, tally: Tally, call: Call) -> Variable:
    """Its base is the function that peaks at the median, which the data determines well."""
    _require_values(tally, 2, call)
    points, tally = _points(tally), _scaled(tally, call)
    (count,), (low, median, high) = call.options, tally.quantiles(np.linspace(0, 1, 3)).tolist()
    base = 1 + round((median - low) / (high - low) * (count - 3))
    return curves.PSpline(rule, call.label, points, call.scale, low, high, count, base)


def _values(rule: Rule, tally: Tally, call: Call) -> Variable:
    if call.options[-1] is not None:
        raise BadData(f"holds numbers, so {call.label} takes no levels=", column=call.column)
    found = factors.Values(rule, call.label, -1, call.is_fused, tally.values)
    if call.function == "C" and (base := call.options[0]) is not None:
        call = call._replace(options=(int(base) if isinstance(base, bool) else base,))
        return replace(found, base=_base(call, found.labels, "numeral"))
    return found


def _bands(rule: Rule, tally: Tally, call: Call) -> Variable:
    """A band without rows could not be the base, so the first that has any is."""
    edges = np.array(call.options[0], np.float64)
    with np.errstate(over="ignore"):  # the column may be in single precision
        is_single = np.array_equal(single := tally.values.astype(np.float32), tally.values)
    used = np.unique(factors.band_of(edges, single if is_single else tally.values))
    return factors.Bands(
        rule, call.label, used.item(0) or -1, call.is_fused, edges, used.astype(float)
    )


def _scaled(tally: Tally, call: Call) -> Tally:
    return tally._replace(values=curves.on_scale(call.scale, tally.values, call.label, call.column))


def _points(tally: Tally) -> Vector:
    """All the values if they are few, and else some that cover both the rows and the range."""
    if (values := tally.values).size <= _MOST_POINTS:
        return values
    quantiles = tally.quantiles(np.linspace(0, 1, 41))
    return values[
        np.unique(
            places_among(values, np.append(quantiles, np.linspace(values[0], values[-1], 61)))
        )
    ]


def _require_values(tally: Tally, least: int, call: Call) -> None:
    if tally.values.size < least:
        flaw = f"has only {tally.values.size} distinct values, but {call.label} needs {least}"
        raise BadData(flaw, column=call.column)


_OF_NUMBERS: dict[str, Callable[[Rule, Tally, Call], Variable]] = {
    "log": _transformed,
    "sqrt": _transformed,
    "poly": _polynomial,
    "bs": _b_spline,
    "s": _p_spline,
    "C": _values,
    "fused": _values,
    "cut": _bands,
}
