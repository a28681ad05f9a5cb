"""Running tasks on a Dask cluster, over data that each worker receives once."""

import gc
import itertools
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, Self, TypeVar

import numpy as np

try:
    from dask.sizeof import sizeof
    from distributed import SchedulerPlugin, WorkerPlugin, as_completed, get_worker
except ImportError:
    raise ImportError('This needs Dask. Run: pip install "otapps[dask]"') from None

from otapps_core import InvertedIndex

from ..text.embeddings._base import is_embeddings
from ..text.index._collection import DocumentCollection

_Value = TypeVar("_Value")

#: The size of a longer list or dict is estimated from a sample, which is quicker and less exact.
_MAX_ITEMS_MEASURED = 1000
#: This many tasks are in flight for each of the cluster's threads. More keeps the workers busy
#: over a slow network, and holds more results in memory.
_TASKS_PER_THREAD = 4
#: The threads are counted again after this many batches of results, since workers come and go.
#: Each count is a round trip to the scheduler.
_BATCHES_PER_THREAD_COUNT = 32


class _DataPlugin(WorkerPlugin):
    """Carries data to every worker, including those that join or restart later."""

    def __init__(self, data: Any) -> None:
        self.data = data


class _CleanupPlugin(SchedulerPlugin):
    """Removes the `_DataPlugin` of the same name, and itself, when their client disconnects."""

    def __init__(self, name: str, client_id: str) -> None:
        self.name = name
        self._client_id = client_id

    def remove_client(self, scheduler: Any, client: str) -> None:
        """Schedule the removal if this is the client that sent the data. Dask calls this hook."""
        if client == self._client_id:
            scheduler.loop.add_callback(self._remove_plugins, scheduler)

    async def _remove_plugins(self, scheduler: Any) -> None:
        """Remove whichever of the two plugins is still registered."""
        if self.name in scheduler.plugins:
            scheduler.remove_plugin(self.name)
        if self.name in scheduler.worker_plugins:
            await scheduler.unregister_worker_plugin(None, self.name)


class Opaque(Generic[_Value]):
    """Hides a task's argument or result from Dask, which searches containers for names of tasks."""

    def __init__(self, value: _Value) -> None:
        self.value = value


def _deep_sizeof(root: Any) -> int:
    """Return the bytes that an object holds, by which Dask places work and spills it to disk.

    Embeddings, functions and classes are left out, because objects share them.
    """
    total = 0
    seen = set()
    stack = [root]
    while stack:
        item = stack.pop()
        if id(item) in seen or is_embeddings(item) or callable(item):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            total += item.nbytes
        elif isinstance(item, list | dict) and len(item) > _MAX_ITEMS_MEASURED:
            total += sizeof(item)
        else:
            total += sys.getsizeof(item)
            stack += gc.get_referents(item)
    return total


for _kind in (Opaque, DocumentCollection, InvertedIndex):
    sizeof.register(_kind)(_deep_sizeof)  # type: ignore[no-untyped-call]


def count_cluster_threads(client: Any) -> int:
    """Return the number of threads that a cluster's workers have now, in all."""
    return sum(client.nthreads().values())


def _call_with_data(plugin_name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """On a worker, call a function with the data of the named plugin as its first argument."""
    data = get_worker().plugins[plugin_name].data
    return function(data, *arguments)


class Broadcast:
    """Data that every worker keeps until `close`, or until the client disconnects."""

    def __init__(self, client: Any, data: Any) -> None:
        if not hasattr(client, "register_plugin"):
            raise TypeError(f"client is a {type(client).__name__}. Pass a dask.distributed.Client.")
        self._client = client
        self._name = f"otapps-{uuid.uuid4().hex}"
        client.register_plugin(_CleanupPlugin(self._name, client.id), name=self._name)
        client.register_plugin(_DataPlugin(data), name=self._name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Remove the data from the workers. If the client has closed, the scheduler does that."""
        if self._client.status == "running":
            self._client.unregister_scheduler_plugin(self._name)
            self._client.unregister_worker_plugin(self._name)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Start ``function(data, *arguments)`` on a worker, and return its future."""
        return self._client.submit(_call_with_data, self._name, function, *arguments, pure=False)

    def stream(self, function: Callable[[Any, Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        """Yield ``function(data, task)`` for each task, in the order in which they finish.

        Tasks are submitted as earlier ones finish, so only a few are in memory at a time.
        """
        futures = (self.submit(function, task) for task in tasks)
        in_flight = as_completed(loop=self._client.loop)
        for batch_number in itertools.count():
            if batch_number % _BATCHES_PER_THREAD_COUNT == 0:
                max_in_flight = _TASKS_PER_THREAD * max(count_cluster_threads(self._client), 1)
            n_to_submit = max(max_in_flight - in_flight.count(), 0)
            in_flight.update(list(itertools.islice(futures, n_to_submit)))
            if in_flight.is_empty():
                return
            for future in in_flight.next_batch():
                yield future.result()
