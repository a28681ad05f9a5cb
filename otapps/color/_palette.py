"""A picture's palette: sampled pixels, clustered into superpixels and those into shades."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._color_spaces import to_lab
from .._types import Floats, Integers
from ..io.images._inputs import Loader
from ._clustering import cluster_means, k_means
from ._sampling import PixelSamples, sample_pixels, systematic_sample

#: More samples and more clusters describe a palette better, and make every later step slower.
_N_SAMPLES = 8192
_N_SUPERPIXELS = 32
#: Each superpixel is halved so many times by colour, into the clusters that transport moves.
_N_HALVINGS = 2
#: SLIC's compactness: the colour difference that one superpixel's width is worth.
_COMPACTNESS = 10
_SLIC_ITERATIONS = 5
#: A pixel whose neighbours are all within this ΔE is flat. One flat colour may weigh this share of
#: the textured pixels. More lets a studio backdrop squeeze the subject into the shadows.
_FLAT = 0.2
_MOST_BACKDROP = 0.05
#: With a smaller share of textured pixels there is no subject, and flat colours count in full.
_LEAST_SUBJECT = 0.03


@dataclass(frozen=True)
class Palette:
    """Sampled colours in CIELAB, and their clusters."""

    #: With shape (n_samples, 3), and (4, n_samples, 3) for the pixels around each.
    colors: Floats
    neighbors: Floats
    #: Each sample's cluster.
    clusters: Integers
    #: Each cluster's mean colour, its share of the samples, and its superpixel.
    centroids: Floats
    masses: Floats
    superpixels: Integers

    def resampled(self, masses: Floats, count: int) -> Floats:
        """Return `count` of the colours, drawn as if the clusters had these masses."""
        return self.colors[systematic_sample((masses / self.masses)[self.clusters], count)]


def read_palette(images: Sequence[Loader], name: str) -> Palette:
    """Return the palette of some images, which have equal shares. Errors call them `name`."""
    count = math.ceil(_N_SAMPLES / len(images))
    drawn = (sample_pixels(*load(), count) for load in images)
    visible = [samples for samples in drawn if samples is not None]
    if not visible:
        raise no_pixels_error(name)
    return _cluster(visible)


def no_pixels_error(name: str) -> ValueError:
    """Return the error for pictures of which nothing can be seen."""
    return ValueError(
        f"{name} has no pixel to use: all are transparent, or outside its mask. Inside is white."
    )


def _cluster(drawn: Sequence[PixelSamples]) -> Palette:
    """Cluster samples by colour and position as SLIC does, and then by colour alone."""
    lab = to_lab(np.concatenate([samples.rgb for samples in drawn], axis=1))
    kept = _without_backdrops(lab)
    colors = lab[0, kept]
    positions = np.concatenate([samples.positions for samples in drawn])[kept]

    features = np.column_stack([colors, positions * _COMPACTNESS * math.sqrt(_N_SUPERPIXELS)])
    # The samples run down the picture, so evenly spaced ones make seeds that are spread out.
    step = max(len(features) // _N_SUPERPIXELS, 1)
    labels, _ = k_means(features, features[step // 2 :: step], _SLIC_ITERATIONS)
    for _ in range(_N_HALVINGS):
        labels = 2 * labels + _is_in_upper_half(colors, labels)
    used_labels, clusters, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return Palette(
        colors=colors,
        neighbors=lab[1:, kept],
        clusters=clusters,
        centroids=cluster_means(colors, clusters),
        masses=counts / len(colors),
        superpixels=used_labels >> _N_HALVINGS,
    )


def _without_backdrops(lab: Floats) -> Integers:
    """Draw the samples again, with less weight on any perfectly flat colour that covers much.

    `lab` has the samples and then their four neighbours, with shape (5, n_samples, 3).
    """
    n_samples = lab.shape[1]
    is_flat = np.abs(lab[1:] - lab[0]).max(axis=(0, 2)) < _FLAT
    n_textured = n_samples - is_flat.sum()
    weights = np.ones(n_samples)
    if n_textured > _LEAST_SUBJECT * n_samples:
        color_codes = lab[0, is_flat].round() @ [1, 1e3, 1e6]
        _, which_color, counts = np.unique(color_codes, return_inverse=True, return_counts=True)
        weights[is_flat] = np.minimum(_MOST_BACKDROP * n_textured / counts, 1)[which_color]
    return systematic_sample(weights, n_samples)


def _is_in_upper_half(colors: Floats, labels: Integers) -> NDArray[np.bool_]:
    """Return which side of its cluster's mean each colour is on, along the principal axis."""
    offsets = colors - cluster_means(colors, labels)[labels]
    products = (offsets[:, :, None] * offsets[:, None]).reshape(-1, 9)
    covariances = cluster_means(products, labels).reshape(-1, 3, 3)
    principal_axes = np.linalg.eigh(covariances).eigenvectors[:, :, -1]
    return (offsets * principal_axes[labels]).sum(axis=1) > 1e-6
