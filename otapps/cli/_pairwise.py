"""The command ``otapps pairwise``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ._inputs import open_index
from ._options import CorpusArgument, CorpusOptions, JobsOption, MoverOptions
from ._outputs import check_output, write_table
from ._scheduler import SchedulerOption, connect
from ._terminal import one_line, print_note, progress_bar

if TYPE_CHECKING:
    from otapps import DocumentIndex

    from .._types import DocumentId


def pairwise(
    source: CorpusArgument,
    *,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", help="A .csv, .tsv or .npz with the ids, or a bare .npy."),
    ],
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    mover_options: MoverOptions,
    corpus_options: CorpusOptions,
) -> None:
    """Write the distance between every two documents, as a matrix. Run it again to resume."""
    suffix = output.suffix.lower()
    if suffix not in (".csv", ".tsv", ".npz", ".npy"):
        raise ValueError(f"The format of {output} is unclear. End it in .csv, .tsv, .npz or .npy.")
    check_output(output, source, mover_options.embeddings)

    # Only a .npy can be filled in blocks and resumed, so other formats go by way of a hidden one.
    needs_conversion = suffix != ".npy"
    npy_path = output.with_name(f".{output.name}.npy") if needs_conversion else output
    with connect(scheduler) as client:
        index = open_index(source, mover_options, corpus_options, jobs)
        _save_distances(index, npy_path, client)
    if needs_conversion:
        _convert_matrix(npy_path, index.ids, output)
        npy_path.unlink()
    print(f"Wrote {len(index):,} x {len(index):,} distances to {one_line(output)}")


def _save_distances(index: "DocumentIndex", npy_path: Path, client: Any) -> None:
    """Fill a .npy file with all the distances, here or on the cluster of a Dask `client`."""
    try:
        with progress_bar("Comparing") as progress:
            if client is None:
                index.save_distances(npy_path, progress=progress)
            else:
                from ..integrations.dask import save_distances

                save_distances(index, npy_path, client, progress=progress)
    except KeyboardInterrupt:
        print_note("stopped; the same command goes on from here")
        raise


def _convert_matrix(npy_path: Path, ids: list["DocumentId"], output: Path) -> None:
    """Copy a matrix from a .npy file to a .npz, .csv or .tsv, with the documents' ids."""
    import numpy as np

    from ..io._files import write_whole

    # The matrix need not fit in memory. An empty one cannot be mapped.
    matrix = np.load(npy_path, mmap_mode="r" if ids else None)
    if output.suffix.lower() == ".npz":
        with write_whole(output) as file:
            np.savez(file, distances=matrix, ids=np.array([str(doc_id) for doc_id in ids]))
    else:
        rows = ([doc_id, *row.tolist()] for doc_id, row in zip(ids, matrix, strict=True))
        write_table(output, ["id", *ids], rows)
