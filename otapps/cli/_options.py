"""The options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead.")]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", min=1, help="Threads; all CPUs by default.")
]
RandomState = Annotated[
    int, typer.Option("--random-state", "--seed", min=0, help="Another gives another fit.")
]
CorpusFile = Annotated[
    Path,
    typer.Argument(
        metavar="CORPUS_OR_INDEX",
        help="A folder of documents; lines, CSV, JSON, .xlsx or Parquet; an index; or -.",
    ),
]
Page = Annotated[
    Path | None,
    typer.Option("--explain", metavar="PAGE.html", help="Write a page of the word flows."),
]


def option(panel: str, flag: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=help, metavar=metavar, rich_help_panel=panel)


_mover = functools.partial(option, "How words are compared")
_corpus = functools.partial(option, "How the corpus is read")
Embeddings = Annotated[
    str | None,
    _mover(
        "--embeddings",
        "minilm, multilingual, hf:ORG/NAME or a model's folder; a "
        "word2vec, GloVe or fastText file; or a spaCy pipeline.",
        "NAME",
    ),
]
Language = Annotated[
    str | None, _mover("--language", "Split words by spaCy's rules for de, zh, ...", "CODE")
]


@dataclass(frozen=True)
class MoverOptions:
    embeddings: Embeddings = None
    classic: Annotated[bool, _mover("--classic", "Counts and Euclidean costs, as in gensim.")] = (
        False
    )
    structured: Annotated[
        bool, _mover("--structured", "Let word order and phrases count. Slower.")
    ] = False
    weighting: Annotated[
        str | None, _mover("--weighting", "auto (the default), norm, count or idf.", "NAME")
    ] = None
    metric: Annotated[
        str | None, _mover("--metric", "cosine (the default) or euclidean.", "NAME")
    ] = None
    exact_limit: Annotated[
        float | None,
        _mover("--exact-limit", "Regularise above this many pairs of distinct words: 1e8.", "N"),
    ] = None
    language: Language = None
    stop_words: Annotated[
        bool, _mover("--stop-words", "Drop the language's stop words (English by default).")
    ] = False


@dataclass(frozen=True)
class CorpusOptions:
    text_column: Annotated[
        list[str] | None,
        _corpus(
            "--text-column", "Its name or number; detected by default. Several are joined.", "NAME"
        ),
    ] = None
    id_column: Annotated[
        str | None, _corpus("--id-column", "Detected by default; else positions from 0.", "NAME")
    ] = None
    format: Annotated[
        str | None, _corpus("--format", "lines, csv, tsv, jsonl, xlsx or parquet.", "NAME")
    ] = None
    encoding: Annotated[
        str | None, _corpus("--encoding", "Such as cp1252; detected by default.", "NAME")
    ] = None
    sheet: Annotated[
        str | None, _corpus("--sheet", "Of a workbook; its first table by default.", "NAME")
    ] = None
    train_embeddings: Annotated[
        bool, _mover("--train-embeddings", "Train Word2Vec vectors on the corpus, and use those.")
    ] = False


def given_flags(options: Any) -> list[str]:
    """The flags of a group that the user set."""
    given = (
        name for name, value in vars(options).items() if value is not None and value is not False
    )
    return [f"--{name.replace('_', '-')}" for name in given]


def expand_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter, and give the command the instance."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if dataclasses.is_dataclass(p.annotation)
    }
    flat = [p for name, p in own.items() if name not in groups]
    flat += (p for group in groups.values() for p in inspect.signature(group).parameters.values())

    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {p.name: p.annotation for p in flat}
    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    run.__signature__ = signature  # type: ignore[attr-defined]
    return run
