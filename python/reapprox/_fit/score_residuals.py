"""Each row's part in the slope of Cox's partial likelihood, for the robust variance.

A moment is a time at which a stratum has events. The score residual of a row, times its weight w,
is `w event (x - m) - H x`. Here x is a column, m its mean over the rows at risk at the row's
moment, and H the Hessian in the predictions.
"""

from typing import Any

import numpy as np
from scipy import sparse, special

from reapprox._checks import Indices, Vector
from reapprox._problem.losses.cox import CoxLoss


class ScoreResiduals:
    """The linear map from columns to theirs. The predictions include any offset."""

    def __init__(self, loss: CoxLoss, predictions: Vector) -> None:
        self._risks, self._means = loss.sets.risks(predictions), _MeansAtRisk(loss, predictions)
        self._seen = loss.rows.weigh(loss.events)

    def of(self, columns: Vector) -> Vector:
        curved = np.column_stack([self._risks.times(x) for x in np.ascontiguousarray(columns.T)])
        return self._seen[:, None] * (columns - self._means.of(columns)) - curved


class _MeansAtRisk:
    """The linear map from a column to the mean, by risk, that each event is compared with.

    Rows are averaged into the nodes of a binary tree over the moments, and those into moments.
    Running sums would need a subtraction for each row that enters late, which cancels digits.
    """

    def __init__(self, loss: CoxLoss, predictions: Vector) -> None:
        rows = np.flatnonzero(loss.rows.counted())
        logs = np.zeros(loss.rows.height)
        logs[rows] = predictions[rows] + np.log(loss.rows.row_weights()[rows])
        is_event = loss.events[rows] > 0
        # The first moment at which each row is at risk, and the one after its last.
        places = loss.places()[rows]
        first, past = np.unique(places[is_event, 1]).searchsorted(places, "right").T
        events, moments = rows[is_event], past[is_event] - 1
        counts = np.bincount(moments)

        # A row with an event is left out of its own moment, where Efron's rule discounts it.
        nodes, members = _covering(first, past - is_event, counts.size)
        self._to_nodes, node_logs = _averaging(nodes, rows[members], logs, 2 * counts.size)
        to_others, other_logs = _averaging(*_ancestors(counts.size), node_logs, counts.size)
        to_tied, tied_logs = _averaging(moments, events, logs, counts.size)

        terms = np.sort(moments)
        gone = (np.arange(terms.size) - terms.searchsorted(terms)) / counts[terms]
        odds = (tied_logs - other_logs)[terms] + np.log1p(-gone * loss.is_efron)
        shares = np.bincount(terms, special.expit(odds)) / counts
        self._of_nodes = sparse.diags_array(1 - shares) @ to_others
        self._of_tied = sparse.diags_array(shares) @ to_tied
        shape = loss.rows.height, counts.size
        self._to_events = sparse.csr_array((np.ones(events.size), (events, moments)), shape)

    def of(self, x: Vector) -> Vector:
        means = self._of_nodes @ (self._to_nodes @ x) + self._of_tied @ x
        return np.asarray(self._to_events @ means)


def _covering(first: Indices, past: Indices, leaves: int) -> tuple[Indices, Indices]:
    """Pairs of a node and a range, so that each range is the union of its nodes' leaves.

    The node k has the children 2 k and 2 k + 1, and the leaves are numbered from `leaves`.
    """
    low, high, ranges = first + leaves, past + leaves, np.arange(first.size)
    nodes, owners = [], []
    while ranges.size:
        is_open = low < high
        low, high, ranges = low[is_open], high[is_open], ranges[is_open]
        nodes += [low[low % 2 == 1], high[high % 2 == 1] - 1]
        owners += [ranges[low % 2 == 1], ranges[high % 2 == 1]]
        low, high = (low + 1) // 2, high // 2
    return np.concatenate(nodes), np.concatenate(owners)


def _ancestors(leaves: int) -> tuple[Indices, Indices]:
    """Pairs of a leaf's place and a node that covers it."""
    nodes = (np.arange(leaves)[:, None] + leaves) >> np.arange(leaves.bit_length() + 1)
    return nodes.nonzero()[0], nodes[nodes > 0]


def _averaging(groups: Indices, members: Indices, logs: Vector, count: int) -> tuple[Any, Vector]:
    """The matrix that averages each group's members by exp(`logs`), and each total's logarithm."""
    is_present = logs[members] > -np.inf
    groups, members = groups[is_present], members[is_present]
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, groups, logs[members])
    sizes = np.exp(logs[members] - largest[groups])
    totals = np.maximum(np.bincount(groups, sizes, count), 1)  # only an empty group's is less
    matrix = sparse.csr_array((sizes / totals[groups], (groups, members)), (count, logs.size))
    return matrix, largest + np.log(totals)
