"""Turns the gaps of a smaller problem into gaps of the whole one, for the shortcuts of a path."""

from dataclasses import replace

import numpy as np

from reapprox._problem.result import Result


def from_fewer_rows(result: Result, error: float) -> Result:
    """For a loss that stood in for the whole one, within the relative `error` at every x."""
    history, objective = result.history, result.objective
    gaps = np.minimum(history.gap + error * history.objective, history.objective)
    gap = min(result.gap + error * objective, objective)
    return replace(result, gap=gap, history=replace(history, gap=gaps))


def from_fewer_columns(result: Result) -> Result:
    """For a dual point that holds every other column at 0, so that they add nothing to its gap.

    Only the last dual point is checked on all columns, so the earlier gaps rest on it too.
    """
    history = result.history
    if history.gap.size == 1:
        return result
    gaps = np.maximum(history.gap, history.objective - result.objective + result.gap)
    return replace(result, history=replace(history, gap=gaps))
