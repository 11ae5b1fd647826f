"""The baseline hazard of Cox's model, and the survival curves that follow from it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reapprox import _checks
from reapprox._checks import Indices, Vector
from reapprox._problem.losses.times import checked_times


class Baseline:
    """The hazard of a row whose linear prediction is 0. `Cox.baseline` makes one.

    Attributes
    ----------
    times
        The times of all the events, rising. Durations are in seconds.
    strata
        The labels of the strata, or None.
    """

    _has_durations = False  # in pickles that lack it

    def __init__(
        self,
        times: Vector,
        log_steps: Vector,
        numbers: Indices,
        strata: NDArray[Any] | None,
        has_durations: bool = False,
    ) -> None:
        self._has_durations = has_durations
        # Logarithms, since a prediction of 0 may be far from those of all the rows.
        self._steps = (times, log_steps, numbers)
        self.times, self.strata = np.unique(times), strata

    def __repr__(self) -> str:
        strata = "" if self.strata is None else f", {self.strata.size} strata"
        return f"Baseline({self.times.size} times{strata})"

    def cumulative_hazard(
        self,
        predictions: ArrayLike,
        *,
        times: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Vector:
        """A row for each linear prediction, with a value at each of the `times`.

        Those are by default the events' own. A stratified model needs each row's stratum.
        """
        risks = _checks.vector("predictions", np.atleast_1d(predictions))
        at = self.times if times is None else self._checked(times)
        wanted, (own_times, log_steps, numbers) = self._numbers(strata, risks.size), self._steps
        logs = np.empty((risks.size, at.size))
        for number in np.unique(wanted):
            own = slice(*numbers.searchsorted([number, number + 1]))
            totals = np.logaddexp.accumulate(np.append(-np.inf, log_steps[own]))
            logs[wanted == number] = totals[own_times[own].searchsorted(at, "right")]
        with np.errstate(over="ignore"):
            return np.exp(logs + risks[:, None])

    def survival(
        self,
        predictions: ArrayLike,
        *,
        times: ArrayLike | None = None,
        strata: ArrayLike | None = None,
    ) -> Vector:
        """The chance of outliving each of the `times`, laid out as by `cumulative_hazard`."""
        return np.exp(-self.cumulative_hazard(predictions, times=times, strata=strata))

    def _checked(self, times: ArrayLike) -> Vector:
        at, are_durations = checked_times("times", np.atleast_1d(times))
        if are_durations and not self._has_durations:
            raise ValueError("times must be numbers, in the unit of those that were fitted")
        return at

    def _numbers(self, strata: ArrayLike | None, rows: int) -> Indices:
        if self.strata is None:
            if strata is not None:
                raise ValueError("this model has no strata")
            return np.zeros(rows, np.intp)
        labels = np.ravel(np.asarray(strata))
        if strata is None or labels.size not in (1, rows):
            raise ValueError(f"strata must have one label, or one for each of the {rows} rows")
        known = {label: number for number, label in enumerate(self.strata.tolist())}
        if unknown := [label for label in labels.tolist() if label not in known]:
            raise ValueError(f"the stratum {unknown[0]!r} is not among those of the model")
        return np.broadcast_to([known[label] for label in labels.tolist()], rows)
