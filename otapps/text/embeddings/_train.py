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

_LONGEST_SENTENCE = 10_000  # gensim ignores the words past this
_FEW_WORDS = 100_000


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
    dim : int
        The length of a vector.
    min_count : int, optional
        Rarer words get no vector. The default is 1 up to a million words of text, then 2.
    epochs : int, optional
        The default goes from 30 on a small corpus down to 5 on a large one.
    language : str, optional
        A spaCy language code, as for `WordMover`.
    random_state : int, Generator, RandomState or None
        A seed makes the result repeat.
    n_jobs : int or None
        Threads, or None for every CPU. Only with 1 does a seed repeat exactly.

    Returns
    -------
    Embeddings
        Centred vectors for the corpus's words.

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

    n_jobs = runtime_info().n_cpus if n_jobs in (None, -1) else n_jobs
    settings = {"dim": dim, "min_count": min_count, "epochs": epochs, "n_jobs": n_jobs}
    for name, value in settings.items():
        if value is not None:
            require_count(value, name)
    tokenizer = Tokenizer(language)
    sentences: list[list[str]] = []
    for doc in list_documents(docs):
        tokens, given, *_ = tokenizer.split(doc)
        words = tokens if given else [sys.intern(fold(token)) for token in tokens]
        sentences += (
            words[k : k + _LONGEST_SENTENCE] for k in range(0, len(words), _LONGEST_SENTENCE)
        )
    counts = Counter(word for sentence in sentences for word in sentence)
    total = counts.total()
    min_count = min_count or (1 if total < 1_000_000 else 2)
    if max(counts.values(), default=0) < min_count:
        raise ValueError(f"No word occurs {min_count} or more times, so there is nothing to train.")
    if total < _FEW_WORDS:
        warn(f"{total:,} words are too few to learn good vectors from. Prefer trained ones.")

    vectors = Word2Vec(
        sentences,
        vector_size=dim,
        sg=1,
        min_count=min_count,
        epochs=epochs or int(np.clip(10_000_000 // total, 5, 30)),
        seed=int(as_generator(random_state).integers(1 << 31)),
        hashfxn=lambda word: zlib.crc32(word.encode()),
        workers=n_jobs,
    ).wv
    # Skip-gram vectors share a large common direction, which would make all words look alike.
    centre = vectors.vectors.mean(axis=0) if len(vectors) > 1 else 0
    return Table(vectors.key_to_index, vectors.vectors - centre)
