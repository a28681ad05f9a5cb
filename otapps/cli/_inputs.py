"""Turns a command's options into corpora, movers and indexes."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import otapps

from ._options import CorpusOptions, MoverOptions, given_flags
from ._terminal import print_note, progress_bar

if TYPE_CHECKING:
    from otapps import Corpus, DocumentIndex, WordMover

    from ..io._corpus_file import CorpusFile


def build_mover(options: MoverOptions, default_embeddings: Any = None) -> "WordMover":
    """Return the mover that the options describe, on `default_embeddings` if they name none."""
    settings: dict[str, Any] = {
        name: value for name, value in vars(options).items() if value is not None
    }
    embeddings = settings.pop("embeddings", default_embeddings)
    mover_class = otapps.StructuredWordMover if settings.pop("structured") else otapps.WordMover
    constructor = mover_class.classic if settings.pop("classic") else mover_class
    return constructor(embeddings, **settings)


def open_index(
    source: Path,
    mover_options: MoverOptions,
    corpus_options: CorpusOptions,
    n_jobs: int | None = None,
    checkpoint: Path | None = None,
) -> "DocumentIndex":
    """Load `source` if it is a saved index; otherwise read it as a corpus, and index it."""
    from ..io._archive import is_archive

    if not is_archive(source):
        corpus = read_corpus_file(source, corpus_options, mover_options.embeddings).corpus
        return index_corpus(corpus, mover_options, corpus_options, n_jobs, checkpoint)
    for flag in given_flags(mover_options) + given_flags(corpus_options):
        if flag != "--embeddings":  # which may say where the index's own embeddings are
            raise ValueError(
                f"{source} is a saved index, whose settings are fixed, so {flag} does not "
                "apply. Leave it out, or give it to 'otapps index' and build the index again."
            )
    return otapps.DocumentIndex.load(source, embeddings=mover_options.embeddings, n_jobs=n_jobs)


def index_corpus(
    corpus: "Corpus",
    mover_options: MoverOptions,
    corpus_options: CorpusOptions,
    n_jobs: int | None = None,
    checkpoint: Path | None = None,
) -> "DocumentIndex":
    """Build an index of a corpus, under a progress bar.

    A transformer is slow, so its work is saved in the file `checkpoint` as it goes, and a later
    call resumes from there.
    """
    from ..text.embeddings._base import traits_of
    from ..text.index._checkpoints import build_with_checkpoints
    from ..text.index._index import index_for_distances

    def note_resumption(n_done: int) -> None:
        print_note(f"resuming after {n_done:,} of {len(corpus.texts):,} documents")

    embeddings = embeddings_for_corpus(
        corpus, corpus_options, mover_options.embeddings, mover_options.language
    )
    mover = build_mover(mover_options, embeddings)
    with progress_bar("Indexing") as progress:
        if checkpoint is not None and traits_of(mover.embeddings).contextual:
            return build_with_checkpoints(corpus, mover, checkpoint, progress, note_resumption)
        return index_for_distances(corpus, mover, None, n_jobs, progress)


def read_corpus_file(
    source: Path, options: CorpusOptions, embeddings: str | None, date_column: str | None = None
) -> "CorpusFile":
    """Read a corpus with all its columns, and say which were guessed to be the text.

    `embeddings` is the value of ``--embeddings``. A clash with ``--train-embeddings`` is refused
    here, before the corpus is read.
    """
    from ..io._read_corpus import read_source

    if options.train_embeddings and embeddings:
        raise ValueError("--embeddings and --train-embeddings each supply vectors. Choose one.")
    corpus_file = read_source(
        source,
        options.text_column,
        options.id_column,
        date_column,
        options.format,
        options.encoding,
        options.sheet,
    )
    if not options.text_column:
        _note_detected_text_columns(corpus_file.corpus)
    return corpus_file


def _note_detected_text_columns(corpus: "Corpus") -> None:
    """Say which columns were taken as the text, unless the choice is obvious."""
    columns = corpus.text_columns
    if not columns or [column.lower() for column in columns] == ["text"]:
        return
    noun = "columns" if len(columns) > 1 else "column"
    names = " and ".join(map(repr, columns))
    print_note(f"using {noun} {names} as the text; --text-column chooses another")


def embeddings_for_corpus(
    corpus: "Corpus", options: CorpusOptions, embeddings: str | None, language: str | None
) -> Any:
    """Return vectors trained on the corpus under ``--train-embeddings``, or else `embeddings`."""
    if not options.train_embeddings:
        return embeddings
    with progress_bar("Training"):
        return otapps.train_embeddings(corpus.texts, language=language)
