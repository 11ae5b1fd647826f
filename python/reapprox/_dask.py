"""The few things that are asked of Dask, which does all scheduling, transport and recovery."""

import itertools
import logging
import math
import pkgutil
import uuid
import weakref
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reapprox import _checks, _core, _threads

try:
    import dask
    import dask.array
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph

    import distributed
    from reapprox import _shuffles
except ImportError:
    raise ImportError("working on Dask needs reapprox's extra 'dask'") from None

_SHARE_OF_MEMORY = 0.3  # that blocks may fill and still be kept between passes

_UNPAIRED = (
    "the rows of {} and of {} cannot be paired, as {}; take both from one Dask data frame, "
    "and call compute or persist only on that whole frame"
)

_VERSION = "reapprox:__version__"
_checked_clients: weakref.WeakSet[Any] = weakref.WeakSet()


def task(function: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(function, pure=False)(*arguments)


def gather(tasks: Sequence[Any]) -> list[Any]:
    return list(dask.compute(*tasks, **_local_options()))


def keep(tasks: Sequence[Any]) -> list[Any]:
    return list(dask.persist(*tasks, **_local_options()))


def is_kept(collection: Any) -> bool:
    return bool(distributed.futures_of(collection))


def fits(size: float) -> bool:
    """Whether so many bytes may be kept in the workers' memory, or else in this machine's."""
    if (client := _client()) is None:
        return bool(size < _SHARE_OF_MEMORY * distributed.system.MEMORY_LIMIT)
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    return bool(size < _SHARE_OF_MEMORY * sum(w["memory_limit"] or math.inf for w in workers))


def stack(blocks: Sequence[Any], heights: Sequence[int], width: tuple[int, ...], meta: Any) -> Any:
    """Tasks that each give some rows, as a Dask array whose blocks are like `meta`."""
    parts = zip(blocks, heights, strict=True)
    return dask.array.concatenate(
        [dask.array.from_delayed(b, (h, *width), meta=meta) for b, h in parts if h]
    )


def by_rows(A: Any, function: Callable[..., Any], argument: Any, shape: tuple[int, ...]) -> Any:
    """`function(pieces, argument)` on each block of rows. Its last axis is the rows'."""
    blocks = zip(map(list, A.to_delayed()), A.chunks[0], strict=True)
    shared, meta = task(lambda: argument), np.empty((*shape, 0))
    parts = [
        (task(function, block, shared), (*shape, height)) for block, height in blocks if height
    ]
    return dask.array.concatenate([dask.array.from_delayed(*p, meta=meta) for p in parts], axis=-1)


def map_rows(
    functions: Mapping[int, Callable[..., Any]], A: Any, others: Sequence[Any], like: Any
) -> Any:
    """The tasks of `on_blocks` as an array, whose rows are `like` those of this one.

    They are not optimised, so that they still share their steps with the arrays that they use.
    """
    name, arrays = f"rows-{uuid.uuid4().hex}", [A, *(each for each in others if each is not None)]
    tasks: dict[Any, Any] = {
        (name, place, 0)[: 1 + like.ndim]: (function, *_keys_of(row, A, others))
        for place, (row, function) in enumerate(functions.items())
    }
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=arrays)
    chunks = tuple(A.chunks[0][row] for row in functions), *((size,) for size in like.shape[1:])
    return dask.array.Array(graph, name, chunks, meta=like)


def heading(values: Any) -> Any:
    """A Dask data frame without its rows, or None for anything else."""
    if not (hasattr(type(values), "to_dask_array") and values.ndim == 2):
        return None
    from dask.dataframe.dispatch import make_meta

    return make_meta(values)


def warn(message: str) -> None:
    """From a task. A cluster hands it on to its clients."""
    distributed.warn(message)


def aligned(given: Mapping[str, Any], unconverted: str | None = None) -> dict[str, Any]:
    """Arguments that have an entry for each row, with those on Dask as arrays of known blocks.

    Their rows then have the same order, in each other and in every pass. If the one that is named
    `unconverted` is a data frame, the blocks of its array are its partitions as they are.
    """
    lazy = _lined_up(given)
    frames = {name: rows.parts for name, rows in lazy.items() if rows.parts}
    surveys = (
        gather([{n: [task(_survey, part) for part in frames[n]] for n in frames}])[0]
        if frames
        else {}
    )
    _require_same_order(surveys)
    arrays = {n: rows.as_array(surveys.get(n), n != unconverted) for n, rows in lazy.items()}
    return {**given, **arrays}


def sized(values: Any) -> Any:
    """The same for one argument."""
    return aligned({"": values})[""]


def together(given: Mapping[str, Any], check: Callable[[Any, str], Any]) -> dict[str, Any]:
    """The same arguments, with those on Dask computed in one pass, as pandas or NumPy has them.

    An array's blocks go through `check(block, name)` before they are joined.
    """
    lazy = _lined_up(given)
    tasks = {n: r.parts or r.values.map_blocks(check, n, meta=r.values) for n, r in lazy.items()}
    found = gather([tasks])[0]
    if frames := {name: found[name] for name, rows in lazy.items() if rows.parts}:
        from dask.dataframe.dispatch import concat

        _require_same_order({name: list(map(_survey, parts)) for name, parts in frames.items()})
        found |= {name: concat(parts) for name, parts in frames.items()}
    return {**given, **found}


class _Survey(NamedTuple):
    """Of a partition: its height, and digests of its index with and without the order."""

    height: int
    sequence: int
    members: int


class _Rows(NamedTuple):
    """An array, or a data frame with its partitions, in a fixed order."""

    values: Any
    parts: list[Any]
    is_shuffled: bool  # on disk

    @staticmethod
    def of(values: Any, *, backwards: bool = False) -> "_Rows":
        if hasattr(type(values), "to_dask_array"):
            # Dask would tune the partitions to the columns in use, and shuffle each choice anew.
            plan = values if _shuffles.moves_rows(values) else values.simplify()
            parts = plan.to_delayed(optimize_graph=False)
            graph, (layer,) = parts[0].dask, parts[0].__dask_layers__()
            fixed = _shuffles.in_fixed_order(graph, backwards=backwards)
            return _Rows(
                values, [Delayed(p.key, fixed, layer=layer) for p in parts], fixed is not graph
            )
        if not hasattr(type(values), "chunks"):
            raise TypeError(
                f"on Dask, give an array or a data frame, not a {type(values).__name__}"
            )
        array = dask.array.asanyarray(values)
        fixed = _shuffles.in_fixed_order(array.dask, backwards=backwards)
        if fixed is array.dask:
            return _Rows(array, [], False)
        return _Rows(dask.array.Array(fixed, array.name, array.chunks, meta=array), [], True)

    def as_array(self, surveys: Sequence[_Survey] | None, converts: bool) -> Any:
        values = self.values
        if surveys is None:
            return values.copy().compute_chunk_sizes() if math.isnan(sum(values.shape)) else values
        from dask.dataframe.dispatch import make_meta

        meta, heights = np.asarray(make_meta(values)), [survey.height for survey in surveys]
        blocks = [task(np.asarray, part) for part in self.parts] if converts else self.parts
        return (
            stack(blocks, heights, meta.shape[1:], meta)
            if any(heights)
            else dask.array.from_array(meta, -1)
        )

    def digests(self) -> list[Any]:
        if self.parts:
            return gather([task(_digest, part) for part in self.parts])
        return gather([task(dask.base.tokenize, block) for block in self.values.to_delayed().flat])


def _lined_up(given: Mapping[str, Any]) -> dict[str, _Rows]:
    """Those on Dask. Rows that are at hand cannot be paired with rows in no order of their own."""
    lazy = {name: _Rows.of(values) for name, values in given.items() if _checks.is_lazy(values)}
    shuffled = [name for name, rows in lazy.items() if rows.is_shuffled]
    others = [
        n for n, v in given.items() if n not in shuffled and not (v is None or np.isscalar(v))
    ]
    for name in shuffled if others else ():
        if lazy[name].digests() != _Rows.of(given[name], backwards=True).digests():
            raise ValueError(
                _UNPAIRED.format(name, others[0], f"Dask shuffles {name} anew each time")
            )
    return lazy


def _survey(part: Any) -> _Survey:
    hashes = _hashes(part.index)
    return _Survey(len(hashes), zlib.crc32(hashes), int(hashes.sum()))


def _digest(part: Any) -> int:
    return zlib.crc32(_hashes(part))


def _hashes(values: Any) -> Any:
    from pandas.util import hash_pandas_object

    return np.ascontiguousarray(hash_pandas_object(values, index=False))


def _require_same_order(surveys: Mapping[str, Sequence[_Survey]]) -> None:
    """Frames that were persisted apart after a shuffle have the same index in two orders."""
    for (name, ours), (other, theirs) in itertools.pairwise(surveys.items()):
        if ours != theirs and [s.members for s in ours] == [s.members for s in theirs]:
            raise ValueError(_UNPAIRED.format(name, other, "their indexes are in different orders"))


def distinct(values: Any) -> Any:
    return gather([dask.array.unique(values)])[0]


def cut(values: Any, heights: tuple[int, ...]) -> list[Any]:
    """A NumPy or Dask array as a task for each block of rows."""
    return list(in_blocks(values, heights).to_delayed().ravel())


def in_blocks(values: Any, heights: tuple[int, ...]) -> Any:
    chunks = (heights, *values.shape[1:])
    if isinstance(values, np.ndarray):
        return dask.array.from_array(values, chunks)
    return values.rechunk(chunks)


def on_blocks(
    functions: Mapping[int, Callable[..., Any]], A: Any, others: Sequence[Any]
) -> list[Any]:
    """A task for each numbered block of rows, on the list of A's pieces and the others' blocks.

    Optimised apart, the arrays would each repeat what they share.
    """
    arrays = [A, *(array for array in others if array is not None)]
    merged = HighLevelGraph.merge(*(array.dask for array in arrays))
    # Optimising drops the blocks that a cluster already holds, whose keys would then pass for data.
    kept = {future.key: future for future in distributed.futures_of(arrays)}
    tasks = kept | dict(dask.array.optimize(merged, [array.__dask_keys__() for array in arrays]))
    layer = f"blocks-{uuid.uuid4().hex}"
    for row, function in functions.items():
        tasks[layer, row] = (function, *_keys_of(row, A, others))
    lasts = [(layer, row) for row in functions]
    if not kept:
        _fuse(tasks, lasts)
    graph = HighLevelGraph.from_collections(layer, tasks, dependencies=())
    return [Delayed(key, graph, layer=layer) for key in lasts]


def _keys_of(row: int, A: Any, others: Sequence[Any]) -> list[Any]:
    pieces = [(A.name, row, *column) for column in np.ndindex(A.numblocks[1:])]
    return [pieces, *(None if a is None else (a.name, row, 0)[: 1 + a.ndim] for a in others)]


def _fuse(tasks: dict[Any, Any], lasts: Sequence[Any]) -> None:
    """Takes into each of these tasks the steps that only it needs.

    Dask fuses no step that feeds both A and y, and its workers read ahead while such steps wait.
    """
    needs, users = dask.core.get_deps(tasks)
    for last in lasts:
        own, waiting = {last: tasks[last]}, [last]
        while waiting:
            for key in needs[waiting.pop()]:
                if key not in own and users[key] <= own.keys() and dask.core.istask(tasks[key]):
                    own[key] = tasks.pop(key)
                    waiting.append(key)
        given = list({key for each in own for key in needs[each]} - own.keys())
        tasks[last] = (partial(_run_steps, own, last, given), given)


def _run_steps(steps: dict[Any, Any], last: Any, keys: list[Any], values: list[Any]) -> Any:
    known = {key: (partial(lambda v: v, value),) for key, value in zip(keys, values, strict=True)}
    return dask.get(steps | known, last)


@contextmanager
def cluster(
    address: str | None, workers: int = 1, threads: int | None = 1, **options: Any
) -> Iterator[Any]:
    """A client of a scheduler, or else of workers on loopback that share so many threads."""
    with ExitStack() as stack:
        target = address or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=max(1, (threads or _threads.available()) // workers),
                host="127.0.0.1",
                # Without an address the scheduler would still serve HTTP, on a fixed port.
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
                **options,
            )
        )
        client = stack.enter_context(distributed.Client(target))
        _require_package(client)
        yield client


def check_cluster() -> None:
    """Checks the current client's cluster again, as workers come and go."""
    _checked_clients.clear()
    _client()


def _client() -> Any:
    try:
        client = distributed.get_client()
    except ValueError:
        return None
    if client not in _checked_clients:
        _require_package(client)
    return client


def _require_package(client: Any) -> None:
    """The scheduler unpickles our tasks too, so it needs the same reapprox as the workers."""
    # The question is a function of the standard library, which a process without us can load.
    try:
        on_scheduler = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
    except (ImportError, AttributeError) as error:
        on_scheduler = error
    on_workers = client.run(pkgutil.resolve_name, _VERSION, on_error="return")
    answers = {"the scheduler": on_scheduler} | {
        f"the worker {w}": on_workers[w] for w in on_workers
    }
    ours = pkgutil.resolve_name(_VERSION)
    for place, answer in answers.items():
        if answer == ours or isinstance(answer, OSError):  # Dask itself deals with a lost worker
            continue
        fault = (
            f"has reapprox {answer}" if isinstance(answer, str) else f"lacks reapprox ({answer})"
        )
        raise ImportError(
            f"on Dask, {place} {fault}; install reapprox {ours}, as on this machine, "
            "on the scheduler and on every worker, and restart them"
        )
    _checked_clients.add(client)


def _local_options() -> dict[str, int]:
    return {} if _client() else {"num_workers": _core.most_threads()}
