"""Reading a corpus in bulk. Each distinct piece between spaces is split into tokens only once."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from otapps_core.checks import require_memory
from otapps_core.sequences import number_runs

from ..._types import Integers, Integers32
from ._patterns import CLOSERS, OPENERS

_BLOCK = 1 << 24  # bytes of text at a time. More repeats fewer pieces, in more memory.
_MOST = 400_000  # pieces remembered from block to block: about 60 MB


def read_in_blocks(
    texts: Iterable[str], split: Callable[[str], list[str]], number: Callable[[str], int]
) -> Iterator[tuple[Integers32, Integers]]:
    """For some texts at a time, their tokens' numbers, and where each text's start.

    `split` gives the tokens of a piece that is more than ASCII letters and digits.
    """
    known: dict[str, list[int]] = {}
    for block in _blocks(texts):
        found, starts, distinct = number_runs(block, b" \t\n\r", OPENERS.encode(), CLOSERS.encode())
        if len(known) > _MOST:
            known.clear()
        flat, ends = [], [0]
        for piece in distinct.decode(errors="surrogatepass").split(" ")[:-1]:
            if piece.isalnum() and piece.isascii():
                flat.append(number(piece))
            else:
                if (numbers := known.get(piece)) is None:
                    numbers = known[piece] = list(map(number, split(piece)))
                flat += numbers
            ends.append(len(flat))
        sizes = np.diff(ends)[found]
        bounds = np.concatenate([[0], sizes.cumsum()])
        places = np.repeat(np.array(ends)[found] - bounds[:-1], sizes)
        places += np.arange(len(places))
        yield np.array(flat, np.int32)[places], bounds[starts]


def joined_starts(parts: Iterable[Integers]) -> Integers:
    """Those of several blocks, as of one."""
    return np.concatenate([[0], *map(np.diff, parts)]).cumsum()


def require_room(text: str, bytes_each: int) -> None:
    if len(text) > 1 << 20:
        what = f"A document of {len(text):,} characters"
        require_memory(len(text) * bytes_each, what, "Split it into several.")


def _blocks(texts: Iterable[str]) -> Iterator[list[bytes]]:
    block, size = [], 0
    for text in texts:
        require_room(text, 10)
        block.append(text.encode(errors="surrogatepass"))
        if (size := size + len(block[-1]) + 8) > _BLOCK:
            yield block
            block, size = [], 0
    yield block
