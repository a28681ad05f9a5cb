"""Tokenizing a corpus in bulk.

A piece is a stretch of text between spaces, less the punctuation around it. A kernel numbers the
pieces of many texts at once, and only the distinct ones are then cut into tokens.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from otapps_core.checks import require_memory
from otapps_core.sequences import number_runs

from ..._types import Integers, Integers32
from ._patterns import CLOSERS, OPENERS

#: Bytes of text that are read at a time. More repeats fewer pieces, and takes more memory.
_BLOCK_BYTES = 1 << 24
#: What a text adds to a block beyond its own bytes, so that empty texts fill one too.
_BYTES_PER_TEXT = 8
#: Pieces whose tokens are cached from block to block. So many take about 60 MB.
_MAX_CACHED_PIECES = 400_000
#: The memory that reading a text in bulk takes, in bytes for each character.
_BYTES_PER_CHARACTER = 10
#: A text of up to this many characters is read without asking whether it fits in memory.
_MAX_UNCHECKED_LENGTH = 1 << 20


def read_in_blocks(
    texts: Iterable[str], split: Callable[[str], list[str]], number: Callable[[str], int]
) -> Iterator[tuple[Integers32, Integers]]:
    """Yield, for a block of texts at a time, their tokens' ids and where each text's ids start.

    `number` gives a token's id. `split` gives the tokens of a piece. A piece of ASCII letters and
    digits is one token, and goes to `number` as it is, in its own case.
    """
    cache: dict[str, list[int]] = {}
    for block in _encoded_blocks(texts):
        piece_ids, text_starts, joined_pieces = number_runs(
            block, b" \t\n\r", OPENERS.encode(), CLOSERS.encode()
        )
        if len(cache) > _MAX_CACHED_PIECES:
            cache.clear()
        distinct_pieces = joined_pieces.decode(errors="surrogatepass").split(" ")[:-1]
        token_ids, piece_starts = _tokenize_pieces(distinct_pieces, split, number, cache)
        del distinct_pieces

        # Copy each distinct piece's tokens to every place where the piece occurs.
        sizes = np.diff(piece_starts)[piece_ids]
        occurrence_starts = np.concatenate([[0], sizes.cumsum()])
        sources = np.repeat(piece_starts[piece_ids] - occurrence_starts[:-1], sizes)
        sources += np.arange(len(sources))
        yield token_ids[sources], occurrence_starts[text_starts]


def _tokenize_pieces(
    pieces: list[str],
    split: Callable[[str], list[str]],
    number: Callable[[str], int],
    cache: dict[str, list[int]],
) -> tuple[Integers32, Integers]:
    """Return the token ids of these pieces end to end, and where each piece's ids start.

    `cache` has the ids of the pieces that `split` has already seen, and gains the new ones.
    """
    token_ids = []
    starts = [0]
    for piece in pieces:
        if piece.isalnum() and piece.isascii():
            token_ids.append(number(piece))
        else:
            ids = cache.get(piece)
            if ids is None:
                ids = list(map(number, split(piece)))
                cache[piece] = ids
            token_ids += ids
        starts.append(len(token_ids))
    return np.array(token_ids, np.int32), np.array(starts)


def joined_starts(parts: Iterable[Integers]) -> Integers:
    """Return where each text starts once several blocks are joined, given each block's starts."""
    return np.concatenate([[0], *map(np.diff, parts)]).cumsum()


def require_memory_for_text(text: str, bytes_per_character: int) -> None:
    """Refuse a text that is too long to be tokenized in the memory that there is."""
    if len(text) > _MAX_UNCHECKED_LENGTH:
        what = f"A document of {len(text):,} characters"
        require_memory(len(text) * bytes_per_character, what, "Split it into several.")


def _encoded_blocks(texts: Iterable[str]) -> Iterator[list[bytes]]:
    """Yield the texts as UTF-8, in lists of about `_BLOCK_BYTES`. The last list may be empty."""
    block: list[bytes] = []
    n_bytes = 0
    for text in texts:
        require_memory_for_text(text, _BYTES_PER_CHARACTER)
        block.append(text.encode(errors="surrogatepass"))
        n_bytes += len(block[-1]) + _BYTES_PER_TEXT
        if n_bytes > _BLOCK_BYTES:
            yield block
            block = []
            n_bytes = 0
    yield block
