"""Near vectors by cosine, in microseconds."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Floats, Integers
from .._validation import real_array, require_finite
from ..checks import require_count
from ..kernels.retrieval._sketches import Sketch
from ..pickling import State, Versioned
from ._arrays import stored

_WIDEST = 1 << 17  # products of bytes then sum within 32 bits
_BLOCK = 1024  # rows at a time, which keeps the temporary arrays in cache


class CosineSketch(Versioned):
    """Vectors at a byte and a bit for each coordinate, for approximate nearest neighbours.

    Cosines are good to about 0.002. Past 2,048 vectors of 128 dimensions or more, only those whose
    signs agree best with the query's are compared, so some below a cosine of 0.4 are missed.

    Parameters
    ----------
    vectors : array of shape (n, dim)
        One of zeros is near to nothing.

    Examples
    --------
    >>> rows, cosines = CosineSketch([[1, 0], [3, 4], [-1, 0]]).nearest([[2, 0]], k=3)
    >>> rows, cosines.round(2)
    (array([[ 0,  1, -1]]), array([[1. , 0.6, 0. ]]))
    """

    def __init__(self, vectors: ArrayLike) -> None:
        codes = _quantise(vectors, "vectors")
        n, dim = codes.shape
        squares = np.einsum("ij,ij->i", codes, codes, dtype=np.int32)
        scales = (1 / np.sqrt(np.maximum(squares, 1))).astype(np.float32)
        centre = np.einsum("ij,i->j", codes, scales) / max(int(np.count_nonzero(squares)), 1)
        signs = np.zeros((dim, -(-n // 64) * 8), np.uint8)
        for start in range(0, n, _BLOCK):
            part = slice(start, start + _BLOCK)
            above = np.ascontiguousarray((codes[part] * scales[part, None] > centre).T)
            bits = np.packbits(above, axis=1, bitorder="little")
            signs[:, start // 8 :][:, : bits.shape[1]] = bits
        self._hold({"codes": codes, "scales": scales, "centre": centre, "signs": signs.view("<u8")})

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def codes(self) -> NDArray[np.int8]:
        """The vectors, as `quantise` gives them."""
        return self._arrays["codes"]

    @staticmethod
    def quantise(vectors: ArrayLike) -> NDArray[np.int8]:
        """Bytes, with each row's largest at ±127. They can stand in for the vectors."""
        return _quantise(vectors, "vectors")

    def nearest(self, queries: ArrayLike, k: int) -> tuple[Integers, Floats]:
        """For each query, the rows and cosines of its `k` nearest vectors, nearest first.

        Ties are in order of row. Where fewer have a positive cosine, -1 and 0 fill the places.
        """
        codes = _quantise(queries, "queries")
        if codes.shape[1] != (dim := self.codes.shape[1]):
            raise ValueError(f"queries has shape {codes.shape}. Each needs {dim} coordinates.")
        shape = len(codes), require_count(k, "k")
        rows, cosines = np.full(shape, -1, np.int64), np.zeros(shape)
        self._kernel.nearest(codes, rows, cosines)
        return rows, cosines

    def arrays(self) -> dict[str, NDArray[Any]]:
        """All that it holds, for a file. Leave them unchanged."""
        return dict(self._arrays)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike]) -> Self:
        """From what `arrays` gave. They are not copied, so they can be memory maps."""
        self = cls.__new__(cls)
        self._hold(arrays)
        return self

    def _hold(self, arrays: Mapping[str, ArrayLike]) -> None:
        codes = stored(arrays, "codes", np.int8, (None, None))
        n, dim = codes.shape
        self._arrays = {
            "codes": codes,
            "scales": stored(arrays, "scales", np.float32, (n,), 0, 1),
            "centre": stored(arrays, "centre", np.float32, (dim,), -2, 2),
            "signs": stored(arrays, "signs", np.uint64, (dim, -(-n // 64))),
        }
        self._kernel = Sketch(*self._arrays.values())

    def _to_state(self, attributes: State) -> State:
        del attributes["_kernel"]
        attributes["arrays"] = attributes.pop("_arrays")
        return attributes

    def _from_state(self, state: State) -> State:
        self._hold(state.pop("arrays"))
        return state


def _quantise(values: ArrayLike, name: str) -> NDArray[np.int8]:
    vectors = real_array(values, name, 2)
    if not 0 < vectors.shape[1] < _WIDEST:
        raise ValueError(f"{name} has shape {vectors.shape}. Use 1 to {_WIDEST - 1:,} coordinates.")
    if vectors.dtype == np.int8:  # codes already, or as good
        return np.ascontiguousarray(vectors)
    codes = np.empty(vectors.shape, np.int8)
    for start in range(0, len(vectors), _BLOCK):
        part = vectors[start : start + _BLOCK].astype(np.promote_types(vectors.dtype, np.float32))
        largest = np.abs(part).max(axis=1, keepdims=True)
        if not largest.max() < np.inf:
            require_finite(vectors, name)
        np.divide(part, largest, out=part, where=largest > 0)
        codes[start : start + _BLOCK] = np.rint(part * 127)
    return codes
