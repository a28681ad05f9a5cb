"""Building an index with checkpoints, for a model that takes hours over a corpus."""

import copy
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

#: How much text is added at a time. This takes a second or two.
_BATCH_CHARACTERS = 1 << 16
#: The wait between checkpoints is at least this many seconds, and this many times as long as the
#: last one took to save. Longer waits spend less time on saving, and lose more to an interruption.
_MIN_WAIT_SECONDS = 3
_WAIT_OVER_SAVE_TIME = 20


def build_with_checkpoints(
    corpus: Corpus,
    mover: WordMover,
    checkpoint: Path,
    progress: Progress | None,
    on_resume: Callable[[int], None],
) -> DocumentIndex:
    """Index a corpus, and save the index so far to `checkpoint` from time to time.

    If that file already holds the start of this work, `on_resume` gets its number of documents.
    """
    if pipeline_of(mover).weighting.needs_corpus:
        mover = copy.copy(mover).fit(corpus.texts)
    index = _load_checkpoint(checkpoint, corpus, mover) or DocumentIndex((), mover)
    if len(index):
        on_resume(len(index))
    next_save = time.monotonic() + _MIN_WAIT_SECONDS
    for batch in _batches(corpus.texts, len(index)):
        with warnings.catch_warnings(action="ignore", category=EmptyDocumentWarning):
            index.add(corpus.texts[batch], corpus.ids[batch])
        if progress is not None:
            progress(len(index), len(corpus.texts))
        if time.monotonic() > next_save and len(index) < len(corpus.texts):
            next_save = _save_checkpoint(index, checkpoint)
    empty = documents_of(index).encoded().empty()
    warn_of_empty([f"document {corpus.ids[position]!r}" for position in empty])
    return index


def _save_checkpoint(index: DocumentIndex, checkpoint: Path) -> float:
    """Save the index, and return when the next checkpoint is due, by `time.monotonic`."""
    started = time.monotonic()
    index.save(checkpoint)
    finished = time.monotonic()
    return finished + max(_MIN_WAIT_SECONDS, _WAIT_OVER_SAVE_TIME * (finished - started))


def _load_checkpoint(checkpoint: Path, corpus: Corpus, mover: WordMover) -> DocumentIndex | None:
    """Return the saved index if it has this mover and the corpus's first documents, or None."""
    try:
        index = DocumentIndex.load(checkpoint, embeddings=mover.embeddings, mmap=False)
    except (OSError, ValueError):
        return None
    n_done = len(index)
    is_same_work = (
        pipeline_of(index.mover).describe() == pipeline_of(mover).describe()
        and index.ids == list(corpus.ids[:n_done])
        and list(documents_of(index).texts) == list(corpus.texts[:n_done])
    )
    return index if is_same_work else None


def _batches(texts: Sequence[str], start: int) -> Iterator[slice]:
    """Cut the texts from `start` on into runs of about `_BATCH_CHARACTERS`."""
    n_characters = 0
    for end in range(start + 1, len(texts) + 1):
        n_characters += len(texts[end - 1]) + 1
        if n_characters >= _BATCH_CHARACTERS or end == len(texts):
            yield slice(start, end)
            start = end
            n_characters = 0
