"""``otapps pairwise``"""

from pathlib import Path
from typing import Annotated

import typer

from ._cluster import Scheduler, connect
from ._options import CorpusFile, CorpusOptions, Jobs, MoverOptions
from ._sources import check_output, open_index, write_table
from ._terminal import note, one_line, progress_bar


def pairwise(
    source: CorpusFile,
    *,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="A .csv, .tsv or .npz with the ids, or a bare .npy."),
    ],
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    mover: MoverOptions,
    reading: CorpusOptions,
) -> None:
    """Write the distance between every two documents, as a matrix. Run it again to resume."""
    import numpy as np

    from ..io._files import write_whole

    suffix = output.suffix.lower()
    if suffix not in (".csv", ".tsv", ".npz", ".npy"):
        raise ValueError(f"The format of {output} is unclear. End it in .csv, .tsv, .npz or .npy.")
    check_output(output, source, mover.embeddings)
    raw = output if suffix == ".npy" else output.with_name(f".{output.name}.npy")
    with connect(scheduler) as client:
        index = open_index(source, mover, reading, jobs)
        try:
            with progress_bar("Comparing") as progress:
                if client is None:
                    index.save_distances(raw, progress=progress)
                else:
                    from ..integrations.dask import save_distances

                    save_distances(index, raw, client, progress=progress)
        except KeyboardInterrupt:
            note("stopped; the same command goes on from here")
            raise
    if raw is not output:
        with write_whole(output) as file:
            matrix = np.load(raw, mmap_mode="r" if len(index) else None)
            if suffix == ".npz":
                np.savez(file, distances=matrix, ids=np.array(list(map(str, index.ids))))
            else:
                rows = ([key, *row.tolist()] for key, row in zip(index.ids, matrix, strict=True))
                write_table(file, ["id", *index.ids], rows, "," if suffix == ".csv" else "\t")
        del matrix
        raw.unlink()
    print(f"Wrote {len(index):,} x {len(index):,} distances to {one_line(output)}")
