"""Type aliases shared across the applications."""

import os
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Vectors: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.int64]
Integers32: TypeAlias = NDArray[np.int32]
#: An image, or a list of its pixels, with integer or floating-point channels.
Pixels: TypeAlias = NDArray[Any]
FilePath: TypeAlias = str | os.PathLike[str]
#: A `random_state`. It is quoted so that ``numpy.random`` loads only when it is used.
Seed: TypeAlias = "int | np.random.Generator | np.random.RandomState | None"

#: A string, a sequence of tokens, or a spaCy Doc or Span.
Document: TypeAlias = str | Iterable[Any]
DocumentId: TypeAlias = str | int

#: Called as ``progress(done, total)``, always on the thread that started the work.
Progress: TypeAlias = Callable[[int, int], object]
