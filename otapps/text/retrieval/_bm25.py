"""An inverted index with its lexicon: how it is built, and how it is saved."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from otapps_core import CosineSketch, InvertedIndex

from ..._types import DocumentId
from ...io._archive import Arrays, expect, expect_array
from ...io._schema import describe, restore
from ..analysis._token_ids import TokenIds
from ..analysis._vocabulary import Vocabulary
from ._hits import FindHit, lazy_hit
from ._lexicon import CollectionStatistics, Lexicon
from ._passages import locate
from ._query import Query
from ._settings import Bm25Settings
from ._term_vectors import TermVectors
from ._vocabulary import RetrievalRules, build_inverted_index, build_vocabulary

#: What the names of its arrays start with, in an archive that holds others too.
_PREFIX = "find_"


@dataclass(frozen=True)
class Bm25Index:
    """The postings of a corpus, and the lexicon that turns a text into a query on them."""

    lexicon: Lexicon
    index: InvertedIndex

    @classmethod
    def build(
        cls, token_ids: TokenIds, rules: RetrievalRules, previous: Lexicon | None = None
    ) -> "Bm25Index":
        """Index a corpus. A `previous` lexicon saves looking vectors up, and changes nothing."""
        vocabulary = build_vocabulary(token_ids.counts(), rules)
        index = build_inverted_index(vocabulary, token_ids, rules.scoring)
        lexicon = Lexicon.build(rules, vocabulary, CollectionStatistics.of(index), previous)
        return cls(lexicon, index)

    def token_ids(self) -> TokenIds:
        """Return the tokens of the indexed documents."""
        arrays = self.index.arrays()
        return TokenIds(self.lexicon.vocabulary.words, arrays["tokens"], arrays["starts"])

    def describe(self) -> tuple[dict[str, Any], Arrays]:
        """Return JSON metadata and arrays, for an archive."""
        lexicon = self.lexicon
        metadata = describe(lexicon.vocabulary).metadata  # its one array is among the index's
        metadata["scoring"] = lexicon.rules.scoring.describe()
        arrays = self.index.arrays() | lexicon.vectors.sketch.arrays()
        arrays["faces"] = lexicon.vectors.surface_forms
        arrays["norms"] = lexicon.vectors.norms
        arrays["word_holders"] = lexicon.statistics.word_document_frequencies
        return metadata, {_PREFIX + name: array for name, array in arrays.items()}

    @classmethod
    def restore(
        cls, metadata: dict[str, Any], stored: Arrays, rules: RetrievalRules
    ) -> "Bm25Index":
        """Check what `describe` gave, and build the index again."""
        arrays = {
            name.removeprefix(_PREFIX): array
            for name, array in stored.items()
            if name.startswith(_PREFIX)
        }
        index = InvertedIndex.from_arrays(arrays)
        vocabulary = restore(Vocabulary, metadata, arrays)
        lexicon = Lexicon(
            rules._replace(scoring=Bm25Settings.restore(metadata["scoring"])),
            vocabulary,
            _restore_statistics(arrays, vocabulary, len(index)),
            _restore_vectors(arrays, vocabulary, rules.embeddings.dim),
        )
        return cls(lexicon, index)


def _restore_statistics(
    arrays: Arrays, vocabulary: Vocabulary, n_documents: int
) -> CollectionStatistics:
    """Read and check the collection statistics of a saved index."""
    by_word = expect_array(arrays, "word_holders", "i8", len(vocabulary.words))
    by_term = np.diff(arrays["offsets"])
    expect(len(vocabulary.stems) <= len(by_term), "postings")
    expect(by_term.max(initial=0) <= n_documents, "postings")
    return CollectionStatistics(n_documents, int(arrays["lengths"].sum()), by_word, by_term)


def _restore_vectors(arrays: Arrays, vocabulary: Vocabulary, dim: int) -> TermVectors:
    """Read and check the term vectors of a saved index."""
    n_stems = len(vocabulary.stems)
    sketch = CosineSketch.from_arrays(arrays)
    surface_forms = expect_array(arrays, "faces", "i4", n_stems)
    norms = expect_array(arrays, "norms", "f4", n_stems)
    expect(sketch.codes.shape == (n_stems, dim), "vectors")
    expect(((surface_forms >= 0) & (surface_forms < len(vocabulary.words))).all(), "stems")
    expect((norms >= 0).all(), "stems")
    return TermVectors(surface_forms, sketch, norms)


class ScoredDocument(NamedTuple):
    """A document that a query found, before its passage is known."""

    id: DocumentId
    score: float
    text: str
    #: Where its passage starts, in characters, if it matches none of the query's words.
    fallback_offset: int


def as_hits(found: Iterable[ScoredDocument], query: Query, lexicon: Lexicon) -> list[FindHit]:
    """Return public hits, which find their passages on first use."""
    return [
        lazy_hit(key, score, text, functools.partial(locate, lexicon.vocabulary, query, offset))
        for key, score, text, offset in found
    ]
