"""What `--plot` draws."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import reapprox as ra
from reapprox import _plot
from reapprox._checks import Vector
from reapprox._cli.losses import KINDS
from reapprox._cli.solving import tuned_term
from reapprox._cli.task import Task
from reapprox._files.model import label_text
from reapprox._files.output import write_whole
from reapprox._validation import Scores

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")
_NAMED_CURVES = 10  # as many as there are colours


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
            self._legend([label_text(label) for label in task.classes or ()])
        self._save()

    def validation(self, task: Task, scores: Scores) -> None:
        mean, spread = -scores.mean, scores.standard_error
        self._ax.errorbar(scores.strengths, mean, spread, marker=".", linewidth=1)
        self._ax.axvline(scores.strengths[scores.best()], color="black", ls="--", label="chosen")
        error = f"held-out {KINDS[task.loss].error_name}"
        self._ax.set(xscale="log", xlabel=tuned_term(task), ylabel=error)
        self._ax.xaxis.set_inverted(True)
        self._ax.legend()
        self._save()

    def path(self, task: Task, strengths: Vector, x: Vector, names: list[str]) -> None:
        order = np.argsort(-np.abs(x).max(axis=0), kind="stable")
        _plot.coefficients(self._ax, strengths, x[:, order]).set(xlabel=tuned_term(task))
        for line in self._ax.lines[_NAMED_CURVES:]:
            line.set(color="lightgrey", zorder=1)
        self._legend([names[i] for i in order])
        self._save()

    def _legend(self, names: list[str]) -> None:
        """Names the first curves. A dollar sign would start a formula."""
        if labels := [name.replace("$", r"\$") for name in names[:_NAMED_CURVES]]:
            self._ax.legend(self._ax.lines[: len(labels)], labels, fontsize="small")

    def _save(self) -> None:
        self._figure.savefig(image := io.BytesIO(), format=self._format, dpi=150)
        write_whole(self._path, image.getvalue())
