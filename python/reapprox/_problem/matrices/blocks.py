"""A partition of the columns into blocks."""

from collections.abc import Iterator

import numpy as np

from reapprox._checks import Indices, Vector


class Blocks:
    def __init__(self, labels: Indices) -> None:
        """`labels` has each column's block. Blocks are renumbered from 0, in the same order."""
        self.members = np.argsort(labels, kind="stable")
        ordered = labels[self.members]
        is_first = np.append(True, ordered[1:] != ordered[:-1])[: labels.size]
        self.names = ordered[is_first]
        self.count = self.names.size
        self.starts = np.append(is_first.nonzero()[0], labels.size)
        self.labels = np.empty(labels.size, np.intp)
        self.labels[self.members] = np.cumsum(is_first) - 1

    def sums(self, values: Vector) -> Vector:
        return np.asarray(np.bincount(self.labels, values), dtype=np.float64)

    def norms(self, values: Vector) -> Vector:
        return np.sqrt(self.sums(values * values))

    def by_size(self) -> Iterator[Indices]:
        """For each size, a table with the columns of one such block in each row."""
        sizes = np.diff(self.starts)
        for size in np.unique(sizes):
            yield self.members[self.starts[:-1][sizes == size, None] + np.arange(size)]
