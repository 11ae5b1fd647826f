"""What `--plot` draws."""

import io
from collections.abc import Sequence
from pathlib import Path

import reapprox as ra
from reapprox import _plot
from reapprox._checks import Vector
from reapprox._cli.losses import KINDS
from reapprox._cli.solving import tuned_term
from reapprox._cli.task import Task
from reapprox._files.model import label_text
from reapprox._files.output import write_whole
from reapprox._validation.result import Curve

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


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
        self._figure = figure.Figure(layout="constrained")  # without pyplot, no window opens
        self._ax = self._figure.subplots()

    def convergence(self, task: Task, results: Sequence[ra.Result]) -> None:
        for result in results:
            result.plot(self._ax)
        if task.is_one_against_rest:
            _plot.legend(self._ax, self._ax.lines, list(map(label_text, task.classes or ())))
        self._save()

    def validation(self, task: Task, curve: Curve) -> None:
        error, marks = f"held-out {KINDS[task.loss].error_name}", {"chosen": curve.best()}
        _plot.validation(
            self._ax, curve.strengths, (curve.mean, curve.standard_error), marks, error
        )
        self._ax.set(xlabel=tuned_term(task))
        self._save()

    def path(self, task: Task, strengths: Vector, x: Vector, names: list[str]) -> None:
        _plot.coefficients(self._ax, strengths, x, names).set(xlabel=tuned_term(task))
        self._save()

    def _save(self) -> None:
        self._figure.savefig(image := io.BytesIO(), format=self._format, dpi=150)
        write_whole(self._path, image.getvalue())
