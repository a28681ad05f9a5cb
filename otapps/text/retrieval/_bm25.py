"""An inverted index with its lexicon: how it is built, and stored."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from otapps_core import CosineSketch, InvertedIndex

from ..._types import DocumentId
from ...io._archive import Arrays, expect, expect_array, expect_list
from ..analysis._token_ids import TokenIds
from ._hits import FindHit, pending_hit
from ._lexicon import CollectionStatistics, Lexicon
from ._passages import locate
from ._query import Query
from ._settings import Bm25Settings
from ._vectors import TermVectors
from ._vocabulary import Rules, Vocabulary


@dataclass(frozen=True)
class Bm25Index:
    lexicon: Lexicon
    index: InvertedIndex

    @classmethod
    def of(cls, stream: TokenIds, rules: Rules, before: Lexicon | None = None) -> "Bm25Index":
        """An earlier lexicon saves time, and changes nothing."""
        vocabulary = Vocabulary.of(stream.counts(), rules)
        index = vocabulary.invert(stream, rules.scoring)
        return cls(Lexicon.of(rules, vocabulary, CollectionStatistics.of(index), before), index)

    def stream(self) -> TokenIds:
        arrays = self.index.arrays()
        return TokenIds(self.lexicon.vocabulary.words, arrays["tokens"], arrays["starts"])

    def describe(self) -> tuple[dict[str, Any], Arrays]:
        """JSON metadata and arrays, for an archive."""
        vocabulary, vectors = self.lexicon.vocabulary, self.lexicon.vectors
        metadata = {
            "language": vocabulary.language,
            "stop_words": sorted(vocabulary.stop_words),
            "words": vocabulary.words,
            "stems": vocabulary.stems,
            "scoring": self.lexicon.rules.scoring._asdict(),
        }
        arrays = self.index.arrays() | vectors.sketch.arrays()
        arrays |= {"faces": vectors.faces, "norms": vectors.norms}
        arrays["word_holders"] = self.lexicon.census.word_holders
        return metadata, {f"find_{name}": array for name, array in arrays.items()}

    @classmethod
    def restore(cls, metadata: dict[str, Any], stored: Arrays, rules: Rules) -> "Bm25Index":
        arrays = {name[5:]: array for name, array in stored.items() if name.startswith("find_")}
        index, sketch = InvertedIndex.from_arrays(arrays), CosineSketch.from_arrays(arrays)
        words, stems, stop_words = (
            expect_list(metadata[name], name, str) for name in ("words", "stems", "stop_words")
        )
        terms = expect_array(arrays, "terms", "i4", len(words))
        faces = expect_array(arrays, "faces", "i4", len(stems))
        norms = expect_array(arrays, "norms", "f4", len(stems))
        holders = arrays["offsets"][1:] - arrays["offsets"][:-1]
        expect(isinstance(metadata["language"], str) and all(words), "words")
        expect(sketch.codes.shape == (len(stems), rules.embeddings.dim), "vectors")
        expect(((faces >= 0) & (faces < len(words))).all() and (norms >= 0).all(), "stems")
        expect(len(stems) <= len(holders) and holders.max(initial=0) <= len(index), "postings")
        word_holders = expect_array(arrays, "word_holders", "i8", len(words))
        lexicon = Lexicon(
            rules._replace(scoring=Bm25Settings.restore(metadata["scoring"])),
            Vocabulary(metadata["language"], frozenset(stop_words), words, stems, terms),
            CollectionStatistics(len(index), int(arrays["lengths"].sum()), word_holders, holders),
            TermVectors(faces, sketch, norms),
        )
        return cls(lexicon, index)


def as_hits(
    found: Iterable[tuple[DocumentId, float, str, int]], query: Query, lexicon: Lexicon
) -> list[FindHit]:
    """From each one's id, score and text, and where its passage is if it meets no word."""
    return [
        pending_hit(key, score, text, functools.partial(locate, lexicon.vocabulary, query, offset))
        for key, score, text, offset in found
    ]
