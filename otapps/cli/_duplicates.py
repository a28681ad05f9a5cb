"""The command ``otapps duplicates``."""

import dataclasses
import filecmp
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from .._messages import some
from ._inputs import index_corpus, open_index, read_corpus_file
from ._options import CorpusArgument, CorpusOptions, JobsOption, JsonOption, MoverOptions
from ._outputs import check_output
from ._terminal import print_json, print_note, print_table, progress_bar

if TYPE_CHECKING:
    from otapps import DocumentIndex

    from .._types import DocumentId

#: The ids in each group of duplicates. The first of a group is the one to keep.
_Groups: TypeAlias = "list[list[DocumentId]]"

#: How much of a difference is shown, on each side. More leaves less room for the text beside it.
_MAX_WORDS_SHOWN = 2
_MAX_WORD_LENGTH = 16


def duplicates(
    source: CorpusArgument,
    *,
    radius: Annotated[
        float, typer.Option(min=0, help="The largest distance to report; 0 is no difference.")
    ] = 0.1,
    list_groups: Annotated[
        bool, typer.Option("--groups", help="List groups instead of pairs. Much faster.")
    ] = False,
    keep: Annotated[
        Path | None,
        typer.Option(metavar="OUT", help="Write the corpus with only the first of each group."),
    ] = None,
    loose: Annotated[
        bool, typer.Option("--loose", help="Group texts whose numbers, codes or negations differ.")
    ] = False,
    as_json: JsonOption = False,
    jobs: JobsOption = None,
    mover_options: MoverOptions,
    corpus_options: CorpusOptions,
) -> None:
    """List the documents that are nearly the same, and what differs between them."""
    if loose and not list_groups and keep is None:
        raise ValueError("--loose is for groups, and pairs are all listed. Add --groups.")
    if keep is not None:
        index, groups = _deduplicate(
            source, keep, radius, loose, mover_options, corpus_options, jobs
        )
    else:
        index = open_index(source, mover_options, corpus_options, jobs)
        if not list_groups:
            _list_pairs(index, radius, as_json)
            return
        groups = _find_groups(index, radius, loose)

    if as_json:
        print_json(groups)
    elif not groups:
        _note_no_duplicates(radius)
    elif list_groups:
        _print_groups(index, groups)


def _find_groups(index: "DocumentIndex", radius: float, loose: bool) -> _Groups:
    """Return the groups of duplicates in the index, under a progress bar."""
    with progress_bar("Comparing") as progress:
        return index.duplicate_groups(radius, strict=not loose, progress=progress)


def _deduplicate(
    source: Path,
    output: Path,
    radius: float,
    loose: bool,
    mover_options: MoverOptions,
    corpus_options: CorpusOptions,
    n_jobs: int | None,
) -> tuple["DocumentIndex", _Groups]:
    """Copy a corpus or a saved index to `output`, with only the first document of each group.

    Return the index of all the documents, and the groups.
    """
    from ..io._archive import is_archive
    from ..io._write_corpus import output_format, refuse_table_name, write_documents

    if str(output) == "-":
        raise ValueError("--keep does not write to standard output. Name a file.")
    is_saved_index = is_archive(source)
    if is_saved_index:
        refuse_table_name(output, "From a saved index, --keep writes an index")
    check_output(output, source, mover_options.embeddings, may_be_folder=source.is_dir())

    if is_saved_index:
        index = open_index(source, mover_options, corpus_options, n_jobs)
        groups = _find_groups(index, radius, loose)
        # A second copy, since the dropped documents' texts are still needed for the report.
        smaller_index = open_index(source, mover_options, corpus_options, n_jobs)
        smaller_index.remove(_dropped_ids(groups))
        smaller_index.save(output)
    else:
        corpus_file = read_corpus_file(source, corpus_options, mover_options.embeddings)
        output_format(corpus_file, output)  # refuses an unsuitable name before the slow work
        index = index_corpus(corpus_file.corpus, mover_options, corpus_options, n_jobs)
        groups = _find_groups(index, radius, loose)
        dropped = _dropped_ids(groups)
        write_documents(corpus_file, [doc_id not in dropped for doc_id in index.ids], output)

    n_kept = len(index) - len(_dropped_ids(groups))
    print_note(f"wrote {output}, with {n_kept:,} of {len(index):,} documents")
    _note_inexact_copies(index, groups, source if source.is_dir() else None)
    return index, groups


def _dropped_ids(groups: _Groups) -> set["DocumentId"]:
    """Return the ids of all but the first document of each group."""
    return {doc_id for group in groups for doc_id in group[1:]}


def _note_inexact_copies(index: "DocumentIndex", groups: _Groups, folder: Path | None) -> None:
    """Name the dropped documents that are not exact copies of the one that was kept.

    If the corpus is a `folder`, its files are compared, and not their texts: files with one text
    may still differ, as emails do in their attachments.
    """
    inexact_ids = []
    for kept_id, *dropped_ids in groups:
        for dropped_id in dropped_ids:
            if folder is None:
                is_exact = index.text(kept_id) == index.text(dropped_id)
            else:
                kept_file = folder / str(kept_id)
                is_exact = filecmp.cmp(kept_file, folder / str(dropped_id), shallow=False)
            if not is_exact:
                inexact_ids.append(dropped_id)
    if inexact_ids:
        print_note(
            f"dropped, but not exact copies: {some(inexact_ids)}; "
            "--groups shows how the texts differ"
        )


def _list_pairs(index: "DocumentIndex", radius: float, as_json: bool) -> None:
    """Find every pair of documents within `radius`, and print them."""
    with progress_bar("Comparing") as progress:
        pairs = index.near_duplicates(radius, progress=progress)
    if as_json:
        print_json([dataclasses.asdict(pair) for pair in pairs])
        return
    if not pairs:
        _note_no_duplicates(radius)
        return
    rows = []
    for pair in pairs:
        text_a = index.text(pair.id_a)
        difference = _describe_difference(text_a, index.text(pair.id_b))
        rows.append((f"{pair.distance:.4f}", pair.id_a, pair.id_b, difference, text_a))
    print_table(("distance", "id_a", "id_b", "what differs", "text of a"), rows)


def _print_groups(index: "DocumentIndex", groups: _Groups) -> None:
    """Print each group's first text, and under it how each of the others differs."""
    rows = []
    for group_number, (first_id, *other_ids) in enumerate(groups, 1):
        first_text = index.text(first_id)
        rows.append((group_number, first_id, first_text))
        for other_id in other_ids:
            difference = _describe_difference(first_text, index.text(other_id))
            rows.append((group_number, other_id, f"  {difference}"))
    print_table(("group", "id", "text, or what differs from the first"), rows)


def _describe_difference(text_a: str, text_b: str) -> str:
    """Say briefly how two texts differ, as in ``−[monday] +[friday]``.

    Words that only the first has come after a minus, and those of the second after a plus.
    """
    if text_a == text_b:
        return "nothing"
    words_a = _lowercase_words(text_a)
    words_b = _lowercase_words(text_b)
    if words_a == words_b:
        return "case or punctuation"
    removed = list(Counter(words_a) - Counter(words_b))
    added = list(Counter(words_b) - Counter(words_a))
    descriptions = []
    if removed:
        descriptions.append(f"−[{_abbreviate_words(removed)}]")
    if added:
        descriptions.append(f"+[{_abbreviate_words(added)}]")
    return " ".join(descriptions) or "word order"


def _lowercase_words(text: str) -> list[str]:
    """Return a text's words, numbers and symbols, in lower case."""
    from ..text.analysis._patterns import token_pattern

    return token_pattern(text.isascii(), True).findall(text.lower())


def _abbreviate_words(words: list[str]) -> str:
    """Join the first few words. Numbers and codes come first, as they matter most."""
    shown = sorted(words, key=str.isalpha)[:_MAX_WORDS_SHOWN]
    joined = " ".join(word[:_MAX_WORD_LENGTH] for word in shown)
    return f"{joined} …" if len(words) > _MAX_WORDS_SHOWN else joined


def _note_no_duplicates(radius: float) -> None:
    """Say that nothing was found, and how to find more."""
    print_note(f"no two documents are within {radius:g}; a larger --radius finds looser matches")
