"""The command ``otapps topics``."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import otapps

from .._messages import some
from ._inputs import embeddings_for_corpus, read_corpus_file
from ._options import (
    CorpusOptions,
    EmbeddingsOption,
    JobsOption,
    JsonOption,
    LanguageOption,
    RandomStateOption,
)
from ._outputs import check_output, has_repeated_path
from ._terminal import print_note, progress_bar
from ._topics_results import CarriedColumn, TopicResults

if TYPE_CHECKING:
    from otapps import WassersteinTopicModel

    from ..io._corpus_file import CorpusFile


def topics(
    source: Annotated[
        Path,
        typer.Argument(metavar="CORPUS", help="A folder; lines, a table; or -."),
    ],
    *,
    k: Annotated[str, typer.Option("-k", metavar="N", help="How many topics, or auto.")] = 10,  # type: ignore[assignment]
    n_words: Annotated[int, typer.Option("--words", min=1, help="Words to show for each.")] = 10,
    seed_words: Annotated[
        list[str] | None,
        typer.Option(metavar="WORD,WORD", help="Start a topic from these. May be repeated."),
    ] = None,
    date_column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Also give the shares over time."),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Also give the shares for each value of this column."),
    ] = None,
    stop_words: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WORD,WORD", help="More words to drop, or a file of them. May be repeated."
        ),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="PAGE.html", help="Write a page.")] = None,
    table: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write each document's shares.")
    ] = None,
    carry: Annotated[
        bool, typer.Option("--carry", help="Add the input's other columns to it.")
    ] = False,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the model.")] = None,
    as_json: JsonOption = False,
    random_state: RandomStateOption = 0,
    jobs: JobsOption = None,
    embeddings: EmbeddingsOption = None,
    language: LanguageOption = None,
    corpus_options: CorpusOptions,
) -> None:
    """Find what a corpus is about."""
    from ..topics._dates import parse_dates

    n_topics = _parse_n_topics(k)
    _check_request(source, embeddings, report, table, save, carry)

    # Every column is read before the fit, so that a bad name or date fails early.
    corpus_file = read_corpus_file(source, corpus_options, embeddings, date_column)
    corpus = corpus_file.corpus
    carried_columns = _other_columns(corpus_file) if carry else []
    dates = None if corpus.dates is None else parse_dates(corpus.dates)
    group_values = None if by is None else corpus_file.column(by)

    model = otapps.WassersteinTopicModel(
        n_topics,
        embeddings=embeddings_for_corpus(corpus, corpus_options, embeddings, language),
        extra_stop_words=_read_stop_words(stop_words or []),
        seed_words=seed_words or None,
        language=language,
        random_state=random_state,
        n_jobs=jobs,
    )
    with progress_bar("Fitting") as progress:
        model.fit(corpus, progress=progress)
    _note_language_and_filler(model, language_was_detected=language is None)
    trends = None if dates is None else model.trends(dates)
    results = TopicResults(model, corpus, n_words, trends, group_values)

    if save is not None:
        model.save(save)
        print_note(f"wrote {save}")
    if table is not None:
        results.write_table(table, carried_columns)
    if report is not None:
        results.write_report(report)
    if as_json:
        results.print_json()
    else:
        results.print_tables(group_heading=str(by))


def _parse_n_topics(k: str) -> Any:
    """Return the value of ``-k`` as a positive int, or as the string ``"auto"``."""
    if k == "auto":
        return k
    if not str(k).isdecimal() or int(k) == 0:
        raise ValueError(f"-k {k} is no number of topics. Use 1 or more, or auto.")
    return int(k)


def _check_request(
    source: Path,
    embeddings: str | None,
    report: Path | None,
    table: Path | None,
    save: Path | None,
    carry: bool,
) -> None:
    """Refuse, before any work, outputs that clash and a source that is not a corpus."""
    from ..io._archive import is_archive

    outputs = [path for path in (report, table, save) if path is not None]
    for output in outputs:
        check_output(output, source, embeddings)
    if has_repeated_path(outputs):
        raise ValueError("--report, --csv and --save name the same file. Give each its own.")
    if carry and table is None:
        raise ValueError("--carry adds columns to the table of shares. Add --csv FILE.")
    if is_archive(source):
        raise ValueError(f"{source} is a saved index or model. Give topics the corpus itself.")


def _other_columns(corpus_file: "CorpusFile") -> list[CarriedColumn]:
    """Return a table's columns that are neither the text nor the id. Other sources have none."""
    corpus = corpus_file.corpus
    if not corpus.text_columns:
        return []
    used_names = {*corpus.text_columns, corpus.id_column}
    columns = []
    for number, name in enumerate(corpus_file.header, 1):
        if name not in used_names:
            is_ambiguous = corpus_file.header.count(name) > 1
            cells = corpus_file.column(str(number) if is_ambiguous else name)
            columns.append(CarriedColumn(name, cells))
    return columns


def _read_stop_words(values: list[str]) -> str:
    """Join the values of ``--stop-words``, reading those that name files."""
    from ..io._read_text import read_text

    return " ".join(read_text(value, None) if os.path.isfile(value) else value for value in values)


def _note_language_and_filler(model: "WassersteinTopicModel", language_was_detected: bool) -> None:
    """Say if the fit detected a language other than English, or set documents aside as filler."""
    from ..text.analysis._languages import language_name

    if language_was_detected and model.language_ != "en":
        print_note(f"the language is taken to be {language_name(model.language_)}")
    filler_counts = model.filler_
    if filler_counts:
        n_documents = sum(filler_counts.values())
        examples = [f"{text!r} ({count:,})" for text, count in filler_counts.items()]
        print_note(f"{n_documents:,} documents of filler are set aside: {some(examples, show=str)}")
