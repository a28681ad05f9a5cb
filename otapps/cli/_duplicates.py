"""``otapps duplicates``"""

import dataclasses
import filecmp
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .._messages import some
from ._options import AsJson, CorpusFile, CorpusOptions, Jobs, MoverOptions
from ._sources import check_output, index_corpus, open_index, open_source
from ._terminal import note, print_json, print_table, progress_bar

if TYPE_CHECKING:
    from otapps import DocumentIndex

    from .._types import DocumentId

_MOST_WORDS = 2  # that are shown from each side of a difference


def duplicates(
    source: CorpusFile,
    *,
    radius: Annotated[
        float, typer.Option(min=0, help="The largest distance to report; 0 is no difference.")
    ] = 0.1,
    groups: Annotated[
        bool, typer.Option("--groups", help="List groups instead of pairs. Much faster.")
    ] = False,
    keep: Annotated[
        Path | None,
        typer.Option(metavar="OUT", help="Write the corpus with only the first of each group."),
    ] = None,
    loose: Annotated[
        bool, typer.Option("--loose", help="Group texts whose numbers, codes or negations differ.")
    ] = False,
    as_json: AsJson = False,
    jobs: Jobs = None,
    mover: MoverOptions,
    reading: CorpusOptions,
) -> None:
    """List the documents that are nearly the same, and what differs between them."""
    from ..io._archive import is_archive
    from ..io._write_corpus import output_format, refuse_table_name, write_documents

    if loose and not (groups or keep):
        raise ValueError("--loose is for groups, and pairs are all listed. Add --groups.")
    if str(keep) == "-":
        raise ValueError("--keep does not write to standard output. Name a file.")
    if keep is not None and is_archive(source):
        refuse_table_name(keep, "From a saved index, --keep writes an index")
    check_output(keep, source, mover.embeddings, folder=source.is_dir())
    read = None
    if keep is None or is_archive(source):
        index = open_index(source, mover, reading, jobs)
    else:
        output_format(read := open_source(source, reading, mover.embeddings), keep)
        index = index_corpus(read.corpus, mover, reading, jobs)
    if not (groups or keep):
        return _list_pairs(index, radius, as_json)
    with progress_bar("Comparing") as progress:
        found = index.duplicate_groups(radius, strict=not loose, progress=progress)
    if keep is not None:
        dropped, total = {key for group in found for key in group[1:]}, len(index)
        if read is not None:
            write_documents(read, [key not in dropped for key in index.ids], keep)
        else:
            smaller = open_index(source, mover, reading, jobs)
            smaller.remove(dropped)
            smaller.save(keep)
        note(f"wrote {keep}, with {total - len(dropped):,} of {total:,} documents")
        _note_unequal(index, found, source if source.is_dir() else None)
    if as_json:
        print_json(found)
    elif not found:
        _note_none(radius)
    elif groups:
        _print_groups(index, found)
    return None


def _note_unequal(
    index: "DocumentIndex", groups: list[list["DocumentId"]], folder: Path | None
) -> None:
    """Files with one text may still differ, as emails do in their attachments."""

    def same(a: "DocumentId", b: "DocumentId") -> bool:
        if folder is None:
            return index.text(a) == index.text(b)
        return filecmp.cmp(folder / str(a), folder / str(b), shallow=False)

    if unequal := [key for first, *rest in groups for key in rest if not same(first, key)]:
        note(f"dropped, but not exact copies: {some(unequal)}; --groups shows how the texts differ")


def _list_pairs(index: "DocumentIndex", radius: float, as_json: bool) -> None:
    with progress_bar("Comparing") as progress:
        pairs = index.near_duplicates(radius, progress=progress)
    if as_json:
        print_json([dataclasses.asdict(pair) for pair in pairs])
    elif pairs:
        rows = []
        for pair in pairs:
            a, b = index.text(pair.id_a), index.text(pair.id_b)
            rows.append((f"{pair.distance:.4f}", pair.id_a, pair.id_b, _difference(a, b), a))
        print_table(("distance", "id_a", "id_b", "what differs", "text of a"), rows)
    else:
        _note_none(radius)


def _print_groups(index: "DocumentIndex", groups: list[list["DocumentId"]]) -> None:
    rows: list[tuple[object, ...]] = []
    for number, (first, *others) in enumerate(groups, 1):
        rows.append((number, first, text := index.text(first)))
        rows += ((number, key, f"  {_difference(text, index.text(key))}") for key in others)
    print_table(("group", "id", "text, or what differs from the first"), rows)


def _difference(a: str, b: str) -> str:
    """The words that only the first has, after a minus, and only the second, after a plus."""
    from ..text.analysis._patterns import token_pattern

    if a == b:
        return "nothing"
    left, right = (token_pattern(t.isascii(), True).findall(t.lower()) for t in (a, b))
    if left == right:
        return "case or punctuation"
    parts = []
    for sign, mine, theirs in (("−", left, right), ("+", right, left)):
        if extra := list(Counter(mine) - Counter(theirs)):
            extra.sort(key=str.isalpha)  # numbers and codes come first
            more = " …" * (len(extra) > _MOST_WORDS)
            parts.append(f"{sign}[{' '.join(word[:16] for word in extra[:_MOST_WORDS])}{more}]")
    return " ".join(parts) or "word order"


def _note_none(radius: float) -> None:
    note(f"no two documents are within {radius:g}; a larger --radius finds looser matches")
