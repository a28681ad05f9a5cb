"""The one colour map that comes nearest to what the regions' maps do."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._color_spaces import to_lab
from ..._types import Floats
from .._sampling import sample_pixels
from .._thumbnail import Thumbnail
from .._warp import Warp
from .._warp_fitting import WarpFitter, WarpSettings
from ._blending import SuperpixelMixture, blend_maps
from ._maps import ColorMaps
from ._superpixels import Superpixels

#: More samples fit rare colours better, and take longer.
_N_SAMPLES = 2048
#: benchmarks/tuning/single_map.py shows what these trade.
WARP_SETTINGS = WarpSettings(
    n_centers=48,
    n_rounds=6,
    anchor=(0.1, 0.2),
    texture=(250, 20),
    stretch=10,
    crosstalk=150,
    least_slope=0.25,
)
#: What held skin weighs in all beside the rest of the picture, unless it is a smaller share of it
#: than the second number. More holds skin better, and drags more of the colours near it along.
_SKIN_WEIGHT = 6.0
_LEAST_SKIN_SHARE = 0.05


class MappedPicture(NamedTuple):
    """A picture with a colour map for each of its superpixels."""

    thumbnail: Thumbnail
    superpixels: Superpixels
    mixture: SuperpixelMixture
    maps: ColorMaps
    #: From 0 to 1, how far each superpixel was held as skin, and as sky.
    skin: Floats
    sky: Floats


class _Samples(NamedTuple):
    """Sampled pixels in CIELAB, and what the regions' maps make of them."""

    colors: Floats
    #: With shape (n, 4, 3).
    neighbors: Floats
    results: Floats
    slopes: Floats
    skin: Floats


def nearest_single_map(pictures: Sequence[MappedPicture]) -> tuple[Warp, float]:
    """Regress one map on the regions' results, and return it with its mean ΔE from them.

    A regression loses contrast, so a few rounds of sliced transport then bring the map's colours
    back to the distribution of those results.
    """
    drawn = [_sample(picture, _N_SAMPLES // len(pictures)) for picture in pictures]
    samples = _Samples(*map(np.concatenate, zip(*drawn, strict=True)))
    gains = np.zeros((3, 3))
    gains[0, 0] = samples.slopes.mean()
    mean_matrices = [p.maps.mixed(p.superpixels.masses).matrices for p in pictures]
    gains[1:, 1:] = np.mean(mean_matrices, axis=0)

    importance = 1 + samples.skin * _SKIN_WEIGHT / max(samples.skin.mean(), _LEAST_SKIN_SHARE)
    neighbors = samples.neighbors.transpose(1, 0, 2)
    fitter = WarpFitter(samples.colors, neighbors, WARP_SETTINGS, importance)
    moves = samples.results - samples.colors
    weights = fitter.fit(moves, samples.results, gains, samples.skin)
    warp = fitter.warp(weights)
    return warp, float(np.linalg.norm(fitter.moves(warp.weights) - moves, axis=1).mean())


def _sample(picture: MappedPicture, count: int) -> _Samples:
    """Draw pixels from a picture, and map them as its regions do."""
    pixels = np.asarray(picture.thumbnail.image)
    drawn = sample_pixels(pixels, None, count)
    assert drawn is not None  # a thumbnail has a visible pixel
    lab = to_lab(drawn.rgb.astype(np.float32))
    places = (drawn.positions * np.sqrt(pixels.shape[0] * pixels.shape[1])).round().astype(np.int64)
    positions = ((places + 0.5) / pixels.shape[:2]).astype(np.float32)

    superpixels = picture.superpixels
    labels = None
    if picture.thumbnail.labels is not None and superpixels.labels is not None:
        labels = picture.thumbnail.labels[*places.T], superpixels.labels
    blend = blend_maps(picture.mixture, picture.maps, positions, lab[0], labels)
    cells = (positions * superpixels.pixel_map.shape).astype(np.int64)
    skin = np.append(picture.skin, 0)[superpixels.pixel_map[*cells.T]]  # a hidden pixel is no skin
    lab = lab.astype(np.float64)
    return _Samples(lab[0], lab[1:].transpose(1, 0, 2), blend.colors, blend.gains[:, 0], skin)
