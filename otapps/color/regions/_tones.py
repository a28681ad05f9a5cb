"""A rising tone curve for each superpixel, from histograms of lightness."""

import numpy as np

from ..._types import Floats
from ._settings import RegionSettings
from ._statistics import KNOT_STEP, KNOTS, N_KNOTS, gaussian_window, locate, quantile
from ._superpixels import Superpixels

#: The width, in units of lightness, over which a curve's slope is smoothed. A narrower one follows
#: the histograms more closely, and can show as bands.
_SLOPE_WIDTH = 8.0
#: The share of a histogram that weighs as much as the plain gain, where a curve has no colours.
_SLOPE_PRIOR = 0.01
#: Added to a variance of lightness, so that the noise of a flat area is not magnified.
_NOISE = 1.0
#: The shares of a picture that lie below its black point, and in the tail of a superpixel's
#: histogram that must stay between black and white. Larger ones allow more to be clipped.
_BLACK_SHARE = 0.005
_TAIL_SHARE = 0.1
#: A source has blacks to keep if its black point is below the first, and none, as in fog, if it is
#: above the second.
_BLACK_POINTS = (15.0, 35.0)


def fit_tones(
    superpixels: Superpixels, partners: Floats, pooling: Floats, settings: RegionSettings
) -> Floats:
    """Return each superpixel's curve at the knots, from its histogram and its partners'.

    The histograms are first averaged over like superpixels, by the rows of `pooling`.
    """
    source = superpixels.statistics.histograms
    masses = superpixels.masses
    slope_bounds = settings.least_slope, settings.most_slope

    def curves_of(mixtures: Floats) -> Floats:
        """Return the curve for each mixture of superpixels."""
        return _matching_curves(mixtures @ source, mixtures @ partners, slope_bounds, settings.bend)

    # A small thing's partners are more often wrong, and its lightness is what sets it off from its
    # surroundings. So it mostly follows the curve of the whole picture, or of the user's region.
    labels = np.zeros(len(masses)) if superpixels.labels is None else superpixels.labels
    distinct, which = np.unique(labels, return_inverse=True)
    wholes = np.equal.outer(distinct, labels) * masses
    broad_curves = curves_of(wholes / wholes.sum(axis=1, keepdims=True))[which]
    pooled_areas = 1 / (pooling**2 @ (1 / masses))
    own_shares = pooled_areas**2 / (pooled_areas**2 + settings.small_region**2)
    curves = broad_curves + own_shares[:, None] * (curves_of(pooling) - broad_curves)

    curves = _restore_contrast(curves, masses[:, None] * source, masses @ partners, settings)
    source_black = quantile(masses @ source, _BLACK_SHARE)
    wanted_blacks = _tail_mean(KNOTS, pooling @ partners, settings.shadow_share)
    return _keep_blacks(curves, source_black, wanted_blacks, settings.toe_slope).clip(0, 100)


def _matching_curves(
    source: Floats, target: Floats, slope_bounds: tuple[float, float], bend: float
) -> Floats:
    """Return a curve from each source histogram to its target, with the target's mean.

    Its slope lies `bend` of the way from the ratio of their spreads to that of histogram matching.
    """
    source_means = source @ KNOTS
    target_means = target @ KNOTS
    source_variances = source @ KNOTS**2 - source_means**2 + _NOISE
    target_variances = target @ KNOTS**2 - target_means**2 + _NOISE
    gains = np.sqrt(target_variances / source_variances)[:, None]

    shares = (source[:, 1:] + source[:, :-1]) / 2
    quantile_slopes = np.diff(_matched_quantiles(source, target), axis=1) / KNOT_STEP
    window = gaussian_window(KNOTS[1:], _SLOPE_WIDTH)
    slopes = (shares * quantile_slopes) @ window + _SLOPE_PRIOR * gains.clip(max=1)
    slopes /= shares @ window + _SLOPE_PRIOR
    slopes = (gains + bend * (slopes - gains)).clip(*slope_bounds)

    curves = np.zeros_like(source)
    curves[:, 1:] = np.cumsum(slopes, axis=1) * KNOT_STEP
    curves += (target_means - (source * curves).sum(axis=1))[:, None]
    darkest = _tail_mean(curves, source, _TAIL_SHARE)
    lightest = _tail_mean(curves[:, ::-1], source[:, ::-1], _TAIL_SHARE)
    return curves + ((-darkest).clip(0) - (lightest - 100).clip(0))[:, None]


def _matched_quantiles(source: Floats, target: Floats) -> Floats:
    """Return the target's lightness at the rank that each knot has in the source."""
    source_ranks = (np.cumsum(source, axis=1) - source / 2).clip(_BLACK_SHARE, 1 - _BLACK_SHARE)
    target_ranks = np.cumsum(target + 1e-7, axis=1) - target / 2
    # Offsets keep the rows apart, so that one interpolation serves them all.
    offsets = 2 * np.arange(len(source))[:, None]
    source_ranks = source_ranks.clip(target_ranks[:, :1], target_ranks[:, -1:]) + offsets
    return np.interp(source_ranks, (target_ranks + offsets).ravel(), np.tile(KNOTS, len(source)))


def _tail_mean(curves: Floats, histograms: Floats, share: float) -> Floats:
    """Return each curve's mean over this first share of its histogram."""
    ranks = (np.cumsum(histograms, axis=1) / share).clip(max=1)
    return (curves * np.diff(ranks, axis=1, prepend=0)).sum(axis=1)


def _restore_contrast(
    curves: Floats, shares: Floats, wanted: Floats, settings: RegionSettings
) -> Floats:
    """Follow every curve by one that takes the whole result's histogram towards `wanted`.

    Pooling and bounded slopes lose some contrast, and this gives it back. `shares` has the part of
    the picture at each knot of each curve.
    """
    lower, fraction = locate(curves.ravel())
    reached = np.zeros(N_KNOTS)
    reached += np.bincount(lower, shares.ravel() * (1 - fraction), N_KNOTS)
    reached += np.bincount(lower + 1, shares.ravel() * fraction, N_KNOTS)
    slope_bounds = 1, settings.most_restoring_slope
    [restoring] = _matching_curves(reached[None], wanted[None], slope_bounds, bend=1)
    return np.interp(curves, KNOTS, restoring)


def _keep_blacks(
    curves: Floats, source_black: float, wanted_blacks: Floats, slope: float
) -> Floats:
    """Give the curves an exponential toe, which rises from the wanted black at this slope.

    Without it, a dark thing that is matched to a light one would lose its shadows and look milky.
    """
    has_blacks = np.interp(source_black, _BLACK_POINTS, (1, 0))
    [lower], [fraction] = locate(np.array([source_black]))
    reached_blacks = (1 - fraction) * curves[:, lower] + fraction * curves[:, lower + 1]
    excess = (reached_blacks - wanted_blacks).clip(1e-3)[:, None]
    above_black = (KNOTS - source_black).clip(0)
    return curves - has_blacks * excess * np.exp(-(slope * above_black / excess).clip(max=40))
