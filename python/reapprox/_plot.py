"""Draws plain arrays with Matplotlib, which is imported only then."""

from typing import TYPE_CHECKING

import numpy as np

from reapprox._checks import Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Curves differ in their dashes as well as in colour, so that they can be told apart in grey.
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))


def convergence(
    ax: "Axes | None", x: Vector, y: Vector, names: tuple[str, str], label: str | None
) -> "Axes":
    ax = _axes(ax)
    ax.plot(x, y, linestyle=_DASHES[len(ax.lines) % len(_DASHES)], label=label)
    if names[1] == "gap" and ((y > 0) & np.isfinite(y)).any():
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel=names[0], ylabel=names[1])
    if label is not None:
        ax.legend()
    return ax


def coefficients(ax: "Axes | None", strengths: Vector, x: Vector) -> "Axes":
    ax = _axes(ax)
    ax.plot(strengths, x, linewidth=1)
    if (strengths > 0).all():
        ax.set_xscale("log")
    ax.xaxis.set_inverted(True)
    ax.set(xlabel="strength", ylabel="coefficient")
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plotting needs Matplotlib: install reapprox's extra 'plot'") from None
    return pyplot.subplots(layout="constrained")[1]
