"""From options to movers and indexes, and from results to files."""

import csv
import io
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import otapps

from ._options import CorpusOptions, MoverOptions, given_flags
from ._terminal import note, progress_bar

if TYPE_CHECKING:
    from otapps import Corpus, DocumentIndex, Explanation, WordMover

    from ..io._read_corpus import CorpusFile


def build_mover(options: MoverOptions, trained: Any = None) -> "WordMover":
    settings: dict[str, Any] = {
        name: value for name, value in vars(options).items() if value is not None
    }
    kind = otapps.StructuredWordMover if settings.pop("structured") else otapps.WordMover
    build = kind.classic if settings.pop("classic") else kind
    return build(settings.pop("embeddings", trained), **settings)


def open_index(
    source: Path,
    mover: MoverOptions,
    reading: CorpusOptions,
    jobs: int | None,
    draft: Path | None = None,
) -> "DocumentIndex":
    """Load a saved index, or build one from a corpus. Slow work is kept in `draft` as it goes."""
    from ..io._archive import is_archive

    if is_archive(source):
        flags = given_flags(mover) + given_flags(reading)
        if fixed := [flag for flag in flags if flag != "--embeddings"]:
            raise ValueError(
                f"{source} is a saved index, whose settings are fixed, so {fixed[0]} does not "
                "apply. Leave it out, or give it to 'otapps index' and build the index again."
            )
        return otapps.DocumentIndex.load(source, embeddings=mover.embeddings, n_jobs=jobs)
    return index_corpus(
        open_source(source, reading, mover.embeddings).corpus, mover, reading, jobs, draft
    )


def index_corpus(
    corpus: "Corpus",
    mover: MoverOptions,
    reading: CorpusOptions,
    jobs: int | None,
    draft: Path | None = None,
) -> "DocumentIndex":
    from ..text.embeddings._base import traits_of
    from ..text.index._index import for_distances
    from ..text.index._resuming import build_in_steps

    def resumed(done: int) -> None:
        note(f"resuming after {done:,} of {len(corpus.texts):,} documents")

    built = build_mover(mover, corpus_vectors(corpus, reading, mover.embeddings, mover.language))
    with progress_bar("Indexing") as progress:
        if draft is not None and traits_of(built.embeddings).contextual:
            return build_in_steps(corpus, built, draft, progress, resumed)
        return for_distances(corpus, built, None, jobs, progress)


def open_source(
    source: Path, reading: CorpusOptions, embeddings: str | None, date_column: str | None = None
) -> "CorpusFile":
    from ..io._read_corpus import read_source

    if reading.train_embeddings and embeddings:
        raise ValueError("--embeddings and --train-embeddings each supply vectors. Choose one.")
    columns = reading.text_column, reading.id_column, date_column
    read = read_source(source, *columns, reading.format, reading.encoding, reading.sheet)
    if not reading.text_column and [c.lower() for c in read.corpus.text_columns] not in (
        [],
        ["text"],
    ):
        names = " and ".join(map(repr, read.corpus.text_columns))
        plural = "s" * (len(read.corpus.text_columns) > 1)
        note(f"using column{plural} {names} as the text; --text-column chooses another")
    return read


def corpus_vectors(
    corpus: "Corpus", reading: CorpusOptions, embeddings: str | None, language: str | None
) -> Any:
    if not reading.train_embeddings:
        return embeddings
    with progress_bar("Training"):
        return otapps.train_embeddings(corpus.texts, language=language)


def check_output(output: Path | None, *inputs: Path | str | None, folder: bool = False) -> None:
    """Refuse, before any work, an output that cannot be written or would destroy an input."""
    from ..io._files import refuse_overwrite, require_writable

    if output is None:
        return
    require_writable(output / "file" if folder and output.is_dir() else output)
    for given in map(Path, filter(None, inputs)):
        refuse_overwrite(output, given)
        if given.exists() and given.resolve() in output.resolve().parents:
            raise ValueError(f"The output {output} is inside the input {given}. Name another.")


def write_page(explanation: "Explanation", page: Path) -> None:
    from ..reports import explanation_html

    write_text(explanation_html(explanation), page)


def write_text(text: str, path: Path) -> None:
    from ..io._files import write_whole

    with write_whole(path) as file:
        file.write(text.encode())
    note(f"wrote {path}")


def write_table(
    file: BinaryIO, header: Sequence[object], rows: Iterable[Sequence[object]], delimiter: str
) -> None:
    """CSV in which no text can pass for a formula, which a spreadsheet would run."""

    from ..io._write_corpus import as_inert

    def cell(value: object) -> object:
        if isinstance(value, float):
            return f"{value:.8g}"
        return as_inert(value) if isinstance(value, str) else value

    text = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(cell, row) for row in itertools.chain([header], rows))
    text.detach()
