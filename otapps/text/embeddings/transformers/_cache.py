"""The model's latest outputs, so that an index need not read a text for every search."""

import threading
from collections import OrderedDict
from collections.abc import Iterable
from typing import Any, TypeAlias

from ...._types import Vectors

#: From a window's pieces to their states and their pooled vector.
Outputs: TypeAlias = dict[tuple[int, ...], tuple[Vectors, Vectors]]
#: With MiniLM this is about 130,000 words. More saves reading, and only costs memory.
_MOST_BYTES = 256 << 20


class WindowCache:
    def __init__(self, most_bytes: int = _MOST_BYTES) -> None:
        self._most_bytes = most_bytes
        self._held: OrderedDict[tuple[int, ...], tuple[Vectors, Vectors]] = OrderedDict()
        self._bytes, self._lock = 0, threading.Lock()

    def recall(self, windows: Iterable[tuple[int, ...]]) -> Outputs:
        with self._lock:
            found = {ids: self._held[ids] for ids in windows if ids in self._held}
            for ids in found:
                self._held.move_to_end(ids)
            return found

    def keep(self, outputs: Outputs) -> None:
        with self._lock:
            for ids in outputs.keys() - self._held.keys():
                states, pooled = outputs[ids]
                self._held[ids] = states.copy(), pooled.copy()  # a view would hold its whole batch
                self._bytes += states.nbytes
            while self._bytes > self._most_bytes:
                self._bytes -= self._held.popitem(last=False)[1][0].nbytes

    def __reduce__(self) -> tuple[Any, ...]:
        return WindowCache, ()
