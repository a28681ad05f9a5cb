"""Many sequences of numbers in one array: sequence i is ``numbers[starts[i]:starts[i + 1]]``.

These are the steps that take a corpus's bytes to an `InvertedIndex` or to `Clouds`.

>>> numbers, starts, _ = number_runs([b"a b a", b"b"], b" ")
>>> tally(numbers, starts)[1]
array([2., 1., 1.])
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._types import Floats, Integers, Integers32
from .kernels.retrieval import _merges, _runs
from .retrieval._arrays import checked_array, checked_offsets

__all__ = ["number_runs", "pair_merger", "tally"]

_INT32_MAX = (1 << 31) - 1


def number_runs(
    records: Sequence[bytes], gaps: bytes, openers: bytes = b"", closers: bytes = b""
) -> tuple[Integers32, Integers, bytes]:
    """Split records into runs of bytes, and number the distinct runs in order of first use.

    Parameters
    ----------
    records : sequence of bytes
        The texts to split, of under 2 GB in all.
    gaps : bytes
        The bytes that separate runs. There must be at least one.
    openers : bytes, default b""
        Bytes to strip from the start of each run.
    closers : bytes, default b""
        Bytes to strip from the end of each run.

    Returns
    -------
    numbers : int32 array of shape (n_runs,)
        The number of each run, record after record.
    starts : int64 array of shape (len(records) + 1,)
        Where each record's numbers start, and then their total.
    distinct : bytes
        The distinct runs in order of number, each followed by the first of `gaps`.

    Raises
    ------
    ValueError
        If `gaps` is empty, or the records are too long.

    Examples
    --------
    >>> number_runs([b"to be, or", b"(to be)"], b" ", b"(", b",)")
    (array([0, 1, 2, 0, 1], dtype=int32), array([0, 3, 5]), b'to be or ')
    """
    data = b"".join(records)
    if not gaps:
        raise ValueError("gaps is empty. Name a byte to cut at, such as b' '.")
    if len(data) + len(records) > _INT32_MAX:
        raise ValueError(f"{len(data):,} bytes are too many at once. Pass under 2 GB at a time.")
    byte_flags = np.zeros(256, np.uint8)
    byte_flags[list(gaps)] |= int(_runs.GAP)
    byte_flags[list(openers)] |= int(_runs.OPENER)
    byte_flags[list(closers)] |= int(_runs.CLOSER)
    record_starts = np.cumsum([0, *map(len, records)], dtype=np.int64)
    record_starts = checked_offsets(record_starts, "records", len(data))
    return _runs.number_runs(data, record_starts, byte_flags, gaps[0])


def tally(numbers: ArrayLike, starts: ArrayLike) -> tuple[Integers32, Floats, Integers]:
    """Count the distinct numbers in each sequence, leaving out negative ones.

    Parameters
    ----------
    numbers : int array of shape (total,)
        The sequences, end to end.
    starts : int array of shape (n_sequences + 1,)
        Where each sequence starts, and then `total`.

    Returns
    -------
    distinct : int32 array
        Each sequence's distinct numbers, in order of first use.
    counts : float64 array
        How often each of those occurs in its sequence.
    starts : int64 array of shape (n_sequences + 1,)
        Where each sequence's part of `distinct` and `counts` starts, and then their length.

    Examples
    --------
    >>> tally([7, 2, 7, -1, 2], [0, 4, 5])
    (array([7, 2, 2], dtype=int32), array([2., 1., 1.]), array([0, 2, 3]))
    """
    numbers, starts = _checked_sequences(numbers, starts, least=-_INT32_MAX)
    return _runs.tally(numbers, starts, int(numbers.max(initial=0)) + 1)


def pair_merger(rules: ArrayLike) -> Callable[[ArrayLike, ArrayLike], tuple[Integers32, Integers]]:
    """Build a function that applies byte-pair encoding to sequences of numbers.

    Each step applies the earliest rule that matches, at its first place in the sequence. The time
    grows as the square of a sequence's length.

    Parameters
    ----------
    rules : int array of shape (n_rules, 3)
        A left number, a right number, and the number that replaces the two, in order of precedence.

    Returns
    -------
    callable
        It takes ``(numbers, starts)``, and returns new arrays of the merged numbers and their
        starts.

    Examples
    --------
    >>> pair_merger([[1, 2, 5], [0, 1, 6], [5, 5, 7]])([0, 1, 2, 1, 2], [0, 5])
    (array([0, 7], dtype=int32), array([0, 2]))
    """
    merges = _merges.Merges(checked_array(rules, "rules", np.int32, (None, 3), 0, _INT32_MAX))

    def merge(numbers: ArrayLike, starts: ArrayLike) -> tuple[Integers32, Integers]:
        numbers, starts = _checked_sequences(numbers, starts, least=0)
        merged = numbers.copy()  # the kernel works in place
        merged_starts = starts.copy()
        merges.apply(merged, merged_starts)
        return merged[: merged_starts[-1]], merged_starts

    return merge


def _checked_sequences(
    numbers: ArrayLike, starts: ArrayLike, least: int
) -> tuple[Integers32, Integers]:
    """Return numbers and starts in the kernels' types, if no number is below `least`."""
    numbers = checked_array(numbers, "numbers", np.int32, (None,), least, _INT32_MAX)
    return numbers, checked_offsets(starts, "starts", len(numbers))
