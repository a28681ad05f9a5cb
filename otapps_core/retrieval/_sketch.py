"""Near vectors by cosine, in microseconds."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Floats, Floats32, Integers
from .._validation import real_array, require_finite
from ..checks import require_count
from ..kernels.retrieval._sketches import Sketch
from ..pickling import State, Versioned
from ._arrays import checked_array

#: With fewer coordinates than this, the dot product of two codes fits in 32 bits.
_DIMENSION_LIMIT = 1 << 17
#: The rows to work on at a time. More means fewer calls, but temporary arrays that leave the cache.
_BLOCK_ROWS = 1024


class CosineSketch(Versioned):
    """Vectors at a byte and a bit for each coordinate, for approximate nearest neighbours.

    Cosines are good to about 0.002. Past 2,048 vectors of 128 dimensions or more, only those whose
    signs agree best with the query's are compared, so some below a cosine of 0.4 are missed.

    Parameters
    ----------
    vectors : array of shape (n, dim)
        The vectors to search among. A vector of zeros is near to nothing.

    Examples
    --------
    >>> rows, cosines = CosineSketch([[1, 0], [3, 4], [-1, 0]]).nearest([[2, 0]], k=3)
    >>> rows, cosines.round(2)
    (array([[ 0,  1, -1]]), array([[1. , 0.6, 0. ]]))
    """

    def __init__(self, vectors: ArrayLike) -> None:
        codes = _quantize(vectors, "vectors")
        squared_norms = np.einsum("ij,ij->i", codes, codes, dtype=np.int32)
        scales = (1 / np.sqrt(np.maximum(squared_norms, 1))).astype(np.float32)
        n_nonzero = int(np.count_nonzero(squared_norms))
        center = np.einsum("ij,i->j", codes, scales) / max(n_nonzero, 1)
        signs = _sign_bits(codes, scales, center)
        self._set_arrays({"codes": codes, "scales": scales, "centre": center, "signs": signs})

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def codes(self) -> NDArray[np.int8]:
        """The vectors as `quantise` gives them: an int8 array of shape (n, dim)."""
        return self._arrays["codes"]

    @staticmethod
    def quantise(vectors: ArrayLike) -> NDArray[np.int8]:
        """Round vectors to bytes, which can stand in for them anywhere in this class.

        Parameters
        ----------
        vectors : array of shape (n, dim)
            Finite vectors. An int8 array is taken to be quantised already.

        Returns
        -------
        int8 array of shape (n, dim)
            Each vector, scaled so that its largest coordinate is ±127.
        """
        return _quantize(vectors, "vectors")

    def nearest(self, queries: ArrayLike, k: int) -> tuple[Integers, Floats]:
        """Find the `k` vectors of highest cosine to each query.

        Parameters
        ----------
        queries : array of shape (n_queries, dim)
            The vectors to search for.
        k : int
            The number of neighbours, 1 or more.

        Returns
        -------
        rows : int64 array of shape (n_queries, k)
            The neighbours, nearest first, with ties in order of row. Where fewer than `k` have a
            positive cosine, -1 fills the rest.
        cosines : float64 array of shape (n_queries, k)
            Their cosines, and 0 where the row is -1.
        """
        codes = _quantize(queries, "queries")
        dim = self.codes.shape[1]
        if codes.shape[1] != dim:
            raise ValueError(f"queries has shape {codes.shape}. Each needs {dim} coordinates.")
        shape = (len(codes), require_count(k, "k"))
        rows = np.full(shape, -1, np.int64)
        cosines = np.zeros(shape)
        self._kernel.nearest(codes, rows, cosines)
        return rows, cosines

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Return the arrays that make up the sketch, to save in a file. Leave them unchanged.

        Returns
        -------
        dict of str to array
            The "codes"; the "scales" that give them a length of 1; the mean of those unit vectors,
            "centre"; and "signs", a bit for each coordinate that is set if it exceeds that mean.
        """
        return dict(self._arrays)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike]) -> Self:
        """Rebuild a sketch from its arrays.

        Parameters
        ----------
        arrays : mapping of str to array
            What `arrays` returned. They are not copied, so they can be memory maps.

        Returns
        -------
        CosineSketch
            A sketch that gives the same answers.

        Raises
        ------
        ValueError
            If the arrays do not fit together.
        """
        sketch = cls.__new__(cls)
        sketch._set_arrays(arrays)
        return sketch

    def _set_arrays(self, arrays: Mapping[str, ArrayLike]) -> None:
        """Check the arrays, keep them, and build the kernel's view of them."""
        codes = checked_array(arrays["codes"], "codes", np.int8, (None, None))
        n_vectors, dim = codes.shape
        scales = checked_array(arrays["scales"], "scales", np.float32, (n_vectors,), 0, 1)
        center = checked_array(arrays["centre"], "centre", np.float32, (dim,), -2, 2)
        signs = checked_array(arrays["signs"], "signs", np.uint64, (dim, _count_words(n_vectors)))
        self._arrays = {"codes": codes, "scales": scales, "centre": center, "signs": signs}
        self._kernel = Sketch(codes, scales, center, signs)

    def _to_state(self, attributes: State) -> State:
        del attributes["_kernel"]
        attributes["arrays"] = attributes.pop("_arrays")
        return attributes

    def _from_state(self, state: State) -> State:
        self._set_arrays(state.pop("arrays"))
        return state


def _count_words(n_bits: int) -> int:
    """Return how many 64-bit words it takes to hold so many bits."""
    return (n_bits + 63) // 64


def _sign_bits(codes: NDArray[np.int8], scales: Floats32, center: Floats32) -> NDArray[np.uint64]:
    """Return a row of bits for each coordinate, set for the unit vectors that exceed `center`."""
    n_vectors, dim = codes.shape
    sign_bytes = np.zeros((dim, 8 * _count_words(n_vectors)), np.uint8)
    for start in range(0, n_vectors, _BLOCK_ROWS):
        part = slice(start, start + _BLOCK_ROWS)
        is_above = codes[part] * scales[part, None] > center
        packed = np.packbits(np.ascontiguousarray(is_above.T), axis=1, bitorder="little")
        first_byte = start // 8
        sign_bytes[:, first_byte : first_byte + packed.shape[1]] = packed
    return sign_bytes.view("<u8")


def _quantize(values: ArrayLike, name: str) -> NDArray[np.int8]:
    """Scale each row so that its largest magnitude is 127, and round it to bytes."""
    vectors = real_array(values, name, 2)
    if not 0 < vectors.shape[1] < _DIMENSION_LIMIT:
        raise ValueError(
            f"{name} has shape {vectors.shape}. Use 1 to {_DIMENSION_LIMIT - 1:,} coordinates."
        )
    if vectors.dtype == np.int8:  # rounding these again could only lose precision
        return np.ascontiguousarray(vectors)
    codes = np.empty(vectors.shape, np.int8)
    working_dtype = np.promote_types(vectors.dtype, np.float32)
    for start in range(0, len(vectors), _BLOCK_ROWS):
        part = slice(start, start + _BLOCK_ROWS)
        block = vectors[part].astype(working_dtype)
        largest = np.abs(block).max(axis=1, keepdims=True)
        if not largest.max() < np.inf:
            require_finite(vectors, name)  # which names the entry at fault
        np.divide(block, largest, out=block, where=largest > 0)
        codes[part] = np.rint(block * 127)
    return codes
