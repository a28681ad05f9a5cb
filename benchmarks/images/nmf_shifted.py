"""Classifying shifted images from their memberships, against plain NMF's."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.decomposition import NMF
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize

from otapps import WassersteinNMF

from .._common import Row, data_path

SHIFTS = (0, 2, 3)


def _sets() -> Iterator[tuple[str, Any, Any]]:
    digits, faces = (np.load(data_path(name)) for name in ("digits/mnist.npz", "orl_faces.npz"))
    yield "Digits, 28 × 28", digits["images"][::6], digits["labels"][::6]
    small = faces["images"].reshape(400, 28, 4, 23, 4).mean(axis=(2, 4))
    yield "Faces, 28 × 23", small, faces["labels"]


def _shifted(images: Any, pixels: int) -> Any:
    """Each by up to so many, down and across."""
    (_, h, w), rng = images.shape, np.random.default_rng(0)
    padded = np.pad(images, ((0, 0), (pixels, pixels), (pixels, pixels)), "edge")
    corners = rng.integers(2 * pixels + 1, size=(len(images), 2))
    return np.array([x[i : i + h, j : j + w] for x, (i, j) in zip(padded, corners, strict=True)])


def run() -> Iterator[Row]:
    """Every second image trains both models and a 1-NN on the roots of the memberships."""
    warnings.filterwarnings("ignore", "Maximum number")
    for name, images, labels in _sets():
        ours, scores = WassersteinNMF(30, image_shape=images.shape[1:], random_state=0), []
        train, *tests = (
            normalize(x.reshape(len(x), -1), "l1")
            for x in (images[::2], *(_shifted(images[1::2], n) for n in SHIFTS))
        )
        for model in (ours, NMF(30, max_iter=1000, random_state=0)):
            masses = model.fit(train).components_.sum(axis=1)
            known, *asked = (
                normalize(model.transform(x) * masses, "l1") ** 0.5 for x in (train, *tests)
            )
            judge = KNeighborsClassifier(1).fit(known, labels[::2])
            scores.append(", ".join(f"{judge.score(x, labels[1::2]):.1%}" for x in asked))
        yield Row(f"{name}, shifted by up to 0, 2 and 3 pixels", scores[0], f"NMF {scores[1]}")
