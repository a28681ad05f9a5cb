"""The index of documents: finding by relevance, and exact search by distance."""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

from otapps_core.checks import require_amount
from otapps_core.pickling import State, Versioned

from ..._types import Document, DocumentId, FilePath, Floats, Progress
from ...io._archive import blame_damage, read_archive, write_archive
from ...io._corpus import Corpus
from ..analysis._documents import as_document, document_text, list_documents
from ..distance._explanation import Explanation
from ..distance._mover import WordMover, pipeline_of, with_pipeline
from ..distance._pipeline import Namer, Pipeline, name_query
from ..distance._protocol import RunOptions
from ..distance._storage import describe_mover, restore_mover
from ..embeddings._base import traits_of
from ..embeddings._default import default_embeddings
from ..encoding._bags import Bags
from ..retrieval._bm25 import Bm25Index, ScoredDocument, as_hits
from ..retrieval._hits import FindHit
from ..retrieval._hybrid import encode_queries, rank_documents
from ..retrieval._vocabulary import RetrievalRules
from ._advice import advise_once, suits_find
from ._all_pairs import BlockMatrix
from ._collection import DocumentCollection, Hit
from ._duplicates import group_duplicates
from ._stores import DocumentStore, store_of

#: What a saved index says that it is.
_ARCHIVE_KIND = "document index"
_ARCHIVE_VERSION = 3
#: How many queries `find_batch` answers between reports of progress.
_FIND_BATCH = 256


@dataclass(frozen=True)
class DuplicatePair(Versioned):
    """Two documents that are close.

    Attributes
    ----------
    id_a, id_b : str or int
        Their ids. The one that was added first is `id_a`.
    distance : float
        The distance between them.

    Examples
    --------
    >>> DocumentIndex(["a cat", "tax law", "A cat!"]).near_duplicates()
    [DuplicatePair(id_a=0, id_b=2, distance=0.0)]
    """

    id_a: DocumentId
    id_b: DocumentId
    distance: float


class DocumentIndex(Versioned):
    """Documents, ready to be found by a few words, or searched by word mover's distance.

    Bounds skip most of them, but every answer is exactly that of brute force. There are two
    exceptions. A `StructuredWordMover` re-ranks the plain distance's nearest documents and pairs.
    With a transformer, passage vectors propose the documents, and every document is read as text.
    Queries may run on several threads at once; `add` and `remove` must run alone.

    Parameters
    ----------
    docs : iterable of documents
        One with no usable word keeps its place and id, and is never found.
    mover : WordMover, optional
        The default is ``WordMover()``.
    ids : iterable of str or int, optional
        One for each document, all different. The default is a Corpus's own, or positions.
    n_jobs : int, optional
        Threads; the default is the mover's.
    progress : callable, optional
        Called as ``progress(done, total)`` while the documents are read.

    References
    ----------
    - Kusner, Sun, Kolkin and Weinberger (2015). From word embeddings to document distances.
    - Robertson and Zaragoza (2009). The probabilistic relevance framework: BM25 and beyond.

    Examples
    --------
    >>> index = DocumentIndex(["Shares fell sharply", "The striker scored twice"])
    >>> index.add(["Rain is expected tonight"], ids=["weather"])
    ['weather']
    >>> [hit.id for hit in index.find("storm forecast", k=1)]
    ['weather']
    """

    _STORED_AS = {"_mover": "mover", "_documents": "documents"}

    def __init__(
        self,
        docs: Iterable[Document] = (),
        mover: WordMover | None = None,
        ids: Iterable[DocumentId] | None = None,
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        if not isinstance(mover, WordMover | None):
            raise TypeError(
                f"mover is a {type(mover).__name__}. Pass a WordMover, as in WordMover(embeddings)."
            )
        self._mover = mover or WordMover()  # `add` then takes a copy
        self.n_jobs = n_jobs
        self._documents = DocumentCollection()
        self.add(docs, ids, progress=progress)
        if len(self):  # so that the first query is as quick as the rest
            self._bm25_index()

    @property
    def mover(self) -> WordMover:
        """A copy of the mover that defines the distances."""
        return copy.copy(self._mover)

    @property
    def ids(self) -> list[DocumentId]:
        """The documents' ids, in the order they were added."""
        return list(self._documents.positions)

    @property
    def language(self) -> str:
        """The code for `find`'s stems and stop words: the mover's language, or else detected."""
        return self._bm25_index().lexicon.vocabulary.language

    def __len__(self) -> int:
        return len(self._documents.positions)

    def __contains__(self, id: object) -> bool:
        return id in self._documents.positions

    def __repr__(self) -> str:
        return f"<DocumentIndex of {len(self):,} documents, {self._mover!r}>"

    def text(self, id: DocumentId) -> str:
        """Return a document's text.

        Parameters
        ----------
        id : str or int
            The document's id. An unknown one raises KeyError.

        Returns
        -------
        str
            The text. A document that was given as tokens has them joined by spaces.
        """
        if id not in self:
            raise KeyError(f"No document has the id {id!r}.")
        return self._documents.texts[self._documents.positions[id]]

    def add(
        self,
        docs: Iterable[Document],
        ids: Iterable[DocumentId] | None = None,
        *,
        progress: Progress | None = None,
    ) -> list[DocumentId]:
        """Add documents. If this raises, the index is as it was.

        Parameters
        ----------
        docs : iterable of documents
            The new documents. IDF weights stay those of the first ones that were added.
        ids : iterable of str or int, optional
            One for each document. The default is a Corpus's own ids, or numbers that count on from
            the last and never repeat a removed one.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        list of str or int
            The new documents' ids.
        """
        if ids is None and isinstance(docs, Corpus):
            ids = docs.ids
        docs = list_documents(docs)
        keys = self._documents.new_ids(ids, len(docs))
        run = self._run_options(None, progress)
        fitted, encoded = self._store.encode(docs, lambda k: f"document {keys[k]!r}", run)
        # Only the weighting is kept, since the store's encoder may be tied to this index's cache.
        pipeline = replace(self._pipeline, weighting=fitted.weighting)
        self._mover = with_pipeline(self._mover, pipeline)
        self._documents.add(keys, map(document_text, docs), encoded)
        return keys

    def remove(self, ids: DocumentId | Iterable[DocumentId]) -> None:
        """Remove one document or several.

        Parameters
        ----------
        ids : str, int or an iterable of them
            The ids to remove. An unknown one raises KeyError, and then none is removed.
        """
        if isinstance(ids, str) or not isinstance(ids, Iterable):
            ids = [ids]
        self._documents.remove(list(ids))

    def find(self, query: Document, k: int | None = 10) -> list[FindHit]:
        """Find the documents that are most relevant to a query, by BM25 with query expansion.

        Each query word matches its own stem and a few near words. Documents that have the query
        word for word come first, as do those that have a part of it in "quotation marks". One that
        matches none of its words is left out, unless the mover has a transformer, whose vectors
        then take part.

        Parameters
        ----------
        query : document
            A str, a list of tokens, or a spaCy Doc or Span.
        k : int or None
            The most hits to return. None returns all.

        Returns
        -------
        list of FindHit
            Best first, and ties in the order that they were added.
        """
        return self._find([as_document(query, "query")], k)[0]

    def find_batch(
        self,
        queries: Iterable[Document],
        k: int | None = 10,
        *,
        progress: Progress | None = None,
    ) -> list[list[FindHit]]:
        """Run `find` for each of many queries.

        Parameters
        ----------
        queries : iterable of documents
            The queries.
        k : int or None
            The most hits for each query. None returns all.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        list of list of FindHit
            Each query's hits, best first.
        """
        queries = list_documents(queries, "queries")
        hits = []
        for start in range(0, len(queries), _FIND_BATCH):
            hits += self._find(queries[start : start + _FIND_BATCH], k)
            if progress is not None:
                progress(len(hits), len(queries))
        return hits

    def search(
        self,
        query: Document,
        k: int | None = 10,
        *,
        radius: float = math.inf,
        n_jobs: int | None = None,
    ) -> list[Hit]:
        """Find the documents that are nearest to a query by word mover's distance.

        The query must cover the whole of a document, so for a few words `find` is better. A query
        with no usable word finds nothing.

        Parameters
        ----------
        query : document
            A str, a list of tokens, or a spaCy Doc or Span.
        k : int or None
            The most hits to return. None returns all.
        radius : float
            Leave out the documents that are farther away than this.
        n_jobs : int, optional
            Threads. The default is the index's.

        Returns
        -------
        list of Hit
            Nearest first, and ties in the order that they were added.
        """
        query = as_document(query, "query")
        hits = search_without_advice(self, query, k, radius, n_jobs)
        if suits_find(document_text(query), hits):
            advise_once()
        return hits

    def search_radius(
        self, query: Document, radius: float, *, n_jobs: int | None = None
    ) -> list[Hit]:
        """Find every document within a distance of the query.

        Parameters
        ----------
        query : document
            A str, a list of tokens, or a spaCy Doc or Span.
        radius : float
            The greatest distance.
        n_jobs : int, optional
            Threads. The default is the index's.

        Returns
        -------
        list of Hit
            Nearest first.
        """
        return self.search(query, None, radius=radius, n_jobs=n_jobs)

    def search_batch(
        self,
        queries: Iterable[Document],
        k: int | None = 10,
        *,
        radius: float = math.inf,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> list[list[Hit]]:
        """Run `search` for each of many queries, which uses the threads better.

        Parameters
        ----------
        queries : iterable of documents
            The queries.
        k : int or None
            The most hits for each query. None returns all.
        radius : float
            Leave out the documents that are farther away than this.
        n_jobs : int, optional
            Threads. The default is the index's.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        list of list of Hit
            Each query's hits, nearest first.
        """
        bags = self._encode_queries(list_documents(queries, "queries"), _name_in_queries, n_jobs)
        return self._store.nearest(bags, k, radius, self._run_options(n_jobs, progress))

    def distances(
        self,
        queries: Iterable[Document] | None = None,
        *,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> Floats:
        """Compute the distance from each query to every document.

        Parameters
        ----------
        queries : iterable of documents, optional
            The rows. The default is the index's own documents.
        n_jobs : int, optional
            Threads. The default is the index's.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        array of shape (n_queries, n_documents)
            The distances, with columns in the order of `ids`.
        """
        run = self._run_options(n_jobs, progress)
        documents = self._store.all_bags(run.without_progress())
        if queries is None:
            return self._pipeline.distance.pairwise(documents, None, run)
        rows = self._encode_queries(list_documents(queries, "queries"), _name_in_queries, n_jobs)
        return self._pipeline.distance.pairwise(rows, documents, run)

    def save_distances(
        self, path: FilePath, *, n_jobs: int | None = None, progress: Progress | None = None
    ) -> None:
        """Write ``distances()`` to a file, block by block, so that it need not fit in memory.

        Until it is whole, the work is in PATH.partial and PATH.progress. After an interruption, the
        same call on the same documents goes on from there.

        Parameters
        ----------
        path : str or path
            The .npy file to write.
        n_jobs : int, optional
            Threads. The default is the index's.
        progress : callable, optional
            Called as ``progress(done, total)``.
        """
        matrix = distance_matrix_of(self)
        n_threads = self._run_options(n_jobs).n_jobs

        def compute_blocks(numbers: Iterable[int]) -> Iterator[tuple[int, Floats]]:
            """Compute the blocks in this process, one after another."""
            for number in numbers:
                yield matrix.compute_block(number, n_threads)

        matrix.save(path, compute_blocks, progress)

    def explain(self, query: Document, id: DocumentId) -> Explanation:
        """Explain the distance from a query to one document, as that was read when it was added.

        Parameters
        ----------
        query : document
            A str, a list of tokens, or a spaCy Doc or Span.
        id : str or int
            The document's id.

        Returns
        -------
        Explanation
            The flows from the query's words to the document's.
        """
        query = as_document(query, "query")
        text = self.text(id)
        return self._pipeline.explain(query, text, self._store.bag_of(id))

    def near_duplicates(
        self, radius: float = 0.1, *, n_jobs: int | None = None, progress: Progress | None = None
    ) -> list[DuplicatePair]:
        """Find every pair of documents within a distance.

        Parameters
        ----------
        radius : float
            The greatest distance. The default allows about a tenth of the words to be unrelated.
        n_jobs : int, optional
            Threads. The default is the index's.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        list of DuplicatePair
            Closest first.
        """
        pairs = self._store.close_pairs(radius, self._run_options(n_jobs, progress))
        ids = self._documents.ids
        return [
            DuplicatePair(ids[i], ids[j], float(distance))
            for i, j, distance in zip(*pairs, strict=True)
        ]

    def duplicate_groups(
        self,
        radius: float = 0.1,
        *,
        strict: bool = True,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> list[list[DocumentId]]:
        """Group the near-duplicates.

        Equal texts are always in one group. Other pairs are proposed by the words that they share,
        so the time is linear, but a pair that shares few may be missed.

        Parameters
        ----------
        radius : float
            A group is linked by pairs within this distance.
        strict : bool
            Never group texts that differ in a number, a code or a negation.
        n_jobs : int, optional
            Threads. The default is the index's.
        progress : callable, optional
            Called as ``progress(done, total)``.

        Returns
        -------
        list of list of str or int
            The ids in each group of two or more, all in the order that they were added.
        """
        radius = require_amount(radius, "radius")
        language = retrieval_rules_of(self).language
        run = self._run_options(n_jobs, progress)
        groups = group_duplicates(self._store, radius, strict, language, run)
        ids = self._documents.ids
        return [[ids[position] for position in group] for group in groups]

    def save(self, path: FilePath) -> None:
        """Write the index to one file, with the texts in it.

        Parameters
        ----------
        path : str or path
            The file. A failed save leaves the previous one whole.
        """
        documents, document_arrays = self._documents.describe()
        mover, mover_arrays = describe_mover(self._pipeline, documents["words"])
        bm25, bm25_arrays = self._bm25_index().describe()
        metadata = {"mover": mover, "documents": documents, "finder": bm25}
        arrays = document_arrays | mover_arrays | bm25_arrays
        write_archive(path, _ARCHIVE_KIND, _ARCHIVE_VERSION, metadata, arrays)

    @classmethod
    def load(
        cls, path: FilePath, *, embeddings: Any = None, mmap: bool = True, n_jobs: int | None = None
    ) -> Self:
        """Open a saved index.

        Parameters
        ----------
        path : str or path
            The file that `save` wrote.
        embeddings : str, path, mapping or Embeddings, optional
            Pass them if their file has moved, or if they could not be stored in the index.
        mmap : bool
            Map the file into memory instead of reading it. This has no effect on Windows.
        n_jobs : int, optional
            Threads. The default is every CPU.

        Returns
        -------
        DocumentIndex
            The index, with the settings that it was made with.

        Raises
        ------
        ValueError
            If the file is damaged, or the vectors are not those that it was built with.
        """
        metadata, arrays = read_archive(path, _ARCHIVE_KIND, _ARCHIVE_VERSION, mmap)
        with blame_damage(path):
            mover_metadata = metadata["mover"]
        mover = restore_mover(path, mover_metadata, arrays, embeddings)
        index = cls(mover=mover, n_jobs=n_jobs)
        with blame_damage(path):
            documents = DocumentCollection.restore(metadata["documents"], arrays, mover.embeddings)
            index._documents = documents
            index._store.validate()
            if metadata["finder"] is not None:  # else it is built from the texts, when first needed
                bm25 = Bm25Index.restore(metadata["finder"], arrays, retrieval_rules_of(index))
                documents.set_bm25_index(bm25)
        return index

    @property
    def _pipeline(self) -> Pipeline:
        """The mover's encoder, weighting and distance."""
        return pipeline_of(self._mover)

    @property
    def _store(self) -> DocumentStore:
        """The documents, as the mover's distance searches them."""
        return store_of(self._pipeline, self._documents)

    def _bm25_index(self) -> Bm25Index:
        """Return the inverted index and its lexicon, brought up to date with the documents."""
        return self._documents.bm25_index(retrieval_rules_of(self))

    def _find(self, queries: list[Document], k: int | None) -> list[list[FindHit]]:
        """Return each query's `k` most relevant documents."""
        bm25 = self._bm25_index()
        query_texts = list(map(document_text, queries))
        n_jobs = self._run_options(None).n_jobs
        encoded_queries = encode_queries(query_texts, self._mover.embeddings, bm25.lexicon, n_jobs)
        ids = self._documents.ids
        texts = self._documents.texts
        passages = self._documents.passages()
        hits = []
        for query, embedding in encoded_queries:
            ranked = rank_documents(query, embedding, bm25.index, passages, k)
            found = (ScoredDocument(ids[i], score, texts[i], offset) for i, score, offset in ranked)
            hits.append(as_hits(found, query, bm25.lexicon))
        return hits

    def _run_options(self, n_jobs: int | None, progress: Progress | None = None) -> RunOptions:
        """Return the options of one call. Its threads are its own, the index's or the mover's."""
        if n_jobs is None:
            n_jobs = self._mover.n_jobs if self.n_jobs is None else self.n_jobs
        return RunOptions(n_jobs, progress)

    def _encode_queries(self, queries: list[Document], name_of: Namer, n_jobs: int | None) -> Bags:
        """Return queries as the distance takes them."""
        # They are encoded as a corpus, since an index that has never held a document has no
        # document frequencies yet, and must still answer.
        _, bags = self._pipeline.encode_corpus(queries, name_of, self._run_options(n_jobs))
        return bags

    def _to_state(self, attributes: State) -> State:
        """Replace the collection of documents by plain data."""
        return attributes | {"documents": self._documents.state()}

    def _from_state(self, state: State) -> State:
        """Build the collection again. One dict holds both its metadata and its arrays."""
        stored = state["documents"]
        documents = DocumentCollection.restore(stored, stored, state["mover"].embeddings)
        return state | {"documents": documents}


def _name_in_queries(position: int) -> str:
    """Return what a warning calls one of several queries."""
    return f"queries[{position}]"


# These are for the rest of otapps. As methods of a public class, they would be promised to users.


def index_for_distances(
    docs: Iterable[Document],
    mover: WordMover | None,
    ids: Iterable[DocumentId] | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> DocumentIndex:
    """Build an index that puts off its BM25 index until `find` or `save` needs it."""
    index = DocumentIndex((), mover, n_jobs=n_jobs)
    index.add(docs, ids, progress=progress)
    return index


def search_without_advice(
    index: DocumentIndex, query: Document, k: int | None, radius: float, n_jobs: int | None
) -> list[Hit]:
    """Run `DocumentIndex.search`, without logging that `find` may suit the query better."""
    bags = index._encode_queries([query], name_query, n_jobs)
    [hits] = index._store.nearest(bags, k, radius, index._run_options(n_jobs))
    return hits


def retrieval_rules_of(index: DocumentIndex) -> RetrievalRules:
    """Return the rules of `find`: those that the index was saved with, or else its mover's."""
    saved_rules = index._documents.retrieval_rules
    if saved_rules is not None:
        return saved_rules
    encoder = index._pipeline.encoder
    embeddings = encoder.embeddings
    if traits_of(embeddings).sentence_encoder:
        # A transformer says little of a word by itself, and would take long over a vocabulary.
        embeddings = default_embeddings()
    return RetrievalRules(embeddings, encoder.tokenizer.language, encoder.stop_words)


def documents_of(index: DocumentIndex) -> DocumentCollection:
    """Return an index's own collection of documents, not a copy."""
    return index._documents


def distance_matrix_of(index: DocumentIndex) -> BlockMatrix:
    """Return the matrix of distances among an index's documents, with no block computed yet."""
    return BlockMatrix(index._pipeline.distance, index._store.all_bags(index._run_options(None)))
