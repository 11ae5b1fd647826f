"""Draws plain arrays with Matplotlib, which is imported only then."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from reapprox._checks import Indices, Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

# Curves differ in their dashes as well as in colour, so that they can be told apart in grey.
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_NAMED_CURVES = 10  # as many as there are colours
_SHOWN_COUNTS = 10
_LONGEST_NAME = 40
_MARKED_POINTS = 30
_VIEW_MARGIN = 3  # in units of the range that a validation curve must show


def convergence(
    ax: "Axes | None", x: Vector, y: Vector, names: tuple[str, str], label: str | None
) -> "Axes":
    ax = _axes(ax)
    marker = "." if x.size <= _MARKED_POINTS else None  # a line between few points is only a guess
    ax.plot(x, y, linestyle=DASHES[len(ax.lines) % len(DASHES)], marker=marker, label=label)
    if names[1] == "gap" and ((y > 0) & np.isfinite(y)).any():
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel=names[0], ylabel=names[1])
    if label is not None:
        ax.legend()
    return ax


def coefficients(
    ax: "Axes | None", strengths: Vector, x: Vector, names: Sequence[str] | None, is_scaled: bool
) -> "Axes":
    """With `names`, one for each column of x, a legend has the largest, and the others are grey."""
    ax = _axes(ax)
    if names is None:
        ax.plot(strengths, x, linewidth=1)
    else:
        order = np.argsort(-np.abs(x).max(axis=0), kind="stable")
        lines = ax.plot(strengths, x[:, order], linewidth=1)
        for line in lines[_NAMED_CURVES:]:
            line.set(color="lightgrey", zorder=1)
        legend(ax, lines, [names[i] for i in order])
    name = "coefficient times its column's spread" if is_scaled else "coefficient"
    return _by_strength(ax, strengths, name, np.count_nonzero(x, axis=1))


def validation(
    ax: "Axes | None",
    strengths: Vector,
    curve: tuple[Vector, Vector],
    marks: Mapping[str, int],
    name: str,
    counts: Indices,
    label: str | None = None,
    rivals: Sequence[tuple[str, Vector, Vector]] = (),
) -> "Axes":
    """`curve` has the means and their standard errors. A rival has a label, strengths and means."""
    ax = _by_strength(_axes(ax), strengths, name, counts)
    ax.errorbar(strengths, *curve, marker=".", linewidth=1, ecolor="lightgrey", label=label)
    for dashes, (own, *points) in zip(itertools.cycle(DASHES), rivals):
        ax.plot(*points, linestyle=dashes, linewidth=1, label=own)
    for dashes, (own, index) in zip(DASHES[1:], marks.items(), strict=False):
        mark(ax, strengths[index], own, dashes)
    ax.legend(framealpha=1, fontsize="small" if rivals else None)
    _keep_in_view(ax, curve, [int(strengths.argmax()), *marks.values()])
    return ax


def mark(ax: "Axes", strength: float, label: str, dashes: Any = "--") -> None:
    ax.axvline(strength, color="black", linestyle=dashes, linewidth=1, label=label)


def _keep_in_view(ax: "Axes", curve: tuple[Vector, Vector], places: list[int]) -> None:
    """Cuts off a tail of overfitted models that would flatten the curve at these places."""
    means, errors = curve
    with np.errstate(invalid="ignore"):  # an error may be infinite
        ends = np.array([means - errors, means + errors])
        low, high = ends[:, places].min(), ends[:, places].max()
        margin = _VIEW_MARGIN * (high - low)
    if 0 < margin < np.inf:
        bottom, top = max(np.nanmin(ends), low - margin), min(np.nanmax(ends), high + margin)
        padding = (top - bottom) * ax.get_ymargin()
        ax.set_ylim(bottom - padding, top + padding)


def legend(ax: "Axes", lines: Sequence["Line2D"], names: Sequence[str]) -> None:
    """Names the first lines."""
    if labels := [literal(_shortened(name)) for name in names[:_NAMED_CURVES]]:
        # Beside the axes it hides no line, but only a layout engine makes room for it there.
        has_room = ax.figure.get_layout_engine() is not None
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if has_room else {}
        ax.legend(lines[: len(labels)], labels, fontsize="small", **place)


def literal(text: str) -> str:
    """A dollar sign would start a formula."""
    return text.replace("$", r"\$")


def _shortened(name: str) -> str:
    """Keeps both ends, as a level follows its column's name."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def _by_strength(ax: "Axes", strengths: Vector, name: str, counts: Indices) -> "Axes":
    """The counts of non-zero coefficients go along the top."""
    if (strengths > 0).all():
        ax.set_xscale("log")
    ax.xaxis.set_inverted(True)
    ax.set(xlabel="strength", ylabel=name)
    shown = np.unique(np.linspace(0, strengths.size - 1, _SHOWN_COUNTS).round().astype(int))
    top = ax.secondary_xaxis("top", xlabel="non-zero coefficients")
    top.set_xticks(strengths[shown], labels=map(str, counts[shown]))
    top.minorticks_off()
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    return figure().subplots() if ax is None else ax


def figure() -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plotting needs Matplotlib: install reapprox's extra 'plot'") from None
    return pyplot.figure(layout="constrained")
