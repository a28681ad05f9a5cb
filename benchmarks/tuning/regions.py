"""Choose the constants of colour transfer by regions, on every second pair of regions/.

``python -m benchmarks.tuning.regions [dinov2]`` starts from the present constants, and prints what
an evolution strategy makes of them. Each pair is also reversed, and cropped so that its horizons
differ. The loss is the region error over `mkl`'s, plus a price on lost structure.

The scores reward blotches and milky shadows, so the constants that guard against those were
chosen by eye, and are not searched here.
"""

import itertools
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from skimage.color import rgb2gray

from otapps._color_spaces import bytes_to_lab, to_lab, to_rgb
from otapps.color._thumbnail import Thumbnail
from otapps.color.regions._blending import SuperpixelMixture, blend_maps
from otapps.color.regions._dinov2 import with_embeddings
from otapps.color.regions._features import DescribedPicture
from otapps.color.regions._fit import fit_regions, without_seams
from otapps.color.regions._settings import REGIONS, SEMANTIC, RegionSettings
from otapps.color.regions._superpixels import Superpixels, find_superpixels

from ..images._regions import Pair, reference_quantiles, sampled_region_error, scored_pairs
from ..images.color_quality import mkl

_SEARCHED = """
    color_scale texture_scale link_reach link_weight feature_pooling own_features height centrality
    texture relative_texture orientation relative_lightness relative_chroma reg rho
""".split()  # noqa: SIM905
_SEARCHED_WITH_EMBEDDINGS = """
    embedding embedding_scale color_scale feature_pooling own_features height centrality texture
    relative_texture relative_lightness reg rho
""".split()  # noqa: SIM905
#: The search runs on fewer superpixels and with plain transport, which is ten times as quick.
_QUICK = {"n_pixels": 48_000, "n_superpixels": 144, "matching": "plain"}
#: What a unit of structure is worth, in units of `mkl`'s region error.
_STRUCTURE_PRICE = 1.0
#: The scores are taken on so many single pixels, and on so many square patches of this side.
_N_PIXELS = 1200
_N_PATCHES = 50
_PATCH = 6
# The evolution strategy works on the logs of the constants.
_N_STEPS = 10
_N_PROBES = 6
_PROBE_SIZE = 0.35
_STEP_SIZE = 0.22
#: The pull back towards the starting values, which keeps the search from fitting these pairs alone.
_PRIOR = 0.004


class _Trial:
    """One pair, with everything that the searched constants do not affect worked out."""

    def __init__(self, pair: Pair, settings: RegionSettings) -> None:
        self._source = _superpixels(pair.source, settings)
        self._reference = _superpixels(pair.reference, settings)
        self._mixture = SuperpixelMixture.of(self._source, settings.n_superpixels)
        rows, columns = _scored_pixels(pair.source_mask.shape)
        positions = (np.column_stack([rows, columns]) + 0.5) / pair.source_mask.shape
        self._positions = positions.astype(np.float32)
        self._rgb = pair.source[rows, columns]
        self._regions = pair.source_mask[rows, columns][:_N_PIXELS]
        self._wanted = reference_quantiles(pair)
        self.peer_scores = self._scores(mkl(pair.source, pair.reference)[rows, columns] / 255)

    def scores(self, settings: RegionSettings) -> tuple[float, float]:
        """Return the region error and the structure under these settings."""
        source = DescribedPicture.of(self._source, settings)
        reference = DescribedPicture.of(self._reference, settings)
        maps = fit_regions(source, [reference], 0.5, settings).maps
        maps = without_seams(maps, self._source, settings)
        blend = blend_maps(self._mixture, maps, self._positions, bytes_to_lab(self._rgb))
        return self._scores(to_rgb(blend.colors))

    def _scores(self, rgb: Any) -> tuple[float, float]:
        """Score new colours of the sampled pixels."""
        rgb = rgb.clip(0, 1)
        error = sampled_region_error(to_lab(rgb[:_N_PIXELS]), self._regions, self._wanted)
        return error, _patch_structure(self._rgb[_N_PIXELS:] / 255, rgb[_N_PIXELS:])


def _superpixels(picture: Any, settings: RegionSettings) -> Superpixels:
    """Cut a picture up, and embed its superpixels if the settings use that."""
    thumbnail = Thumbnail.of(picture, None)
    superpixels = find_superpixels(thumbnail, settings)
    return with_embeddings(superpixels, thumbnail) if settings.embedding else superpixels


def _scored_pixels(shape: tuple[int, int]) -> Any:
    """Return the rows and the columns of the single pixels, and then of the patches."""
    rng = np.random.default_rng(0)
    singles = rng.integers(shape, size=(_N_PIXELS, 2))
    corners = rng.integers(np.subtract(shape, _PATCH), size=(_N_PATCHES, 1, 2))
    patches = corners + np.indices((_PATCH, _PATCH)).reshape(2, -1).T
    return np.vstack([singles, patches.reshape(-1, 2)]).T


def _patch_structure(before: Any, after: Any) -> float:
    """Estimate the structure score, with each patch as one of SSIM's windows."""
    gradients = []
    for rgb in (before, after):
        patches = rgb2gray(rgb).reshape(_N_PATCHES, _PATCH, _PATCH)
        magnitudes = np.sqrt(2) * np.hypot(*np.gradient(patches, axis=(1, 2)))
        gradients.append(magnitudes.reshape(_N_PATCHES, -1))
    x, y = gradients
    covariance = (x * y).mean(1) - x.mean(1) * y.mean(1)
    level = (2 * x.mean(1) * y.mean(1) + 0.01**2) / (x.mean(1) ** 2 + y.mean(1) ** 2 + 0.01**2)
    return float(np.mean(level * (2 * covariance + 0.03**2) / (x.var(1) + y.var(1) + 0.03**2)))


def _variants(pair: Pair, number: int) -> Iterator[Pair]:
    """Yield a pair, the pair reversed, and the pair with the top or the bottom of one side cut."""
    yield pair
    yield Pair(pair.name, pair.reference, pair.source, pair.reference_mask, pair.source_mask)
    side = ("source", "reference")[number % 2]
    height = len(getattr(pair, side))
    kept = np.s_[height // 4 :] if number // 2 % 2 else np.s_[: 3 * height // 5]
    yield pair._replace(**{name: getattr(pair, name)[kept] for name in (side, f"{side}_mask")})


def _evolve(
    loss: Callable[[RegionSettings], float], start: RegionSettings, names: list[str]
) -> Iterator[RegionSettings]:
    """Yield the settings after each step of an evolution strategy with mirrored probes."""

    def settings_at(logs: Any) -> RegionSettings:
        return start._replace(**dict(zip(names, np.exp(logs).round(3).tolist(), strict=True)))

    rng = np.random.default_rng(0)
    first_logs = np.log([getattr(start, name) for name in names])
    logs = first_logs.copy()
    for step in range(_N_STEPS):
        probes = _PROBE_SIZE * rng.normal(size=(_N_PROBES, len(names)))
        rises = [loss(settings_at(logs + p)) - loss(settings_at(logs - p)) for p in probes]
        gradient = rises @ probes / (2 * _N_PROBES * _PROBE_SIZE**2) + _PRIOR * (logs - first_logs)
        logs -= _STEP_SIZE * (1 - 0.6 * step / _N_STEPS) * gradient / np.sqrt(np.mean(gradient**2))
        yield settings_at(logs)


def main() -> None:
    """Run the search, and print the scores and the constants after each step."""
    semantic = "dinov2" in sys.argv
    start = (SEMANTIC if semantic else REGIONS)._replace(**_QUICK)
    names = _SEARCHED_WITH_EMBEDDINGS if semantic else _SEARCHED
    trials = [
        _Trial(variant, start)
        for number, pair in enumerate(scored_pairs()[::2])
        for variant in _variants(pair, number)
        if variant.scored_regions()
    ]
    peer_error, peer_structure = np.mean([trial.peer_scores for trial in trials], axis=0)

    def relative_scores(settings: RegionSettings) -> tuple[float, float]:
        error, structure = np.mean([trial.scores(settings) for trial in trials], axis=0)
        return error / peer_error, structure - peer_structure

    def loss(settings: RegionSettings) -> float:
        error, structure = relative_scores(settings)
        return error - _STRUCTURE_PRICE * structure

    for settings in itertools.chain([start], _evolve(loss, start, names)):
        print("error {:.3f}, structure {:+.3f}".format(*relative_scores(settings)), end=" ")
        print({name: getattr(settings, name) for name in names}, flush=True)


if __name__ == "__main__":
    main()
