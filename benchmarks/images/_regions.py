"""Pairs of unrelated photographs with masks of their like regions, and the scores on them."""

import functools
from typing import Any, NamedTuple

import numpy as np
from PIL import Image
from scipy.ndimage import distance_transform_edt
from skimage.color import deltaE_ciede2000, rgb2gray, rgb2lab
from skimage.filters import sobel
from skimage.metrics import structural_similarity

from .._common import data_path
from ._grades import GRADES, graded, read_rgb

#: The mask's value where a pixel is in no region.
_NO_REGION = 255
#: A region is scored if it covers these shares of the source and of the reference.
_LEAST_SHARES = (0.01, 0.005)
#: Sixteen orthonormal frames, so that no axis of CIELAB counts for more than another.
_DIRECTIONS = np.linalg.qr(np.random.default_rng(0).normal(size=(16, 3, 3)))[0].reshape(-1, 3)
_N_QUANTILES = 200
#: The band beside a region's border in which halos are sought, in pixels from it.
_BAND = (4, 12)


class Pair(NamedTuple):
    """A source and a reference. Equal values in their masks are like regions."""

    name: str
    source: Any
    reference: Any
    source_mask: Any
    reference_mask: Any

    def scored_regions(self) -> list[int]:
        """Return the mask values that are large enough in both pictures."""
        return [
            value
            for value in np.unique(self.source_mask)
            if value != _NO_REGION
            and np.mean(self.source_mask == value) > _LEAST_SHARES[0]
            and np.mean(self.reference_mask == value) > _LEAST_SHARES[1]
        ]


@functools.cache
def all_pairs() -> list[Pair]:
    """Return the 35 pairs."""
    pairs = []
    for path in sorted(data_path("regions").glob("*-source.jpg")):
        name = path.name.removesuffix("-source.jpg")
        sides = ("source", "reference")
        pictures = [read_rgb(path.with_name(f"{name}-{side}.jpg")) for side in sides]
        masks = [np.array(Image.open(path.with_name(f"{name}-{side}-mask.png"))) for side in sides]
        pairs.append(Pair(name, *pictures, *masks))
    return pairs


@functools.cache
def scored_pairs() -> list[Pair]:
    """Return the pairs with several regions. Every second one, from the first, is for tuning."""
    return [pair for pair in all_pairs() if len(pair.scored_regions()) > 1]


def projected_quantiles(lab: Any) -> Any:
    """Return the quantiles of some CIELAB colours along each direction."""
    ranks = (np.arange(_N_QUANTILES) + 0.5) / _N_QUANTILES * len(lab)
    return np.sort(_DIRECTIONS @ lab.T)[:, ranks.astype(int)]


def reference_quantiles(pair: Pair) -> dict[int, Any]:
    """Return the reference's projected quantiles in each scored region."""
    lab = rgb2lab(pair.reference[::2, ::2])
    mask = pair.reference_mask[::2, ::2]
    return {value: projected_quantiles(lab[mask == value]) for value in pair.scored_regions()}


def sampled_region_error(lab: Any, regions: Any, wanted: dict[int, Any]) -> float:
    """Return the sliced W₂ times √3 between colours and their region's quantiles, by area."""
    errors = []
    areas = []
    for value, quantiles in wanted.items():
        colors = lab[regions == value]
        if len(colors):
            errors.append(np.sqrt(3 * np.mean((projected_quantiles(colors) - quantiles) ** 2)))
            areas.append(len(colors))
    return float(np.average(errors, weights=areas))


def region_error(pair: Pair, result: Any) -> float:
    """Return how far each region's colours are from those of the reference's like region."""
    lab = rgb2lab(result[::2, ::2])
    return sampled_region_error(lab, pair.source_mask[::2, ::2], reference_quantiles(pair))


def structure(source: Any, result: Any) -> float:
    """Return the SSIM between the Sobel gradient magnitudes of two pictures."""
    gradients = [sobel(rgb2gray(picture)) for picture in (source, result)]
    return float(structural_similarity(*gradients, data_range=1))


class HaloProblem(NamedTuple):
    """A picture whose largest region has one grade and the rest another, to be copied."""

    source: Any
    truth: Any
    #: The pixels beside the largest region's border.
    band: Any

    @property
    def reference(self) -> Any:
        """The truth in a mirror, so that it cannot be registered with the source."""
        return np.ascontiguousarray(self.truth[:, ::-1])

    def errors(self, result: Any) -> tuple[float, float]:
        """Return the mean CIEDE2000 to the truth, overall and in the band."""
        kept = np.s_[::2, ::2]
        differences = deltaE_ciede2000(rgb2lab(result[kept]), rgb2lab(self.truth[kept]))
        return differences.mean(), differences[self.band[kept]].mean()


def halo_problem(pair: Pair) -> HaloProblem:
    """Make a halo problem from a pair's source. Its number chooses the two grades."""
    largest = max(pair.scored_regions(), key=lambda value: np.sum(pair.source_mask == value))
    inside = pair.source_mask == largest
    warm, _, split_toned, faded, dark_and_cool = GRADES
    choices = [(warm, dark_and_cool), (dark_and_cool, warm), (split_toned, faded), (faded, warm)]
    first, second = choices[int(pair.name) // 2 % len(choices)]
    truth = np.where(inside[..., None], graded(pair.source, first), graded(pair.source, second))
    distances = np.maximum(distance_transform_edt(inside), distance_transform_edt(~inside))
    return HaloProblem(pair.source, truth, (distances >= _BAND[0]) & (distances <= _BAND[1]))
