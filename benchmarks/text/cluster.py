"""All pairs on two one-thread Dask workers, against two local threads."""

from collections.abc import Iterator

import numpy as np
from distributed import Client, LocalCluster

from otapps import DocumentIndex
from otapps.integrations.dask import distances

from .._common import Row, duration, race, table


def run() -> Iterator[Row]:
    index = DocumentIndex(table("bbcsport.tsv.gz")["text"][::4], n_jobs=2)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        distances(DocumentIndex(["the workers", "import otapps"]), client)
        (remote, found), (local, expected) = race(
            [lambda: distances(index, client), index.distances], 3
        )
    met = local / remote >= 0.8 and np.array_equal(found, expected)
    work = f"All pairs of {len(index)} articles on Dask, with identical results"
    yield Row(
        work, duration(remote), f"local {duration(local)}", f"{local / remote:.0%}", "80%", met
    )
