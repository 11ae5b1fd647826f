"""Finds rows of totals or averages among the data, by their labels and by their values."""

import functools
import re
from collections.abc import Callable

import numpy as np

from reapprox._checks import Indices, Mask, Vector
from reapprox._data.cells import Kind
from reapprox._data.dataset import Settings
from reapprox._data.written import Written, is_filled
from reapprox._messages import BadData, Mend

_SURE = r"(grand|sub)[- ]?totals?|zwischensumme|sous-total|gesamtergebnis"
_TOTAL = rf"{_SURE}|totals?|totale|totaal|sum|summe|gesamt|insgesamt|ergebnis|all|overall"
_AVERAGE = r"average|avg|mean|median|mittelwert|durchschnitt|moyenne|promedio"
_ALONE = re.compile(rf"({_TOTAL}|(overall )?({_AVERAGE}))[.:]?( ?\(.*\))?", re.IGNORECASE)
_STATISTIC = re.compile(r"(min|max)(imum)?|count|sd|st(d|dev|d\.? dev)|range", re.IGNORECASE)
# The relative error that a total may have, with a label and without one.
_ROUNDING, _EXACT = 0.02, 1e-5
_NEAR_MEAN = 0.05  # of a column's standard deviation


def refuse(columns: dict[str, Written], rows: Indices, settings: Settings) -> None:
    declared = {name.casefold() for entry in settings.text for name in [entry, *entry.split(",")]}
    rules = settings.trained.rules if settings.trained else {}
    values = functools.cache(lambda: _values(columns))
    head, first = next(iter(columns)), next(n for n, c in columns.items() if c.texts[-1].as_py())
    for name, cells in columns.items():
        if name.casefold() in declared:
            continue
        levels = getattr(rules.get(name), "levels", ())
        found = _labelled(cells, name == first, values) if cells.plain is None else []
        if name == head and (is_empty := ~is_filled(cells.texts)).any():
            for is_marked in is_empty, is_empty & (rows == rows[-1]):
                if _are_totals(values(), is_marked, _EXACT, share=1):
                    found.append(int(is_marked.argmax()))
        if found := [row for row in found if cells.texts[row].as_py() not in levels]:
            mend = Mend("delete it, or if it is data, give {}", ("text", name))
            raise BadData("is a total or an average, not a sample", mend, row=rows[min(found)])


def _labelled(cells: Written, is_first: bool, values: Callable[[], Vector]) -> list[int]:
    """The rows that this column marks. "Total loss" and "Average" may as well be levels."""
    totals, averages = (cells.matches(rf"^({w})\b|\b({w})[.:)]?$") for w in (_TOTAL, _AVERAGE))
    if not (totals.any() or averages.any()):
        return []
    found = np.flatnonzero(cells.matches(rf"\b({_SURE})\W*$")).tolist()
    for is_marked, holds in (totals, _are_totals), (averages, _are_means):
        found += [int(is_marked.argmax())] * bool(is_marked.any() and holds(values(), is_marked))
    row = len(cells.texts) - 1
    while row > 0 and _STATISTIC.fullmatch(cells.texts[row].as_py()):
        row -= 1
    is_alone = np.count_nonzero(cells.distinct[1] == cells.distinct[1][row]) == 1
    is_named = _ALONE.fullmatch(cells.texts[row].as_py())
    return found + [row] * bool(is_first and is_alone and is_named)


def _values(columns: dict[str, Written]) -> Vector:
    """The columns of numbers, whatever their decimal mark and their flaws."""
    found = [cells.loosely() for cells in columns.values() if cells.kind is Kind.NUMBERS]
    height = len(next(iter(columns.values())).texts)
    return np.asarray(np.nan_to_num(np.reshape(found, (-1, height)).T))


def _runs(values: Vector, is_marked: Mask) -> tuple[Vector, Vector]:
    """For each marked row, sums and counts: since the last one, of all above, and to the next."""
    data = np.c_[values, np.ones(len(values))] * ~is_marked[:, None]
    ends = np.vstack([np.zeros(data.shape[1]), data.cumsum(axis=0)[is_marked], data.sum(axis=0)])
    runs = np.array([np.diff(ends[:-1], axis=0), ends[1:-1], np.diff(ends[1:], axis=0)])
    return runs[..., :-1], runs[..., -1:]


def _are_totals(
    values: Vector, is_marked: Mask, tolerance: float = _ROUNDING, share: float = 0.5
) -> bool:
    """Whether most such rows sum a run of others, or sum and average it, in this share of cells."""
    (sums, counts), own = _runs(values, is_marked), values[is_marked]
    can_match = (own != 0) & (counts >= 2 + (share == 1))
    are_sums = np.isclose(sums, own, rtol=tolerance, atol=0) & can_match
    matches = are_sums | (np.isclose(sums, own * counts, rtol=tolerance, atol=0) & can_match)
    are_enough = matches.sum(axis=2) >= share * (own != 0).sum(axis=1)
    agrees = (are_enough & are_sums.any(axis=2)).any(axis=0)
    return bool(2 * agrees.sum() > (counts[0] >= 2).sum())


def _are_means(values: Vector, is_marked: Mask) -> bool:
    (sums, counts), own = _runs(values, is_marked), values[is_marked]
    errors = np.abs(sums[:2] / np.maximum(counts[:2], 1) - own)
    matches = ((errors <= _NEAR_MEAN * values.std(axis=0)) & (counts[:2] >= 3)) | (own == 0)
    return bool(2 * (matches.all(axis=2).any(axis=0) & own.any(axis=1)).sum() > len(own))
