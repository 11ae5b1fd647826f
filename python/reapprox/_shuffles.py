"""Gives a fixed order to the rows that Dask shuffles on disk, as it does without a cluster.

That shuffle appends pieces as its threads finish them. So each evaluation has another order, and
two columns of one frame do not line up. Here each row notes the partition that it came from, and
is sorted by that afterwards, which is the order of the shuffle on a cluster.
"""

from functools import partial
from typing import Any

from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

_WRITE, _READ = "shuffle-partition-", "diskshuffle-"  # how Dask's keys for these tasks begin
_SOURCE = "__reapprox_source__"


def in_fixed_order(graph: Any, *, backwards: bool = False) -> Any:
    """The same object if the graph has no such shuffle."""
    if not isinstance(graph, HighLevelGraph):
        return graph
    changed = {
        name: MaterializedLayer({key: _ordered(key, layer[key], backwards) for key in layer})
        for name, layer in graph.layers.items()
        if layer.is_materialized() and any(_is(key, _WRITE) for key in layer)
    }
    return HighLevelGraph({**graph.layers, **changed}, graph.dependencies) if changed else graph


def moves_rows(frame: Any) -> bool:
    """Whether a partition of a data frame draws on several others, by a shuffle or a join."""
    steps = (type(step).__name__ for step in frame.expr.lower_completely().walk())
    return any("Shuffle" in step or "Join" in step for step in steps)


def _is(key: Any, kind: str) -> bool:
    return isinstance(key, tuple) and key[0].startswith(kind)


def _ordered(key: Any, task: Any, backwards: bool) -> Any:
    if _is(key, _READ):
        return (_sorted, task)
    if not _is(key, _WRITE):
        return task
    if not isinstance(task, tuple):
        raise ValueError(
            "Dask shuffles these rows on disk, in no fixed order; persist their data frame, or "
            "make it under dask.config.set({'dataframe.shuffle.method': 'tasks'})"
        )
    write, rows, *others = task
    return (write, (partial(_noted, -key[1] if backwards else key[1]), rows), *others)


def _noted(source: int, rows: Any) -> Any:
    return rows.assign(**{_SOURCE: source})


def _sorted(rows: Any) -> Any:
    if _SOURCE not in rows.columns:  # it got none
        return rows
    return rows.sort_values(_SOURCE, kind="stable").drop(columns=_SOURCE)
