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

#: What an index keeps of its documents beside their texts: a transformer's `Passages`, or `Bags`.
EncodedDocuments: TypeAlias = Bags | Passages

#: Searches on several threads may all find changes pending, and only one may apply them.
_CHANGES_LOCK = threading.RLock()
#: Added parts are not merged before they hold this much. More merges less often, and takes memory.
_MIN_BYTES_TO_MERGE = 32 << 20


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
    """Texts that stay in the file, end to end as UTF-8, until they are asked for."""

    def __init__(self, data: NDArray[np.uint8], starts: Integers) -> None:
        self._data = data
        self._starts = starts

    def __getitem__(self, i: int) -> str:
        raw = self._data[self._starts[i] : self._starts[i + 1]]
        return raw.tobytes().decode(errors="surrogatepass")

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self._starts) - 1))


class DocumentCollection:
    """The documents of an index. Changes are noted at once, and reach the arrays when next needed.

    Until `apply_changes`, which reading the arrays calls, `ids` and `texts` still have the removed
    documents, and `positions` counts those too.
    """

    def __init__(self) -> None:
        self.ids: list[DocumentId] = []
        self.texts: list[str] | StoredTexts = []
        #: Where each document that has not been removed is in `ids` and `texts`.
        self.positions: dict[DocumentId, int] = {}
        #: A transformer's recent outputs.
        self.window_cache = WindowCache()
        self._next_id = 0
        #: The encoded documents, all of one kind: the merged ones, and then each later addition.
        self._parts: list[Any] = []
        self._unmerged_bytes = 0
        self._bm25: Bm25Index | None = None
        #: Where `_bm25` has each of the first so many documents. It lacks the later ones.
        self._bm25_positions = np.empty(0, np.int64)

    def new_ids(self, ids: Iterable[Any] | None, count: int) -> list[DocumentId]:
        """Check the ids for `count` new documents, or number them on from the last."""
        if ids is None:
            unused = (key for key in itertools.count(self._next_id) if key not in self.positions)
            return list(itertools.islice(unused, count))
        if isinstance(ids, str | set | frozenset) or not isinstance(ids, Iterable):
            raise TypeError(f"ids={ids!r:.40} must be a list: one id for each document, in order.")
        keys = list(map(_as_id, ids))
        if len(keys) != count:
            raise ValueError(f"There are {len(keys)} ids for {count} documents. Give one each.")
        seen: set[DocumentId] = set()
        for key in keys:
            if key in seen or key in self.positions:
                raise ValueError(f"The id {key!r} is used twice. Each document needs its own.")
            seen.add(key)
        return keys

    def add(self, ids: list[DocumentId], texts: Iterable[str], encoded: EncodedDocuments) -> None:
        """Append documents, whose ids `new_ids` gave."""
        was_empty = not self.ids
        if not isinstance(self.texts, list):
            self.texts = list(self.texts)
        self.texts += texts
        self.positions.update(zip(ids, itertools.count(len(self.ids))))
        self.ids += ids
        past_largest_id = max((key + 1 for key in ids if isinstance(key, int)), default=0)
        self._next_id = max(self._next_id + len(ids), past_largest_id)
        self._parts = [encoded] if was_empty else [*self._parts, encoded]
        # Each part repeats vectors. Merging when they outweigh the whole keeps adding linear.
        self._unmerged_bytes += encoded.nbytes
        if self._unmerged_bytes > max(_MIN_BYTES_TO_MERGE, self._parts[0].nbytes):
            self._merge_parts()

    def remove(self, ids: Sequence[Any]) -> None:
        """Remove documents. If an id is unknown, raise KeyError and remove none."""
        for key in ids:
            if key not in self.positions:
                raise KeyError(f"No document has the id {key!r}, so nothing was removed.")
        for key in ids:
            self.positions.pop(key, None)

    def apply_changes(self) -> None:
        """Merge the added documents into the arrays, and drop the removed ones from everything."""
        with _CHANGES_LOCK:
            self._merge_parts()
            if self._has_removals():
                self._drop_removed()

    def encoded(self) -> EncodedDocuments:
        """Apply any changes, and return the encoded documents."""
        self.apply_changes()
        return self._parts[0]

    def passages(self) -> Passages | None:
        """Return the encoded documents if they are passages. Bags are left unmerged."""
        if not isinstance(self._parts[0], Passages):
            return None
        self.apply_changes()
        return self._parts[0]

    def subset(self, positions: slice) -> tuple[list[DocumentId], list[str], EncodedDocuments]:
        """Return some of the documents, as `add` takes them."""
        encoded = self.encoded()
        is_selected = np.zeros(len(encoded), bool)
        is_selected[positions] = True
        texts = [self.texts[i] for i in range(len(encoded))[positions]]
        return self.ids[positions], texts, encoded.keep_documents(is_selected)

    def token_ids(self) -> TokenIds:
        """Return the documents' tokens. Only texts that the BM25 index lacks are tokenized."""
        self.apply_changes()
        indexed = EMPTY
        if self._bm25 is not None:
            indexed = self._bm25.token_ids().select(self._bm25_positions)
        new_texts = (self.texts[i] for i in range(len(self._bm25_positions), len(self.ids)))
        return indexed.extended(new_texts, SEARCH_TOKENIZER)

    def bm25_index(self, rules: RetrievalRules) -> Bm25Index:
        """Return the BM25 index, rebuilt if documents changed. Its positions are those of `ids`."""
        with _CHANGES_LOCK:
            if self._has_removals():
                self.apply_changes()
            bm25 = self._bm25
            if bm25 is None or not len(bm25.index) == len(self._bm25_positions) == len(self.ids):
                previous = None if bm25 is None else bm25.lexicon
                bm25 = Bm25Index.build(self.token_ids(), rules, previous)
                self.set_bm25_index(bm25)
            return bm25

    def set_bm25_index(self, bm25: Bm25Index) -> None:
        """Take a BM25 index of exactly these documents, such as one that was saved with them."""
        expect(len(bm25.index) == len(self.ids), "postings")
        self._bm25 = bm25
        self._bm25_positions = np.arange(len(self.ids))

    @property
    def retrieval_rules(self) -> RetrievalRules | None:
        """The rules of the BM25 index, if there is one yet."""
        return None if self._bm25 is None else self._bm25.lexicon.rules

    def describe(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return JSON metadata and arrays, for an archive. The texts are an iterator of bytes."""
        encoded = self.encoded()
        text_starts = np.cumsum([0, *map(len, self._texts_as_bytes())], dtype=np.int64)
        metadata = {"ids": self.ids, "next_id": self._next_id, "words": encoded.words}
        arrays = encoded.arrays() | {"text_starts": text_starts, "texts": self._texts_as_bytes()}
        return metadata, arrays

    def state(self) -> dict[str, Any]:
        """Return what `describe` does in one dict, with the texts as an array, for a pickle."""
        metadata, arrays = self.describe()
        arrays["texts"] = np.frombuffer(b"".join(arrays["texts"]), np.uint8)
        return metadata | arrays

    @classmethod
    def restore(cls, metadata: dict[str, Any], arrays: Arrays, embeddings: Embeddings) -> Self:
        """Check what `describe` gave, and build the collection again."""
        documents = cls()
        documents.ids = list(expect_list(metadata["ids"], "ids", str, int))
        documents.positions = dict(zip(documents.ids, itertools.count()))
        documents._next_id = int(metadata["next_id"])
        n_documents = len(documents.ids)
        expect(len(documents.positions) == n_documents, "ids")
        documents.texts = StoredTexts(
            expect_array(arrays, "texts", "u1", None),
            expect_array(arrays, "text_starts", "i8", n_documents + 1),
        )
        words = expect_list(metadata["words"], "words", str)
        if traits_of(embeddings).sentence_encoder:
            documents._parts = [Passages.restore(arrays, n_documents, embeddings.dim)]
        else:
            documents._parts = [Bags.restore(words, arrays, n_documents, embeddings.dim)]
        return documents

    def __getstate__(self) -> dict[str, Any]:
        """Leave the BM25 index out when a shard travels, since its embeddings may be large."""
        return vars(self) | {"_bm25": None, "_bm25_positions": self._bm25_positions[:0]}

    def _has_removals(self) -> bool:
        """Return whether a removed document is still in the arrays."""
        return len(self.positions) < len(self.ids)

    def _merge_parts(self) -> None:
        """Join the encoded documents into one part."""
        self._parts = [self._parts[0].joined(self._parts[1:])]
        self._unmerged_bytes = 0

    def _drop_removed(self) -> None:
        """Drop the removed documents, once the parts are merged, and renumber the rest."""
        is_kept = np.zeros(len(self.ids), bool)
        is_kept[list(self.positions.values())] = True
        encoded = self._parts[0].keep_documents(is_kept)
        self._bm25_positions = self._bm25_positions[is_kept[: len(self._bm25_positions)]]
        self.texts = list(itertools.compress(self.texts, is_kept))
        self.ids = list(self.positions)
        self.positions = dict(zip(self.ids, itertools.count()))
        self._parts = [encoded]

    def _texts_as_bytes(self) -> Iterator[bytes]:
        """Yield each text as UTF-8."""
        for text in self.texts:
            yield text.encode(errors="surrogatepass")


def _as_id(key: Any) -> DocumentId:
    """Return an id as a plain str or int, even if it is NumPy's, or raise TypeError."""
    if isinstance(key, str):
        return str(key)
    if isinstance(key, numbers.Integral):
        return int(key)
    raise TypeError(f"The id {key!r} is a {type(key).__name__}. Ids must be str or int.")
