"""The model's latest outputs, so that an index need not read a text for every search."""

import threading
from collections import OrderedDict
from collections.abc import Iterable
from typing import Any, TypeAlias

from ...._types import Vectors

#: The piece ids that the model reads in one window.
WindowIds: TypeAlias = tuple[int, ...]
#: For each window, its pieces' hidden states and its pooled vector.
WindowOutputs: TypeAlias = dict[WindowIds, tuple[Vectors, Vectors]]
#: With MiniLM this is about 130,000 words. More saves reading, and only costs memory.
_MAX_BYTES = 256 << 20


class WindowCache:
    """A least-recently-used cache of a model's outputs, which threads may share."""

    def __init__(self, max_bytes: int = _MAX_BYTES) -> None:
        self._max_bytes = max_bytes
        self._outputs: OrderedDict[WindowIds, tuple[Vectors, Vectors]] = OrderedDict()
        self._n_bytes = 0
        self._lock = threading.Lock()

    def get(self, windows: Iterable[WindowIds]) -> WindowOutputs:
        """Return the outputs of those windows that are cached, and mark them as just used."""
        with self._lock:
            found = {ids: self._outputs[ids] for ids in windows if ids in self._outputs}
            for ids in found:
                self._outputs.move_to_end(ids)
            return found

    def put(self, outputs: WindowOutputs) -> None:
        """Store these outputs, and then evict the least recently used until the rest fit."""
        with self._lock:
            for ids in outputs.keys() - self._outputs.keys():
                states, pooled = outputs[ids]
                # A view would keep its whole batch in memory.
                self._outputs[ids] = (states.copy(), pooled.copy())
                self._n_bytes += states.nbytes
            while self._n_bytes > self._max_bytes:
                _, (evicted_states, _) = self._outputs.popitem(last=False)
                self._n_bytes -= evicted_states.nbytes

    def __reduce__(self) -> tuple[Any, ...]:
        return WindowCache, ()  # a pickle holds an empty cache
