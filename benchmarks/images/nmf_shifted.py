"""Classifying shifted images from their NMF memberships, against plain NMF with and without blur.

Every second image trains the factorization and a 1-NN classifier. The others are shifted, and
then classified.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from sklearn.decomposition import NMF
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize

from otapps import WassersteinNMF

from .._common import Row, data_path

SHIFTS = (0, 2, 3)
N_COMPONENTS = 30


def _shifted(images: Any, max_shift: int) -> Any:
    """Shift each image by a random number of pixels, up to `max_shift` along each axis."""
    n_images, height, width = images.shape
    margin = (max_shift, max_shift)
    padded = np.pad(images, ((0, 0), margin, margin), "edge")
    corners = np.random.default_rng(0).integers(2 * max_shift + 1, size=(n_images, 2))
    return np.array(
        [
            image[top : top + height, left : left + width]
            for image, (top, left) in zip(padded, corners, strict=True)
        ]
    )


def _histograms(images: Any, blur: float) -> Any:
    """Blur images by a Gaussian of `blur` pixels, and flatten them to rows that sum to 1."""
    blurred = gaussian_filter(images.astype(float), (0, blur, blur))
    return normalize(blurred.reshape(len(images), -1), "l1")


def _features(model: Any, histograms: Any) -> Any:
    """Return the square root of each component's share of each image's mass."""
    masses = model.transform(histograms) * model.components_.sum(axis=1)
    return normalize(masses, "l1") ** 0.5


def _accuracies(model: Any, images: Any, labels: Any, blur: float = 0) -> str:
    """Fit a model, and format its accuracy at each shift."""
    train = _histograms(images[::2], blur)
    model.fit(train)
    classifier = KNeighborsClassifier(1).fit(_features(model, train), labels[::2])
    accuracies = []
    for max_shift in SHIFTS:
        test = _histograms(_shifted(images[1::2], max_shift), blur)
        accuracies.append(classifier.score(_features(model, test), labels[1::2]))
    return ", ".join(f"{accuracy:.1%}" for accuracy in accuracies)


def _row(name: str, images: Any, labels: Any) -> Row:
    """Compare Wasserstein NMF with plain NMF, at three levels of blur, on one set of images."""
    wasserstein = WassersteinNMF(N_COMPONENTS, image_shape=images.shape[1:], random_state=0)
    nmf = NMF(N_COMPONENTS, max_iter=1000, random_state=0)
    plain = _accuracies(nmf, images, labels)
    blurred = _accuracies(nmf, images, labels, blur=1)
    more_blurred = _accuracies(nmf, images, labels, blur=2)
    return Row(
        f"{name}, shifted by up to 0, 2 and 3 pixels",
        _accuracies(wasserstein, images, labels),
        f"NMF {plain}; after a blur of one pixel {blurred}; of two {more_blurred}",
    )


def run() -> Iterator[Row]:
    """Score a sixth of the MNIST digits, and the ORL faces at a quarter of their size."""
    warnings.filterwarnings("ignore", "Maximum number")
    digits = np.load(data_path("digits/mnist.npz"))
    yield _row("Digits, 28 × 28", digits["images"][::6], digits["labels"][::6])
    faces = np.load(data_path("orl_faces.npz"))
    small_faces = faces["images"].reshape(400, 28, 4, 23, 4).mean(axis=(2, 4))
    yield _row("Faces, 28 × 23", small_faces, faces["labels"])
