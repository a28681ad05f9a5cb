"""Wasserstein NMF on all 400 ORL faces at full size."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.preprocessing import normalize

from otapps import WassersteinNMF

from .._common import Row, data_path, duration, in_fresh_processes, peak_memory
from .nmf import epoch_times, loss, plain_nmf

SHAPE = (112, 92)
SCORED = slice(None, None, 21)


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
    ours, plain = (loss(x, rows[SCORED], SHAPE) for x in (rebuilt, plain_nmf(rows, 0)[0][SCORED]))
    figures = f"{ours:.3f}", f"NMF {plain:.3f}", f"{ours / plain:.2f} of it", "0.7"
    yield Row(f"its exact loss on {len(rebuilt)} faces", *figures, ours <= 0.7 * plain)
