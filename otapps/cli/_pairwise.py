"""``otapps pairwise``"""

from pathlib import Path
from typing import Annotated

import typer

from ._options import CorpusOptions, Jobs, MoverOptions, Source
from ._sources import check_output, open_index, write_table
from ._terminal import one_line, progress_bar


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
            np.savez(file, distances=matrix, ids=np.array(list(map(str, index.ids))))
        else:
            rows = ([key, *row.tolist()] for key, row in zip(index.ids, matrix, strict=True))
            write_table(file, ["id", *index.ids], rows, "," if suffix == ".csv" else "\t")
    print(f"Wrote {len(index):,} x {len(index):,} distances to {one_line(output)}")
