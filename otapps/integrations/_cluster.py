"""Running tasks on a Dask cluster, over data that each worker receives once."""

import gc
import itertools
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np

try:
    from dask.sizeof import sizeof
    from distributed import SchedulerPlugin, WorkerPlugin, as_completed, get_worker
except ImportError:
    raise ImportError('This needs Dask. Run: pip install "otapps[dask]"') from None

from otapps_core import InvertedIndex

from ..text.embeddings._base import is_embeddings
from ..text.index._collection import DocumentCollection

_WALKED = 1000  # items of one list, at most


class _Payload(WorkerPlugin):
    """The scheduler gives a plugin to every worker, including those that join or restart later."""

    def __init__(self, data: Any) -> None:
        self.data = data


class _Janitor(SchedulerPlugin):
    """Removes the payload of its own name when the client that sent it goes."""

    def __init__(self, name: str, owner: str) -> None:
        self.name, self._owner = name, owner

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._owner:
            scheduler.loop.add_callback(self._clear, scheduler)

    async def _clear(self, scheduler: Any) -> None:
        if self.name in scheduler.plugins:
            scheduler.remove_plugin(self.name)
        if self.name in scheduler.worker_plugins:
            await scheduler.unregister_worker_plugin(None, self.name)


class Part:
    """Hides a container from Dask, which would search it for the names of tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _weight(root: Any) -> int:
    """The bytes that an object holds, by which Dask places work and spills it to disk."""
    total, seen, waiting = 0, set(), [root]
    while waiting:
        if id(item := waiting.pop()) in seen or is_embeddings(item) or callable(item):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            total += item.nbytes
        elif isinstance(item, list | dict) and len(item) > _WALKED:
            total += sizeof(item)  # from a sample
        else:
            total += sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return total


for _kind in (Part, DocumentCollection, InvertedIndex):
    sizeof.register(_kind)(_weight)  # type: ignore[no-untyped-call]


def _call(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(get_worker().plugins[name].data, *arguments)


class Shared:
    """`data` on every worker, until `close` or until the client goes."""

    def __init__(self, client: Any, data: Any) -> None:
        if not hasattr(client, "register_plugin"):
            raise TypeError(f"client is a {type(client).__name__}. Pass a dask.distributed.Client.")
        self._client, self._name = client, f"otapps-{uuid.uuid4().hex}"
        client.register_plugin(_Janitor(self._name, client.id), name=self._name)
        client.register_plugin(_Payload(data), name=self._name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._client.status == "running":
            self._client.unregister_scheduler_plugin(self._name)
            self._client.unregister_worker_plugin(self._name)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The future of ``function(data, *arguments)``."""
        return self._client.submit(_call, self._name, function, *arguments, pure=False)

    def stream(self, function: Callable[[Any, Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        """``function(data, task)`` for each task, as they end. Only a few are held at a time."""
        futures = (self.submit(function, task) for task in tasks)
        running = as_completed(loop=self._client.loop)
        for turn in itertools.count():
            if turn % 32 == 0:  # workers come and go
                window = 4 * max(sum(self._client.nthreads().values()), 1)
            room = window - running.count()
            running.update(list(itertools.islice(futures, max(room, 0))))
            if running.is_empty():
                return
            for future in running.next_batch():
                yield future.result()
