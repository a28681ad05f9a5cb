"""``otapps pairwise``"""

import csv
import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from ._options import CorpusOptions, Jobs, MoverOptions, Source
from ._sources import check_output, open_index
from ._terminal import one_line, progress_bar

if TYPE_CHECKING:
    from .._types import DocumentId, Floats


def pairwise(
    source: Source,
    *,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="A .csv, .tsv or .npz with the ids, or a bare .npy."),
    ],
    jobs: Jobs = None,
    mover: MoverOptions,
    reading: CorpusOptions,
) -> None:
    """Write the distance between every two documents, as a matrix in the corpus's order."""
    import numpy as np

    from .._files import write_whole

    suffix = output.suffix.lower()
    if suffix not in (".csv", ".tsv", ".npz", ".npy"):
        raise ValueError(f"The format of {output} is unclear. End it in .csv, .tsv, .npz or .npy.")
    check_output(output, source, mover.embeddings)
    index = open_index(source, mover, reading, jobs)
    with progress_bar("Comparing") as progress:
        matrix = index.distances(progress=progress)
    with write_whole(output) as file:
        if suffix == ".npy":
            np.save(file, matrix)
        elif suffix == ".npz":
            np.savez(file, distances=matrix, ids=np.array(index.ids))
        else:
            _write_table(file, index.ids, matrix, "," if suffix == ".csv" else "\t")
    print(f"Wrote {len(index):,} x {len(index):,} distances to {one_line(output)}")


def _write_table(file: BinaryIO, ids: list["DocumentId"], matrix: "Floats", delimiter: str) -> None:
    # A spreadsheet would run a cell that starts like a formula.
    labels = [
        f"'{key}" if isinstance(key, str) and key.startswith(tuple("=+-@\t\r")) else key
        for key in ids
    ]
    text = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(["id", *labels])
    for label, row in zip(labels, matrix, strict=True):
        writer.writerow([label, *(f"{value:.8g}" for value in row.tolist())])
    text.detach()
