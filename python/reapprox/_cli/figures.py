"""The pictures that the command draws."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import reapprox as ra
from reapprox import _plot
from reapprox._cli.report import error_name, tuned_term
from reapprox._fit.sample import label_text
from reapprox._fit.search import Search
from reapprox._fit.task import Task
from reapprox._output import write_whole

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_INCHES = (8, 4.8)


class Picture:
    """It is made before the fit, so that a missing extra or a wrong suffix shows at once."""

    def __init__(self, path: Path, flag: str) -> None:
        self._path, self._format = path, path.suffix[1:].lower()
        if self._format not in _FORMATS:
            raise ValueError(f"{flag} must end in .png, .pdf, .svg or .jpg, unlike {path}")
        try:
            from matplotlib import figure
        except ImportError:
            raise ImportError(f"{flag} needs Matplotlib: install reapprox's extra 'plot'") from None
        self.figure = figure.Figure(_INCHES, layout="constrained")  # unlike pyplot, no window

    def save(self) -> None:
        self.figure.savefig(image := io.BytesIO(), format=self._format, dpi=150)
        write_whole(self._path, image.getvalue())


class Figure(Picture):
    """That of `--plot`."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "--plot")
        self._ax = self.figure.subplots()

    def convergence(self, task: Task, results: Sequence[ra.Result]) -> None:
        for result in results:
            result.plot(self._ax)
        if task.is_one_against_rest:
            _plot.legend(self._ax, self._ax.lines, list(map(label_text, task.classes or ())))
        self.save()

    def validation(self, search: Search, is_one_se: bool) -> None:
        task, curve, marks = search.task, search.curve, {}
        error, share = f"held-out {error_name(task)}", task.family.entry.share
        for name, one_se in (("best", False), ("one SE", True)):
            place, chosen = curve.best(one_se), " (chosen)" * (one_se == is_one_se)
            strength = f"{tuned_term(task)} {curve.strengths[place]:.3g}"
            marks[f"{name}{chosen}: {strength}, {search.nonzeros[place]} non-zero"] = place
        errors = share * curve.mean, share * curve.standard_error
        _plot.validation(self._ax, curve.strengths, errors, marks, error, search.nonzeros)
        self._ax.set(xlabel=tuned_term(task))
        self.save()

    def path(
        self, task: Task, strengths: NDArray[np.float64], x: NDArray[np.float64], names: list[str]
    ) -> None:
        """`x` is scaled by the columns' spreads, so that their units do not set its heights."""
        _plot.coefficients(self._ax, strengths, x, names, is_scaled=True)
        self._ax.set(xlabel=tuned_term(task))
        self.save()
