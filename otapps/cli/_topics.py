"""``otapps topics``"""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import otapps

from ._options import AsJson, CorpusOptions, Embeddings, Jobs, Language, RandomState
from ._sources import check_output, corpus_vectors, open_source, write_table, write_text
from ._terminal import note, print_json, print_table, progress_bar

if TYPE_CHECKING:
    from otapps import Corpus, Trends, WassersteinTopicModel


def topics(
    source: Annotated[
        Path,
        typer.Argument(metavar="CORPUS", help="A folder; lines, a table; or -."),
    ],
    *,
    k: Annotated[str, typer.Option("-k", metavar="N", help="How many topics, or auto.")] = 10,  # type: ignore[assignment]
    words: Annotated[int, typer.Option(min=1, help="Words to show for each.")] = 10,
    seed_words: Annotated[
        list[str] | None,
        typer.Option(metavar="WORD,WORD", help="Start a topic from these. May be repeated."),
    ] = None,
    date_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also give the shares over time.")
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
    as_json: AsJson = False,
    random_state: RandomState = 0,
    jobs: Jobs = None,
    embeddings: Embeddings = None,
    language: Language = None,
    reading: CorpusOptions,
) -> None:
    """Find what a corpus is about."""
    from ..io._archive import is_archive
    from ..io._files import write_whole
    from ..io._read_corpus import read_text
    from ..reports import topics_html
    from ..topics._trends import parse_dates

    if k != "auto" and not (str(k).isdecimal() and int(k)):
        raise ValueError(f"-k {k} is no number of topics. Use 1 or more, or auto.")
    outputs = [path for path in (report, table, save) if path is not None]
    for output in outputs:
        check_output(output, source, embeddings)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError("--report, --csv and --save name the same file. Give each its own.")
    if carry and table is None:
        raise ValueError("--carry adds columns to the table of shares. Add --csv FILE.")
    if is_archive(source):
        raise ValueError(f"{source} is a saved index or model. Give topics the corpus itself.")
    corpus = (read := open_source(source, reading, embeddings, date_column)).corpus
    used = {*corpus.text_columns, corpus.id_column}
    others = [n for n in read.header if n not in used] if carry and corpus.text_columns else []
    carried = [
        read.column(str(k + 1) if read.header.count(n) > 1 else n)
        for k, n in enumerate(read.header)
        if n in others
    ]
    dates = None if corpus.dates is None else parse_dates(corpus.dates)  # a bad one fails early
    groups = None if by is None else read.column(by)
    vectors = corpus_vectors(corpus, reading, embeddings, language)
    listed = (read_text(x, None) if os.path.isfile(x) else x for x in stop_words or ())
    model = otapps.WassersteinTopicModel(
        k if k == "auto" else int(k),
        extra_stop_words=" ".join(listed),
        embeddings=vectors,
        seed_words=seed_words or None,
        language=language,
        random_state=random_state,
        n_jobs=jobs,
    )
    with progress_bar("Fitting") as progress:
        model.fit(corpus, progress=progress)
    _tell(model, language is None)
    trends = None if dates is None else model.trends(dates)

    if save is not None:
        model.save(save)
        note(f"wrote {save}")
    if table is not None:
        header = ["id", "topic", *(f"{k}: {name}" for k, name in enumerate(model.topic_names_))]
        with write_whole(table) as file:
            others = [f"{n} (input)" if n in header else n for n in others]
            columns = zip(_documents(model, corpus), *carried, strict=True)
            rows = ([d["id"], d["topic"], *d["shares"], *cells] for d, *cells in columns)
            write_table(
                file, header + others, rows, "\t" if table.suffix.lower() == ".tsv" else ","
            )
        note(f"wrote {table}")
    if report is not None:
        page = topics_html(
            model, corpus.texts, ids=corpus.ids, trends=trends, n_words=words, by=groups
        )
        write_text(page, report)
    if as_json:
        summary = _summary(model, corpus, trends, words)
        if groups is not None:
            found = model.shares_by(groups).items()
            summary["by"] = [
                {"value": v, "documents": n, "shares": s.tolist()} for v, (n, s) in found
            ]
        print_json(summary)
        return
    print_topics(model, words)
    if trends is not None:
        _print_shares(
            "period", zip(trends.periods, trends.counts, trends.shares, strict=True), model
        )
    if groups is not None:
        _print_shares(str(by), ((v, *rest) for v, rest in model.shares_by(groups).items()), model)


def _tell(model: "WassersteinTopicModel", detected: bool) -> None:
    from .._messages import some
    from ..text.analysis._languages import language_name

    if detected and model.language_ != "en":
        note(f"the language is taken to be {language_name(model.language_)}")
    if filler := model.filler_:
        counted = [f"{text!r} ({n:,})" for text, n in filler.items()]
        note(
            f"{sum(filler.values()):,} documents of filler are set aside: {some(counted, show=str)}"
        )


def _print_shares(heading: str, rows: Iterable[Any], model: "WassersteinTopicModel") -> None:
    print()
    print_table(
        (heading, "documents", *map(str, range(model.n_topics_))),
        [(name or "(none)", n, *(f"{share:.0%}" for share in row)) for name, n, row in rows],
    )


def print_topics(model: "WassersteinTopicModel", n_words: int) -> None:
    rows = enumerate(zip(model.shares_, model.top_words(n_words), strict=True))
    print_table(
        ("topic", "share", "words"),
        [(k, f"{share:.1%}", ", ".join(words)) for k, (share, words) in rows],
        cut=False,
    )


def _documents(model: "WassersteinTopicModel", corpus: "Corpus") -> list[dict[str, Any]]:
    """A document with no word of the vocabulary has no strongest topic."""
    from ..topics._model import fitted_of

    columns = corpus.ids, model.mixtures_, fitted_of(model).usable, model.labels_.tolist()
    return [
        {
            "id": key,
            "topic": int(row.argmax()) if usable else None,
            "shares": row.tolist(),
            "outlier": label < 0,
        }
        for key, row, usable, label in zip(*columns, strict=True)
    ]


def _summary(
    model: "WassersteinTopicModel", corpus: "Corpus", trends: "Trends | None", n_words: int
) -> dict[str, Any]:
    words, shares, coherence = model.top_words(n_words), model.shares_, model.coherence(n_words)
    summary = {
        "topics": [
            {
                "topic": k,
                "share": shares[k],
                "words": words[k],
                "coherence": coherence[k],
                "representative": [corpus.ids[i] for i in positions],
            }
            for k, positions in enumerate(model.representative_documents())
        ],
        "diversity": model.diversity(),
        "language": model.language_,
        "filler": model.filler_,
        "documents": _documents(model, corpus),
    }
    if trends is not None:
        periods = zip(trends.periods, trends.counts.tolist(), trends.shares.tolist(), strict=True)
        summary["trends"] = [{"period": p, "documents": n, "shares": row} for p, n, row in periods]
    return summary
