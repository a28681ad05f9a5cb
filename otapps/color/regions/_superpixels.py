"""A picture's superpixels, and what is measured on each."""

import math
from dataclasses import dataclass

import numpy as np

from otapps_core.imaging import slic

from ..._color_spaces import bytes_to_lab
from ..._types import Floats, Integers, Pixels, Vectors
from .._thumbnail import Thumbnail, nearest_resized
from ._settings import RegionSettings
from ._statistics import ColorStatistics

#: The colours of a picture with less spread than this, in ΔE, are stretched towards it, by at most
#: the factor below. That finds the edges in fog and at night, and more would find them in noise.
_USUAL_SPREAD = 25.0
_MOST_STRETCH = 2.5
#: Added to a difference between neighbouring pixels before its log is taken, so that noise in a
#: smooth area is no texture. It is in ΔE.
_NOISE = 0.4
#: A gradient needs two pixels each way, and a sliver of a picture is widened to a few more.
_LEAST_SIDE = 4


@dataclass(frozen=True)
class Superpixels:
    """The arrays have a row for each superpixel, unless a comment says otherwise."""

    #: Each pixel's superpixel, or -1 where it is hidden. Its shape is (height, width).
    pixel_map: Integers
    #: The user's region for each superpixel, or None.
    labels: Integers | None
    #: The shares of the picture, which sum to 1.
    masses: Floats
    #: The centroids, as fractions of the height and the width.
    positions: Floats
    #: The mean and the covariance of the colours, in CIELAB.
    means: Floats
    covariances: Floats
    #: The mean log gradient of the lightness.
    texture: Floats
    #: From -1 where all lines are level to 1 where all are upright.
    orientation: Floats
    statistics: ColorStatistics
    #: For each pair, their common border's length in superpixel widths, and its mean contrast.
    border_lengths: Floats
    border_contrasts: Floats
    #: The factor by which differences of colour were stretched, for the texture and the contrasts.
    stretch: float
    #: Unit vectors from a neural network, or None.
    embeddings: Floats | None = None

    def __len__(self) -> int:
        return len(self.masses)

    @property
    def extent(self) -> Floats:
        """The height and the width, in units of the square root of the area."""
        return np.array(self.pixel_map.shape) / math.sqrt(self.pixel_map.size)


def find_superpixels(thumbnail: Thumbnail, settings: RegionSettings) -> Superpixels:
    """Cut a picture into SLIC superpixels, none of which crosses a mask or a user's region."""
    width, height = np.clip(thumbnail.size_for(settings.n_pixels), _LEAST_SIDE, settings.n_pixels)
    smooth_rgb, smooth_weights = thumbnail.averaged((width, height))
    single_rgb, weights = thumbnail.sampled((width, height))
    if not weights.any():
        single_rgb = smooth_rgb
        weights = smooth_weights + np.float32(1e-6)
    lab = bytes_to_lab(smooth_rgb)
    spread = math.sqrt(lab[::2, ::2][weights[::2, ::2] >= weights[::2, ::2].mean()].var(0).sum())
    stretch = float(np.clip(_USUAL_SPREAD / (spread + 1), 1, _MOST_STRETCH))
    clusters = slic(lab, settings.n_superpixels, compactness=settings.compactness / stretch)
    pixel_map, labels = _split_and_number(clusters, weights > 0, thumbnail.labels)

    average = _Averager(pixel_map, weights)
    rows, columns = np.indices((height, width), np.float32) + 0.5
    means, covariances = _color_moments(lab, average)
    down, across = np.gradient(lab[..., 0] * np.float32(stretch))
    squared_gradient = down * down + across * across
    border_lengths, border_contrasts = _borders(pixel_map, lab, stretch)
    return Superpixels(
        pixel_map=pixel_map,
        labels=labels,
        masses=average.totals / average.totals.sum(),
        positions=np.column_stack([average(rows) / height, average(columns) / width]),
        means=means,
        covariances=covariances,
        texture=average(np.log(np.sqrt(squared_gradient) + np.float32(_NOISE))),
        orientation=average((across * across - down * down) / (squared_gradient + 1)),
        statistics=ColorStatistics.of(
            bytes_to_lab(single_rgb).reshape(-1, 3), average.groups, weights.ravel()
        ),
        border_lengths=border_lengths,
        border_contrasts=border_contrasts,
        stretch=stretch,
    )


class _Averager:
    """A function from a value for each pixel to its weighted mean over each superpixel."""

    def __init__(self, pixel_map: Integers, weights: Vectors) -> None:
        #: Hidden pixels stand in superpixel 0, with no weight.
        self.groups = pixel_map.clip(0).ravel()
        self._weights = weights.ravel().astype(np.float64)
        self.totals = np.bincount(self.groups, self._weights)

    def __call__(self, values: Pixels) -> Floats:
        return np.bincount(self.groups, values.ravel() * self._weights) / self.totals


def _split_and_number(
    clusters: Pixels, visible: Pixels, user_labels: Integers | None
) -> tuple[Integers, Integers | None]:
    """Split clusters along the user's regions, and number those that have a visible pixel.

    Return each pixel's number, which is -1 where it is hidden, and each number's region.
    """
    n_clusters = int(clusters.max()) + 1
    keys = clusters.astype(np.int64)
    if user_labels is not None:
        keys += n_clusters * nearest_resized(user_labels, clusters.shape)
    is_used = np.bincount(keys.ravel(), visible.ravel()) > 0
    pixel_map = np.where(visible, (np.cumsum(is_used) - 1)[keys], -1)
    return pixel_map, None if user_labels is None else np.flatnonzero(is_used) // n_clusters


def _color_moments(lab: Vectors, average: _Averager) -> tuple[Floats, Floats]:
    """Return the mean and the covariance of each superpixel's colours."""
    channels = np.ascontiguousarray(lab.reshape(-1, 3).T, np.float64)
    means = np.column_stack([average(channel) for channel in channels])
    covariances = np.empty((len(means), 3, 3))
    for i in range(3):
        for j in range(i + 1):
            covariances[:, i, j] = average(channels[i] * channels[j]) - means[:, i] * means[:, j]
            covariances[:, j, i] = covariances[:, i, j]
    return means, covariances


def _borders(pixel_map: Integers, lab: Vectors, stretch: float) -> tuple[Floats, Floats]:
    """Return the length and the contrast of the border between each two superpixels.

    The contrast is a geometric mean, so a border that is flat along much of its length is faint.
    """
    n = int(pixel_map.max()) + 1
    numbers = pixel_map.ravel()
    colors = lab.reshape(-1, 3)
    width = pixel_map.shape[1]
    above = np.flatnonzero(numbers[:-width] != numbers[width:])
    left = np.flatnonzero(numbers[:-1] != numbers[1:])
    left = left[left % width < width - 1]
    first = np.concatenate([above, left])
    second = np.concatenate([above + width, left + 1])
    is_visible = (numbers[first] >= 0) & (numbers[second] >= 0)
    first = first[is_visible]
    second = second[is_visible]

    steps = colors.take(first, axis=0) - colors.take(second, axis=0)
    log_contrasts = np.log(stretch * np.sqrt(np.einsum("ij,ij->i", steps, steps)) + _NOISE)
    pairs = numbers[first] * n + numbers[second]
    lengths = np.bincount(pairs, minlength=n * n).reshape(n, n)
    log_sums = np.bincount(pairs, log_contrasts, minlength=n * n).reshape(n, n)
    lengths = lengths + lengths.T
    contrasts = np.exp((log_sums + log_sums.T) / lengths.clip(1)) - _NOISE
    # A ragged border in a texture counts for no more than a straight one.
    return (lengths / math.sqrt(pixel_map.size / n)).clip(max=1), contrasts
