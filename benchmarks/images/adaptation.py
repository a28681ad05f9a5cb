"""MNIST and USPS with 100 samples a side: Table 1 of Alvarez-Melis et al."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import ot
from PIL import Image
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize

from otapps import TransportAdapter

from .._common import Row, data_path

OURS = {
    "exact": {"method": "exact"},
    "entropic": {"method": "entropic"},
    "structured, groups alone": {"relations": 0, "smooth": False},
    "structured, with `smooth`": {"relations": 0},
    "structured, defaults": {},
}
# Each of POT's methods is reported at the best of these, chosen on the test sets.
PEERS = {
    "POT Laplace": [
        ot.da.EMDLaplaceTransport(reg_lap=weight, max_iter=20) for weight in (1, 100, 10_000)
    ],
    "POT group lasso": [
        *(ot.da.SinkhornL1l2Transport(e, c) for e in (0.05, 0.1, 0.2) for c in (0.5, 1, 2)),
        *(ot.da.SinkhornLpl1Transport(e, 1) for e in (0.1, 0.2, 0.4)),
    ],
}


def draws(count: int) -> Iterator[tuple[Any, ...]]:
    """Source, labels, target, and the target's test set with its labels; each way in turn."""
    mnist, usps = (np.load(data_path(f"digits/{name}.npz")) for name in ("mnist", "usps"))
    small = [Image.fromarray(image).resize((16, 16), Image.BILINEAR) for image in mnist["images"]]
    a, b = (normalize(np.reshape(x, (-1, 256)).astype(float)) for x in (small, usps["images"]))
    a_labels, b_labels, held_out = mnist["labels"], usps["labels"], usps["is_test"]
    for seed in range(count):
        rng = np.random.default_rng(seed)
        i, rest = np.split(rng.permutation(len(a)), [100])
        j = rng.permutation(np.flatnonzero(~held_out))[:100]
        yield a[i], a_labels[i], b[j], b[held_out], b_labels[held_out]
        yield b[j], b_labels[j], a[i], a[rest], a_labels[rest]


def run() -> Iterator[Row]:
    scores: dict[tuple[str, int], list[float]] = defaultdict(list)
    for source, labels, target, test, truth in draws(10):
        moved = {("none", 0): source}
        for name, options in OURS.items():
            moved[name, 0] = TransportAdapter(**options).fit_transform(
                source, labels, X_target=target
            )
        with warnings.catch_warnings(action="ignore"):
            for name, models in PEERS.items():
                for k, model in enumerate(models):
                    moved[name, k] = model.fit(source, labels, target).transform(source)
        for key, points in moved.items():
            scores[key].append(100 * KNeighborsClassifier(1).fit(points, labels).score(test, truth))

    best: dict[str, Any] = {}
    for (name, _), values in sorted(scores.items(), key=lambda item: np.mean(item[1])):
        best[name] = np.reshape(values, (-1, 2)).mean(axis=0)
    for name in ("none", *PEERS, *OURS):
        figures = "{:.1f} / {:.1f}".format(*best[name])
        sides = ("", figures) if name in PEERS else (figures, "")
        yield Row(f"1-NN accuracy, MNIST → USPS / USPS → MNIST: {name}", *sides)
    ours, peer = best["structured, defaults"].mean(), best["POT group lasso"].mean()
    figures = f"{ours:.1f}", f"{peer:.1f}", f"{ours - peer:+.1f}"
    yield Row("mean accuracy, against group lasso", *figures, "+2", bool(ours >= peer + 2))
