"""The few things that are asked of Dask, which does all scheduling, transport and recovery."""

import logging
import math
import pkgutil
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from reapprox import _threads

try:
    import dask
    import dask.array

    import distributed
except ImportError:
    raise ImportError("working on Dask needs reapprox's extra 'dask'") from None

_SHARE_OF_MEMORY = 0.3  # that blocks may fill and still be kept between passes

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
    """`function(block, argument)` on each block of rows. Its last axis is the rows'."""
    blocks = zip(A.rechunk({1: -1}).to_delayed().ravel(), A.chunks[0], strict=True)
    shared, meta = task(lambda: argument), np.empty((*shape, 0))
    parts = [
        (task(function, block, shared), (*shape, height)) for block, height in blocks if height
    ]
    return dask.array.concatenate([dask.array.from_delayed(*p, meta=meta) for p in parts], axis=-1)


def sized(values: Any) -> Any:
    """A Dask array, a data frame or xarray's wrapper as an array whose blocks have known sizes."""
    if hasattr(type(values), "to_dask_array"):
        values = values.to_dask_array(lengths=True)
    elif not hasattr(type(values), "chunks"):
        raise TypeError(f"on Dask, give an array or a data frame, not a {type(values).__name__}")
    values = dask.array.asanyarray(values)
    return values.copy().compute_chunk_sizes() if math.isnan(sum(values.shape)) else values


def distinct(values: Any) -> Any:
    return gather([dask.array.unique(values)])[0]


def cut(values: Any, heights: tuple[int, ...]) -> list[Any]:
    """A NumPy or Dask array as a task for each block of rows."""
    chunks = (heights, *values.shape[1:])
    if isinstance(values, np.ndarray):
        return list(dask.array.from_array(values, chunks).to_delayed().ravel())
    return list(values.rechunk(chunks).to_delayed().ravel())


@contextmanager
def cluster(
    address: str | None, workers: int = 1, threads: int = 1, **options: Any
) -> Iterator[Any]:
    """A client of a scheduler, or else of workers on loopback that each have so many threads."""
    with ExitStack() as stack:
        target = address or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=threads,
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
    return {} if _client() else {"num_workers": _threads.budget()}
