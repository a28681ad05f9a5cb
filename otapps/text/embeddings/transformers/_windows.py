"""A text as the model's subword pieces, in windows that each fit its length."""

import re
from typing import NamedTuple

import numpy as np

from ...._types import Integers
from ._network import Network

_SENTENCE_END = re.compile(r"""[.!?…]["'”’)]*\s|[。！？]|\n""")
_SURROGATE = re.compile("[\ud800-\udfff]")


class Window(NamedTuple):
    """As much of a text as the model reads at once."""

    #: What the model reads: special tokens, any prompt, the text's pieces, and special tokens.
    ids: tuple[int, ...]
    #: How many of those come before the text's pieces.
    text_start: int
    #: The start and the end of each of the text's pieces, in characters.
    spans: Integers

    @property
    def text_pieces(self) -> slice:
        """Where the text's pieces are among `ids`."""
        return slice(self.text_start, self.text_start + len(self.spans))


class WindowSplitter:
    """Tokenizes texts for a network, and cuts the long ones into windows."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._tokenizer = network.tokenizer
        self._tokenizer.no_padding()
        self._tokenizer.no_truncation()
        # A sample shows which special tokens go before and after a text, such as [CLS] and [SEP].
        sample = self._tokenizer.encode("a")
        text_positions = np.flatnonzero(np.equal(sample.special_tokens_mask, 0))
        self.opening_ids = sample.ids[: text_positions[0]]
        self._closing_ids = sample.ids[text_positions[-1] + 1 :]

    def split(self, text: str, prompt: str) -> list[Window]:
        """Return a text's windows. Each repeats the prompt, and ends with a sentence if it can."""
        encoded = self._tokenizer.encode(prompt + self._normalize(text), add_special_tokens=False)
        ids = encoded.ids
        spans = np.array(encoded.offsets, np.int64).reshape(-1, 2) - len(prompt)
        n_prompt_pieces = int((spans[:, 1] <= 0).sum()) if prompt else 0
        n_leading_spaces = len(text) - len(text.lstrip())
        spans = spans.clip(0) + n_leading_spaces

        head = self.opening_ids + ids[:n_prompt_pieces]
        capacity = max(self._network.max_length - len(head) - len(self._closing_ids), 1)
        windows = []
        start = n_prompt_pieces
        while start < len(ids):
            rest_fits = len(ids) - start <= capacity
            stop = len(ids) if rest_fits else _find_cut(text, spans, start, capacity)
            window_ids = (*head, *ids[start:stop], *self._closing_ids)
            windows.append(Window(window_ids, len(head), spans[start:stop]))
            start = stop
        return windows

    def _normalize(self, text: str) -> str:
        """Strip a text, and make it fit for the tokenizer without moving any character in it."""
        text = _SURROGATE.sub("\ufffd", text.strip())
        if self._network.lowercase:
            return text.replace("İ", "I").lower()  # "İ" alone is two characters in lower case
        return text


def _find_cut(text: str, spans: Integers, start: int, capacity: int) -> int:
    """Return the first piece of the window after the one that begins at piece `start`.

    The cut is in the second half of the window's `capacity`: at the last end of a sentence there,
    or else at the last end of a word, or else as late as it can be.
    """
    earliest = start + (capacity + 1) // 2
    latest = start + capacity
    # For each possible cut, the character at which the piece before it ends.
    ends = spans[earliest - 1 : latest, 1]
    sentence_ends = list(_SENTENCE_END.finditer(text, ends[0] - 1, spans[latest, 0] + 1))
    if sentence_ends:
        n_within_sentence = int(np.searchsorted(ends, sentence_ends[-1].end(), "right"))
        return max(earliest - 1 + n_within_sentence, earliest)
    for cut in range(latest, earliest - 1, -1):
        end = ends[cut - earliest]
        if text[end : end + 1].isspace():
            return cut
    return latest
