"""From options to movers and indexes, and from results to files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import otapps

from ._options import CorpusOptions, MoverOptions, given_flags
from ._terminal import note, progress_bar

if TYPE_CHECKING:
    from otapps import DocumentIndex, Explanation, WordMover


def build_mover(options: MoverOptions, trained: Any = None) -> "WordMover":
    settings: dict[str, Any] = {
        name: value for name, value in vars(options).items() if value is not None
    }
    build = otapps.WordMover.classic if settings.pop("classic") else otapps.WordMover
    return build(settings.pop("embeddings", trained), **settings)


def open_index(
    source: Path, mover: MoverOptions, reading: CorpusOptions, jobs: int | None
) -> "DocumentIndex":
    """Load a saved index, or build one from a corpus."""
    from .._archive import is_archive

    if is_archive(source):
        flags = given_flags(mover) + given_flags(reading)
        if fixed := [flag for flag in flags if flag != "--embeddings"]:
            raise ValueError(
                f"{source} is a saved index, whose settings are fixed, so {fixed[0]} does not "
                "apply. Leave it out, or give it to 'otapps index' and build the index again."
            )
        return otapps.DocumentIndex.load(source, embeddings=mover.embeddings, n_jobs=jobs)

    if reading.train_embeddings and mover.embeddings:
        raise ValueError("--embeddings and --train-embeddings each supply vectors. Choose one.")
    corpus = otapps.read_corpus(
        source,
        text_column=reading.text_column,
        id_column=reading.id_column,
        format=reading.format,
        encoding=reading.encoding,
    )
    if reading.text_column is None and (corpus.text_column or "text").lower() != "text":
        note(f"using column {corpus.text_column!r} as the text; --text-column chooses another")
    trained = None
    if reading.train_embeddings:
        with progress_bar("Training"):
            trained = otapps.train_embeddings(corpus.texts, language=mover.language)
    with progress_bar("Indexing") as progress:
        return otapps.DocumentIndex(
            corpus.texts, build_mover(mover, trained), corpus.ids, n_jobs=jobs, progress=progress
        )


def check_output(output: Path | None, *inputs: Path | str | None) -> None:
    """Refuse, before any work, an output that cannot be written or would destroy an input."""
    from .._files import require_writable

    if output is None:
        return
    require_writable(output)
    for given in map(Path, filter(None, inputs)):
        inside = given.resolve() in output.resolve().parents
        if given.exists() and (inside or (output.exists() and output.samefile(given))):
            relation = "is inside" if inside else "would overwrite"
            raise ValueError(f"The output {output} {relation} the input {given}. Name another.")


def write_page(explanation: "Explanation", page: Path) -> None:
    from .._files import write_whole
    from ..reports import explanation_html

    with write_whole(page) as file:
        file.write(explanation_html(explanation).encode())
    note(f"wrote {page}")
