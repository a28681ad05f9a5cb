"""The options that several commands share.

A command can take a whole group of options as one parameter, whose type is a dataclass. Each field
is an option, and is named after its flag. `expand_options` shows those fields to Typer.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer


def panel_option(panel: str, flag: str, help: str, metavar: str | None = None) -> Any:
    """Return a Typer option that the help lists under the heading `panel`."""
    return typer.Option(flag, help=help, metavar=metavar, rich_help_panel=panel)


_mover_option = functools.partial(panel_option, "How words are compared")
_corpus_option = functools.partial(panel_option, "How the corpus is read")

CorpusArgument = Annotated[
    Path,
    typer.Argument(
        metavar="CORPUS_OR_INDEX",
        help="A folder of documents; lines, CSV, JSON, .xlsx or Parquet; an index; or -.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead.")]
JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", "-j", min=1, help="Threads; all CPUs by default."),
]
RandomStateOption = Annotated[
    int,
    typer.Option("--random-state", "--seed", min=0, help="Another gives another fit."),
]
ExplainOption = Annotated[
    Path | None,
    typer.Option("--explain", metavar="PAGE.html", help="Write a page of the word flows."),
]
EmbeddingsOption = Annotated[
    str | None,
    _mover_option(
        "--embeddings",
        "minilm, multilingual, hf:ORG/NAME or a model's folder; a "
        "word2vec, GloVe or fastText file; or a spaCy pipeline.",
        "NAME",
    ),
]
LanguageOption = Annotated[
    str | None, _mover_option("--language", "Split words by spaCy's rules for de, zh, ...", "CODE")
]


@dataclass(frozen=True)
class MoverOptions:
    """The options that describe a `WordMover`. None leaves a setting at the mover's default."""

    embeddings: EmbeddingsOption = None
    classic: Annotated[
        bool, _mover_option("--classic", "Counts and Euclidean costs, as in gensim.")
    ] = False
    structured: Annotated[
        bool, _mover_option("--structured", "Let word order and phrases count. Slower.")
    ] = False
    weighting: Annotated[
        str | None, _mover_option("--weighting", "auto (the default), norm, count or idf.", "NAME")
    ] = None
    metric: Annotated[
        str | None, _mover_option("--metric", "cosine (the default) or euclidean.", "NAME")
    ] = None
    exact_limit: Annotated[
        float | None,
        _mover_option(
            "--exact-limit", "Regularise above this many pairs of distinct words: 1e8.", "N"
        ),
    ] = None
    language: LanguageOption = None
    stop_words: Annotated[
        bool, _mover_option("--stop-words", "Drop the language's stop words (English by default).")
    ] = False


@dataclass(frozen=True)
class CorpusOptions:
    """The options that say how a corpus is read, and whether vectors are trained on it."""

    text_column: Annotated[
        list[str] | None,
        _corpus_option(
            "--text-column",
            "Its name or number; detected by default. Several are joined.",
            "NAME",
        ),
    ] = None
    id_column: Annotated[
        str | None,
        _corpus_option("--id-column", "Detected by default; else positions from 0.", "NAME"),
    ] = None
    format: Annotated[
        str | None, _corpus_option("--format", "lines, csv, tsv, jsonl, xlsx or parquet.", "NAME")
    ] = None
    encoding: Annotated[
        str | None, _corpus_option("--encoding", "Such as cp1252; detected by default.", "NAME")
    ] = None
    sheet: Annotated[
        str | None,
        _corpus_option("--sheet", "Of a workbook; its first table by default.", "NAME"),
    ] = None
    train_embeddings: Annotated[
        bool,
        _mover_option("--train-embeddings", "Train Word2Vec vectors on the corpus, and use those."),
    ] = False


def given_flags(options: object) -> list[str]:
    """Return the flags that the user set in a group of options, such as ``["--id-column"]``."""
    return [
        f"--{name.replace('_', '-')}"
        for name, value in vars(options).items()
        if value is not None and value is not False
    ]


def expand_options(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that Typer sees the fields of its dataclass parameters as options.

    Typer calls the wrapper with one keyword for each field. The wrapper builds the dataclasses
    from those, and calls `command`.
    """
    group_classes: dict[str, Any] = {}
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            group_classes[name] = parameter.annotation
        else:
            parameters.append(parameter)
    for group_class in group_classes.values():
        parameters.extend(inspect.signature(group_class).parameters.values())

    def wrapper(**values: Any) -> None:
        """Gather the values of each group into its dataclass, and run the command."""
        for name, group_class in group_classes.items():
            field_names = [field.name for field in dataclasses.fields(group_class)]
            values[name] = group_class(**{field: values.pop(field) for field in field_names})
        command(**values)

    # As keywords, parameters with and without defaults may come in any order.
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    wrapper.__name__ = command.__name__
    wrapper.__doc__ = command.__doc__
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    wrapper.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return wrapper
