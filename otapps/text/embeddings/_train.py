"""Word2Vec on the user's own corpus."""

import sys
import zlib
from collections import Counter
from collections.abc import Iterable

import numpy as np

from otapps_core import runtime_info
from otapps_core.checks import require_count

from ..._messages import warn
from ..._seeding import as_generator
from ..._types import Document, Seed
from ..analysis._documents import list_documents
from ..analysis._tokenizer import Tokenizer, fold
from ._adapters import require_gensim
from ._base import Embeddings, Table

#: gensim ignores a sentence's words past this many.
_MAX_SENTENCE_LENGTH = 10_000
#: A corpus of fewer words than this gets a warning.
_SMALL_CORPUS = 100_000
#: From this many words on, those that occur only once get no vector by default.
_LARGE_CORPUS = 1_000_000
#: The default number of epochs reads about this many words in all. More is better, and slower.
_TRAINING_WORDS = 10_000_000
_MIN_EPOCHS = 5
_MAX_EPOCHS = 30


def train_embeddings(
    docs: Iterable[Document],
    *,
    dim: int = 100,
    min_count: int | None = None,
    epochs: int | None = None,
    language: str | None = None,
    random_state: Seed = 0,
    n_jobs: int | None = 1,
) -> Embeddings:
    """Train skip-gram Word2Vec vectors, for a language or a jargon that no model covers.

    Parameters
    ----------
    docs : iterable of documents
        Strings are split as `WordMover` splits them, and lower-cased.
    dim : int, default=100
        The length of a vector.
    min_count : int, optional
        Rarer words get no vector. The default is 1 up to a million words of text, then 2.
    epochs : int, optional
        The default goes from 30 on a small corpus down to 5 on a large one.
    language : str, optional
        A spaCy language code, as for `WordMover`.
    random_state : int, Generator, RandomState or None, default=0
        A seed makes the result repeat.
    n_jobs : int or None, default=1
        Threads, or None for every CPU. Only with 1 does a seed repeat exactly.

    Returns
    -------
    Embeddings
        Centred vectors for the corpus's words.

    Raises
    ------
    ValueError
        If no word occurs `min_count` times.
    ImportError
        If gensim is not installed.

    Warns
    -----
    UserWarning
        If the corpus has fewer than 100,000 words.

    References
    ----------
    - Mikolov, Sutskever, Chen, Corrado and Dean (2013). Distributed representations of words and
      phrases and their compositionality.

    Examples
    --------
    >>> docs = ["the pump leaks oil", "the valve leaks water"] * 15_000
    >>> "valve" in train_embeddings(docs, dim=8, epochs=1)
    True
    """
    require_gensim("Training word vectors")
    from gensim.models import Word2Vec

    if n_jobs in (None, -1):
        n_jobs = runtime_info().n_cpus
    settings = {"dim": dim, "min_count": min_count, "epochs": epochs, "n_jobs": n_jobs}
    for name, value in settings.items():
        if value is not None:
            require_count(value, name)

    sentences = _training_sentences(docs, language)
    word_counts = Counter(word for sentence in sentences for word in sentence)
    n_words = word_counts.total()
    if min_count is None:
        min_count = 1 if n_words < _LARGE_CORPUS else 2
    if max(word_counts.values(), default=0) < min_count:
        raise ValueError(f"No word occurs {min_count} or more times, so there is nothing to train.")
    if n_words < _SMALL_CORPUS:
        warn(f"{n_words:,} words are too few to learn good vectors from. Prefer trained ones.")
    if epochs is None:
        epochs = int(np.clip(_TRAINING_WORDS // n_words, _MIN_EPOCHS, _MAX_EPOCHS))

    keyed_vectors = Word2Vec(
        sentences,
        vector_size=dim,
        sg=1,
        min_count=min_count,
        epochs=epochs,
        seed=int(as_generator(random_state).integers(1 << 31)),
        hashfxn=lambda word: zlib.crc32(word.encode()),  # Python's own differs between processes
        workers=n_jobs,
    ).wv
    # Skip-gram vectors share a large common direction, which would make all words look alike.
    center = keyed_vectors.vectors.mean(axis=0) if len(keyed_vectors) > 1 else 0
    return Table(keyed_vectors.key_to_index, keyed_vectors.vectors - center)


def _training_sentences(docs: Iterable[Document], language: str | None) -> list[list[str]]:
    """Return the documents' words, in runs that are short enough for gensim to read whole."""
    tokenizer = Tokenizer(language)
    sentences: list[list[str]] = []
    for doc in list_documents(docs):
        split = tokenizer.split(doc)
        words = split.tokens
        if not split.given:
            # Interning keeps one copy of each word, however often the corpus repeats it.
            words = [sys.intern(fold(token)) for token in words]
        for start in range(0, len(words), _MAX_SENTENCE_LENGTH):
            sentences.append(words[start : start + _MAX_SENTENCE_LENGTH])
    return sentences
