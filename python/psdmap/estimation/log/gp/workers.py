"""Who works through the tasks of a fit: this machine's cores, or a Dask cluster."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from ....core.errors import FitError, InputError
from .helpers import helpers, usable_cores

MapFunction = Callable[..., Iterator[Any]]
"""Called as the built-in `map` is, with the same results in the same order.

The function and its arguments are pickled, so a task should take 10 ms or more. It must change
nothing but its result, and must not use a `MapFunction` itself.
"""

_TASKS_PER_THREAD = 3
_CONNECT_SECONDS = 10
_WAIT_FOR_WORKER_SECONDS = 60


@contextmanager
def workers(scheduler: str | None = None) -> Iterator[MapFunction]:
    """A `map` that runs on this machine or, given a Dask scheduler's address, on its workers.

    Only the main thread gets all cores. Work in the background, such as a fusion centre's, leaves
    the others to the sensors.

    Raises:
        InputError: Dask is not installed, or no scheduler answers.
        FitError: the cluster fails during the work.
    """
    # The matrices are small, so BLAS threads would only take the sensors' cores.
    with threadpool_limits(1, "blas"):
        if scheduler is None:
            cores = _own_cores()
            yield partial(helpers().map, cores) if cores > 1 else map
            return
        try:
            import distributed
        except ImportError as error:
            raise InputError("a scheduler needs Dask: install the extra gr-psdmap[dask]") from error
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from error
        with client:
            try:
                client.wait_for_workers(1, _WAIT_FOR_WORKER_SECONDS)
                yield partial(_on_cluster, client)
            except (OSError, ImportError, TimeoutError, distributed.KilledWorker) as error:
                raise FitError(
                    f"the Dask cluster at {scheduler} failed ({error}); it needs workers with "
                    "this release of gr-psdmap"
                ) from error


def expect_work() -> None:
    """Let the other cores get ready now, if a large fit is sure to follow. It returns at once."""
    helpers().start(_own_cores() - 1)


def ticking(map_tiles: MapFunction, tick: Callable[[], None]) -> MapFunction:
    """The same `map`, calling `tick` before it hands on each result."""

    def mapped(*arguments: Any) -> Iterator[Any]:
        for result in map_tiles(*arguments):
            tick()
            yield result

    return mapped


def _own_cores() -> int:
    return usable_cores() if threading.current_thread() is threading.main_thread() else 1


def _on_cluster(
    client: Any, function: Callable[..., Any], *columns: Iterable[Any]
) -> Iterator[Any]:
    """Only a few tasks are under way at a time, so no machine holds all the tiles."""
    pending = deque[Any]()
    max_pending = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
    for arguments in zip(*columns, strict=True):
        # In a partial, the arguments are opaque: Dask would search them for tasks of its own.
        pending.append(client.submit(partial(function, *arguments), pure=False))
        if len(pending) >= max_pending:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
