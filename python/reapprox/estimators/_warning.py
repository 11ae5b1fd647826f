"""Warnings that point at the user's line, however many of our methods lie between."""

import inspect
import warnings

from sklearn import exceptions

import reapprox

_OURS = (__package__, "sklearn.callback")  # whose decorator wraps a fit


class ConvergenceWarning(reapprox.ConvergenceWarning, exceptions.ConvergenceWarning):
    """A filter for either library's warning catches it."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """An empty message gives none."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") in _OURS:
        frame, level = frame.f_back, level + 1
    if message:
        warnings.warn(message, category, stacklevel=level)
