"""Building an index in steps that are saved, for a model that takes hours over a corpus."""

import copy
import itertools
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ..._messages import EmptyDocumentWarning
from ..._types import Progress
from ...io._corpus import Corpus
from ..distance._mover import WordMover, pipeline_of
from ..distance._pipeline import warn_of_empty
from ._index import DocumentIndex, documents_of

_STEP = 1 << 16  # characters: a second or two
#: A save waits this many seconds, and this many times as long as the last one took.
_LEAST_WAIT, _PATIENCE = 3, 20


def build_in_steps(
    corpus: Corpus,
    mover: WordMover,
    draft: Path,
    progress: Progress | None,
    resumed: Callable[[int], None],
) -> DocumentIndex:
    """`draft` is an index of the first so many documents. One that fits is carried on."""
    if pipeline_of(mover).weighting.needs_corpus:
        mover = copy.copy(mover).fit(corpus.texts)
    index = _begun(draft, corpus, mover) or DocumentIndex((), mover)
    if len(index):
        resumed(len(index))
    due = time.monotonic() + _LEAST_WAIT
    for part in _steps(corpus.texts, len(index)):
        with warnings.catch_warnings(action="ignore", category=EmptyDocumentWarning):
            index.add(corpus.texts[part], corpus.ids[part])
        if progress is not None:
            progress(len(index), len(corpus.texts))
        if (started := time.monotonic()) > due and len(index) < len(corpus.texts):
            index.save(draft)
            due = time.monotonic() + max(_LEAST_WAIT, _PATIENCE * (time.monotonic() - started))
    if empty := documents_of(index).encoded().empty():
        warn_of_empty([f"document {corpus.ids[k]!r}" for k in empty])
    return index


def _begun(draft: Path, corpus: Corpus, mover: WordMover) -> DocumentIndex | None:
    try:
        index = DocumentIndex.load(draft, embeddings=mover.embeddings, mmap=False)
    except (OSError, ValueError):
        return None
    n, alike = len(index), pipeline_of(index.mover).describe() == pipeline_of(mover).describe()
    fits = index.ids == list(corpus.ids[:n]) and list(documents_of(index).texts) == list(
        corpus.texts[:n]
    )
    return index if alike and fits else None


def _steps(texts: Sequence[str], start: int) -> Iterator[slice]:
    size = 0
    for k, text in enumerate(itertools.islice(texts, start, None), start + 1):
        if (size := size + len(text) + 1) >= _STEP or k == len(texts):
            yield slice(start, k)
            start, size = k, 0
