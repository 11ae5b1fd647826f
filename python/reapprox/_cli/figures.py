"""What `--plot` draws."""

import io
from collections.abc import Sequence
from pathlib import Path

import reapprox as ra
from reapprox import _plot
from reapprox._checks import Vector
from reapprox._cli.task import Task
from reapprox._cli.tuning import Search
from reapprox._files.output import write_whole
from reapprox._model.predictor import label_text

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_INCHES = (8, 4.8)


class Figure:
    """It is made before the fit, so that a missing extra or a wrong suffix shows at once."""

    def __init__(self, path: Path) -> None:
        self._path, self._format = path, path.suffix[1:].lower()
        if self._format not in _FORMATS:
            raise ValueError(f"--plot must end in .png, .pdf, .svg or .jpg, unlike {path}")
        try:
            from matplotlib import figure
        except ImportError:
            raise ImportError("--plot needs Matplotlib: install reapprox's extra 'plot'") from None
        self._figure = figure.Figure(_INCHES, layout="constrained")  # unlike pyplot, no window
        self._ax = self._figure.subplots()

    def convergence(self, task: Task, results: Sequence[ra.Result]) -> None:
        for result in results:
            result.plot(self._ax)
        if task.is_one_against_rest:
            _plot.legend(self._ax, self._ax.lines, list(map(label_text, task.classes or ())))
        self._save()

    def validation(self, task: Task, search: Search, is_one_se: bool) -> None:
        curve, error = search.curve, f"held-out {task.error_name}"
        marks = {}
        for name, one_se in (("best", False), ("one SE", True)):
            place, chosen = curve.best(one_se), " (chosen)" * (one_se == is_one_se)
            strength = f"{task.tuned_term} {curve.strengths[place]:.3g}"
            marks[f"{name}{chosen}: {strength}, {search.nonzeros[place]} non-zero"] = place
        errors = curve.mean, curve.standard_error
        _plot.validation(self._ax, curve.strengths, errors, marks, error, search.nonzeros)
        self._ax.set(xlabel=task.tuned_term)
        self._save()

    def path(self, task: Task, strengths: Vector, x: Vector, names: list[str]) -> None:
        """`x` is scaled by the columns' spreads, so that their units do not set its heights."""
        _plot.coefficients(self._ax, strengths, x, names)
        self._ax.set(xlabel=task.tuned_term, ylabel="coefficient times its column's spread")
        self._save()

    def _save(self) -> None:
        self._figure.savefig(image := io.BytesIO(), format=self._format, dpi=150)
        write_whole(self._path, image.getvalue())
