"""Wasserstein NMF on all 400 ORL faces at full size."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from sklearn.preprocessing import normalize

from otapps import WassersteinNMF
from otapps_core import GridCost, gibbs

from ._common import Row, data_path, duration, in_fresh_processes, peak_memory
from .nmf import epoch_times, plain_nmf

SHAPE = (112, 92)
SCORED = slice(None, None, 67)


def faces() -> Any:
    return normalize(np.load(data_path("orl_faces.npz"))["images"].reshape(400, -1), "l1")


def _fit(_: None) -> tuple[Any, ...]:
    rows, model = faces(), WassersteinNMF(40, image_shape=SHAPE, random_state=0)
    times = epoch_times(model, rows)
    return model, model.inverse_transform(model.transform(rows[SCORED])), *times, peak_memory()


def run() -> Iterator[Row]:
    [(model, rebuilt, fit, epoch, peak)] = in_fresh_processes(_fit, [None])
    yield Row(
        f"ORL faces: an epoch, and the fit of {model.n_iter_}",
        f"{duration(epoch)}, {duration(fit)}",
    )
    yield Row("its peak memory", f"{peak / 1e9:.2f} GB", "", "", "1 GB", peak < 1e9)
    rows = faces()
    ours, plain = (_bracket(x, rows[SCORED]) for x in (rebuilt, plain_nmf(rows, 0)[0][SCORED]))
    yield Row(f"its loss on {len(rebuilt)} faces, between certain bounds", ours, f"NMF {plain}")


def _bracket(rebuilt: Any, rows: Any) -> str:
    """An exact solve takes 1.7 GB and minutes."""

    def bounds(a: Any, b: Any) -> tuple[float, float]:
        result = gibbs(a / a.sum(), b, GridCost(SHAPE), n_sweeps=20_000, tol=1, random_state=0)
        return result.lower_bound, result.upper_bound

    with ThreadPoolExecutor(2) as pool:
        return "{:.3f} to {:.3f}".format(*np.mean(list(pool.map(bounds, rebuilt, rows)), axis=0))
