"""The documents of an index: ids, texts and bags, kept in step through changes and on disk."""

import itertools
import numbers
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from otapps_core.pickling import Versioned

from ..._types import DocumentId, Integers
from ...io._archive import Arrays, expect, expect_array, expect_list
from ..analysis._token_ids import EMPTY, TokenIds
from ..analysis._tokenizer import SEARCH_TOKENIZER
from ..embeddings._base import Embeddings, traits_of
from ..embeddings.transformers._cache import WindowCache
from ..encoding._bags import Bags
from ..encoding._passages import Passages
from ..retrieval._bm25 import Bm25Index
from ..retrieval._vocabulary import RetrievalRules

EncodedDocuments: TypeAlias = Bags | Passages
_merging = threading.RLock()  # searches on several threads may all find changes pending
_SMALL = 32 << 20


@dataclass(frozen=True)
class Hit(Versioned):
    """A document that a search found.

    Attributes
    ----------
    id : str or int
        The document's id.
    distance : float
        Its distance from the query.
    text : str
        The whole document.

    Examples
    --------
    >>> from otapps import DocumentIndex
    >>> DocumentIndex(["a cat"]).search("a cat")
    [Hit(id=0, distance=0.0)]
    """

    id: DocumentId
    distance: float
    text: str = field(repr=False)


class StoredTexts:
    """Texts that stay in the file until they are asked for."""

    def __init__(self, data: NDArray[np.uint8], starts: Integers) -> None:
        self._data, self._starts = data, starts

    def __getitem__(self, i: int) -> str:
        raw = self._data[self._starts[i] : self._starts[i + 1]]
        return raw.tobytes().decode(errors="surrogatepass")

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self._starts) - 1))


class DocumentCollection:
    """Additions and removals are noted at once, and merged into the arrays when next needed."""

    def __init__(self) -> None:
        self.positions: dict[DocumentId, int] = {}  # of the documents that are still here
        self.ids: list[DocumentId] = []
        self.texts: list[str] | StoredTexts = []
        self._next_id = 0
        self.memory = WindowCache()  # a transformer's
        self._parts: list[Any] = []  # of one kind that is `EncodedDocuments`
        self._pending_bytes = 0
        self._finder: Bm25Index | None = None
        self._in_finder = np.empty(0, np.int64)  # where it has the first so many documents

    def new_ids(self, ids: Iterable[Any] | None, count: int) -> list[DocumentId]:
        """Check the ids for `count` new documents, or number them on from the last."""
        if ids is None:
            free = (k for k in itertools.count(self._next_id) if k not in self.positions)
            return list(itertools.islice(free, count))
        if isinstance(ids, str | set | frozenset) or not isinstance(ids, Iterable):
            raise TypeError(f"ids={ids!r:.40} must be a list: one id for each document, in order.")
        listed = list(map(_as_id, ids))
        if len(listed) != count:
            raise ValueError(f"There are {len(listed)} ids for {count} documents. Give one each.")
        seen: set[DocumentId] = set()
        for key in listed:
            if key in seen or key in self.positions:
                raise ValueError(f"The id {key!r} is used twice. Each document needs its own.")
            seen.add(key)
        return listed

    def add(self, ids: list[DocumentId], texts: Iterable[str], kept: EncodedDocuments) -> None:
        if not isinstance(self.texts, list):
            self.texts = list(self.texts)
        self.texts += texts
        self.positions.update(zip(ids, itertools.count(len(self.ids))))
        self.ids += ids
        numbered = (key + 1 for key in ids if isinstance(key, int))
        self._next_id = max(self._next_id + len(ids), max(numbered, default=0))
        self._parts = [*self._parts, kept] if len(self.ids) > len(ids) else [kept]
        # Each part repeats vectors. Merging when they outweigh the whole keeps adding linear.
        self._pending_bytes += kept.nbytes
        if self._pending_bytes > max(_SMALL, self._parts[0].nbytes):
            self._parts, self._pending_bytes = [self._parts[0].joined(self._parts[1:])], 0

    def remove(self, ids: Sequence[Any]) -> None:
        for key in ids:
            if key not in self.positions:
                raise KeyError(f"No document has the id {key!r}, so nothing was removed.")
        for key in ids:
            self.positions.pop(key, None)

    def encoded(self) -> EncodedDocuments:
        """The documents as they are now. Afterwards, `ids` and `texts` follow their order."""
        with _merging:
            kept = self._parts[0].joined(self._parts[1:])
            if len(self.positions) < len(self.ids):
                keep = np.zeros(len(self.ids), bool)
                keep[list(self.positions.values())] = True
                kept = kept.keep_documents(keep)
                self._in_finder = self._in_finder[keep[: len(self._in_finder)]]
                self.texts = list(itertools.compress(self.texts, keep))
                self.ids = list(self.positions)
                self.positions = dict(zip(self.ids, itertools.count()))
            self._parts, self._pending_bytes = [kept], 0
            return kept

    def passages(self) -> Passages | None:
        """Other kinds are not merged for the asking."""
        kept = self.encoded() if isinstance(self._parts[0], Passages) else None
        return kept if isinstance(kept, Passages) else None

    def finder(self, rules: RetrievalRules) -> Bm25Index:
        """Up to date. Afterwards, `ids` and `texts` follow its order."""
        with _merging:
            if len(self.positions) < len(self.ids):
                self.encoded()
            held = self._finder
            if held is None or not len(held.index) == len(self._in_finder) == len(self.ids):
                before = None if held is None else held.lexicon
                held = self._finder = Bm25Index.build(self.token_ids(), rules, before)
                self._in_finder = np.arange(len(self.ids))
            return held

    @property
    def rules(self) -> RetrievalRules | None:
        return None if self._finder is None else self._finder.lexicon.rules

    def token_ids(self) -> TokenIds:
        """The documents' words. Only those that the finder lacks are read."""
        self.encoded()
        known = EMPTY if self._finder is None else self._finder.token_ids().select(self._in_finder)
        return known.extended(
            (self.texts[i] for i in range(len(self._in_finder), len(self.ids))), SEARCH_TOKENIZER
        )

    def __getstate__(self) -> dict[str, Any]:
        """A shard travels without its finder, whose embeddings may be large."""
        return vars(self) | {"_finder": None, "_in_finder": self._in_finder[:0]}

    def adopt(self, finder: Bm25Index) -> None:
        """One that was saved with these documents."""
        expect(len(finder.index) == len(self.ids), "postings")
        self._finder, self._in_finder = finder, np.arange(len(self.ids))

    def subset(self, places: slice) -> tuple[list[DocumentId], list[str], EncodedDocuments]:
        """Some of the documents, as `add` takes them."""
        kept = self.encoded()
        keep = np.zeros(len(kept), bool)
        keep[places] = True
        texts = [self.texts[i] for i in range(len(kept))[places]]
        return self.ids[places], texts, kept.keep_documents(keep)

    def describe(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """JSON metadata and arrays, for an archive. The texts come one at a time."""
        kept = self.encoded()

        def encoded() -> Iterator[bytes]:
            return (text.encode(errors="surrogatepass") for text in self.texts)

        starts = np.cumsum([0, *map(len, encoded())], dtype=np.int64)
        metadata = {"ids": self.ids, "next_id": self._next_id, "words": kept.words}
        return metadata, kept.arrays() | {"text_starts": starts, "texts": encoded()}

    def state(self) -> dict[str, Any]:
        """The same in one piece, for a pickle."""
        metadata, arrays = self.describe()
        return metadata | arrays | {"texts": np.frombuffer(b"".join(arrays["texts"]), np.uint8)}

    @classmethod
    def restore(cls, metadata: dict[str, Any], arrays: Arrays, embeddings: Embeddings) -> Self:
        self = cls()
        self.ids = list(expect_list(metadata["ids"], "ids", str, int))
        self.positions = dict(zip(self.ids, itertools.count()))
        self._next_id, n = int(metadata["next_id"]), len(self.ids)
        expect(len(self.positions) == n, "ids")
        self.texts = StoredTexts(
            expect_array(arrays, "texts", "u1", None),
            expect_array(arrays, "text_starts", "i8", n + 1),
        )
        words, dim = expect_list(metadata["words"], "words", str), embeddings.dim
        if traits_of(embeddings).sentence_encoder:
            self._parts = [Passages.restore(arrays, n, dim)]
        else:
            self._parts = [Bags.restore(words, arrays, n, dim)]
        return self


def _as_id(key: Any) -> DocumentId:
    if isinstance(key, str):
        return str(key)
    if isinstance(key, numbers.Integral):
        return int(key)
    raise TypeError(f"The id {key!r} is a {type(key).__name__}. Ids must be str or int.")
