import sys

import numpy as np
import pytest
from matplotlib import pyplot

import reapprox as ra
from reapprox import _plot
from reference import random_spec

PROBLEM = random_spec(0, l1=1).problem()


def test_results_share_one_pair_of_axes():
    first, second = ra.solve(PROBLEM, ra.Fista()), ra.solve(PROBLEM, ra.Ista())
    ax = first.plot(label="FISTA")
    assert second.plot(ax, label="ISTA") is ax
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("epochs", "gap", "log")
    assert [text.get_text() for text in ax.get_legend().texts] == ["FISTA", "ISTA"]
    assert ax.lines[0].get_linestyle() != ax.lines[1].get_linestyle()
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), second.history.gap)
    pyplot.close(ax.figure)


def test_a_path_has_a_line_for_each_coefficient_that_enters():
    path = ra.path(PROBLEM, count=5, ratio=0.3)
    ax = path.plot()
    assert len(ax.lines) == path.x.any(axis=0).sum() < 12
    pyplot.close(ax.figure)


def test_a_path_names_its_largest_lines_and_counts_its_non_zeros():
    path, names = ra.path(PROBLEM, count=10), [f"gene {k}" for k in range(12)]
    ax = path.plot(names=names)
    largest = np.argsort(-np.abs(path.x).max(axis=0))[:10]
    assert [text.get_text() for text in ax.get_legend().texts] == [names[k] for k in largest]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), path.x[:, largest[0]])
    assert [int(tick.get_text()) for tick in ax.child_axes[0].get_xticklabels()] == [*path.nonzeros]
    ax.figure.canvas.draw()
    assert ax.get_legend().get_window_extent().x0 >= ax.get_window_extent().x1
    pyplot.close(ax.figure)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="extra 'plot'"):
        ra.solve(PROBLEM).plot()


def test_an_overfitted_tail_does_not_flatten_a_validation_curve():
    means, errors = np.array([3.3, 3.2, 3.25, 10, 300]), np.full(5, 0.02)
    ax = _plot.validation(None, 0.1 ** np.arange(5), (means, errors), {"best": 1}, "", np.arange(5))
    bottom, top = ax.get_ylim()
    assert 3.1 < bottom < 3.18
    assert 3.32 < top < 4
    pyplot.close(ax.figure)
