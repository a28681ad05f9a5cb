"""Wasserstein NMF on 200 MNIST digits: its loss beside other NMFs, and its time beside POT."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.decomposition import NMF
from sklearn.preprocessing import normalize

from otapps import WassersteinNMF
from otapps_core import GridCost, exact_batch

from .._common import Row, data_path, duration, speed_row, timed

SHAPE = (28, 28)


def digits(label: int) -> Any:
    mnist = np.load(data_path("digits/mnist.npz"))
    return normalize(mnist["images"][mnist["labels"] == label][:200].reshape(200, -1), "l1")


def loss(rebuilt: Any, rows: Any, shape: tuple[int, int] = SHAPE) -> float:
    """The mean exact squared W₂, in pixels."""
    problems = [
        (a, b, GridCost(shape)) for a, b in zip(normalize(rebuilt, "l1"), rows, strict=True)
    ]
    return float(np.mean([result.value for result in exact_batch(problems)]))


def plain_nmf(rows: Any, seed: int) -> tuple[Any, Any]:
    with warnings.catch_warnings(action="ignore"):
        model = NMF(40, max_iter=1000, random_state=seed)
        return model.inverse_transform(model.fit_transform(rows)), model


def epoch_times(model: WassersteinNMF, rows: Any) -> tuple[float, float]:
    """The whole fit, and the mean epoch with its share of the checks."""
    from time import perf_counter

    stamps = []
    whole, _ = timed(model.fit, rows, progress=lambda *_: stamps.append(perf_counter()))
    return whole, float(np.diff(stamps).mean())


def _pot_epoch(rebuilt: Any, rows: Any) -> None:
    import ot

    cells = np.indices(SHAPE).reshape(2, -1).T
    cost = ot.dist(cells * 1.0, cells * 1.0)
    for a, b in zip(rebuilt, rows, strict=True):
        ot.emd2(a, b[b > 0], cost[:, b > 0])  # on the digit's support, which is POT's fastest


def run() -> Iterator[Row]:
    for label, seed in ((5, 0), (5, 1), (1, 2), (8, 3)):
        rows, model = digits(label), WassersteinNMF(40, image_shape=SHAPE, random_state=seed)
        fit, epoch = epoch_times(model, rows)
        mixing, memberships = timed(model.transform, rows)
        rebuilt = model.inverse_transform(memberships)
        ours, plain = loss(rebuilt, rows), loss(plain_nmf(rows, seed)[0], rows)
        figures = f"{ours:.3f}", f"NMF {plain:.3f}", f"{ours / plain:.2f} of it", "0.55"
        yield Row(f"Loss on digit {label}, seed {seed}", *figures, ours <= 0.55 * plain)
        if seed:
            continue
        peer, _ = timed(_pot_epoch, rebuilt, rows)
        yield speed_row("An epoch, against POT `emd2`", epoch, peer, 100)
        work = f"The fit, of {model.n_iter_} epochs, and `transform`"
        share = f"{(fit + mixing) / peer:.1f} POT epochs"
        yield Row(
            work, f"{duration(fit)}, {duration(mixing)}", "", share, "10", fit + mixing < 10 * peer
        )
        entropic = WassersteinNMF(40, image_shape=SHAPE, solver="sinkhorn", random_state=seed)
        seconds, memberships = timed(entropic.fit_transform, rows)
        smooth = loss(entropic.inverse_transform(memberships), rows)
        figures = f"{ours:.3f}", f"{smooth:.3f}, in {duration(seconds)}", "", "below it"
        yield Row("Loss, against the entropic solver", *figures, ours < smooth)
