"""Fitting a `Warp` to the moves of sampled colours, by penalised least squares.

One penalty is on changing the differences between neighbouring pixels, most of all where they are
small. It keeps texture, and keeps noise and banding out of skies. The other is on any stretch at
all, for the colours that the samples lack.
"""

import functools
from typing import NamedTuple

import numpy as np

from .._color_spaces import lattice
from .._types import Floats, Vectors
from ._clustering import k_means
from ._warp import Warp, basis_functions

#: The width of each radial basis function, in ΔE. Narrower ones can tear near colours apart.
_WIDTH = 12.0
#: A colour within this squared distance of a centre needs none of its own.
_COVERED = 4
#: Added to the local variance of lightness, where it is SSIM's constant, and of all three channels.
_NOISE = (9, 2)
#: Each round of sliced transport takes this many orthogonal triples of directions.
_N_FRAMES = 4
#: The momentum of those rounds, and how many at the end go without it, so that they settle.
_MOMENTUM = 0.5
_SETTLING_ROUNDS = 3
#: The most lightness beyond black or white that is bent back into range, and not clipped.
_MOST_ROLL_OFF = 20


class WarpSettings(NamedTuple):
    """The size of a warp, and the weights of its penalties beside the data's 1.

    Each pair is for lightness and for chroma.
    """

    #: More centres follow the moves more closely, and take longer.
    n_centers: int = 80
    #: Rounds of sliced transport. More come closer to the target colours.
    n_rounds: int = 14
    #: How firmly those rounds keep to the given moves.
    anchor: tuple[float, float] = (0.5, 0.05)
    #: The penalty on changing texture, and that on stretching any colours.
    texture: tuple[float, float] = (30, 6)
    stretch: float = 3
    #: The penalty on a lightness that depends on chroma. Less can darken a blue sky alone, but
    #: shows a JPEG's coarse chroma as blur and blocks.
    crosstalk: float = 0
    #: The least slope of lightness against lightness. Less lets tones merge.
    least_slope: float = 0.2


class WarpFitter:
    """Basis functions for some sampled colours, and the penalties on their weights."""

    def __init__(
        self,
        colors: Floats,
        neighbors: Floats,
        settings: WarpSettings = WarpSettings(),  # noqa: B008 - it is immutable
        importance: Floats | None = None,
    ) -> None:
        """`neighbors` has four colours around each sample, and `importance` a weight for each."""
        self._colors = colors
        self._settings = settings
        self._centers = _spread_centers(colors[::4], settings.n_centers)
        self._widths = np.full(len(self._centers), _WIDTH)
        self._basis = self._basis_at(colors)
        weights = np.ones(len(colors)) if importance is None else importance
        self._weighted_basis = self._basis.T * (weights / weights.sum())
        self._gram = self._weighted_basis @ self._basis

        offsets = _WIDTH * np.vstack([np.eye(3), -np.eye(3)])[:, None]
        probes = np.vstack([self._centers, *(self._centers + offsets), _srgb_probes()])
        slopes = [self._slopes(probes, channel) for channel in range(3)]
        self._stretch_penalty = settings.stretch * _gram(np.vstack(slopes))
        self._stretch_penalty[:-1, :-1] += 1e-5 * np.eye(len(self._gram) - 1)
        self._texture_penalties = self._penalize_texture(neighbors)
        some_slopes = [self._slopes(colors[::16], channel) for channel in range(3)]
        crosstalk_penalty = settings.crosstalk * _gram(np.vstack(some_slopes[1:]))
        self._texture_penalties[0] += crosstalk_penalty
        #: What a later correction of the lightness's weights costs.
        self._correction_metric = self._gram + self._stretch_penalty + crosstalk_penalty
        self._lightness_slopes = np.vstack([some_slopes[0], slopes[0]])

    def moves(self, weights: Floats) -> Vectors:
        """Return each sample's move under these weights."""
        return self._basis @ weights.astype(np.float32)

    def fit(
        self,
        moves: Floats,
        target: Floats,
        gains: Floats | None = None,
        pinned: Floats | None = None,
    ) -> Floats:
        """Return weights that follow each sample's move, and then close in on the target colours.

        The penalties are on departing from the 3 × 3 matrix `gains`, or else from the identity.
        `pinned` says from 0 to 1 how far each sample keeps to its own move while the rest close in.
        """
        prior = np.zeros((len(self._gram), 3))
        if gains is not None:
            prior[-4:-1] = gains - np.eye(3)
        anchor = np.take(self._settings.anchor, [0, 1, 1])
        penalties = [self._stretch_penalty + self._texture_penalties[k] for k in (0, 1, 1)]
        inverses = np.linalg.inv((1 + anchor[:, None, None]) * self._gram + penalties)
        pull = self._weighted_basis @ moves
        fixed_pull = anchor * pull + np.einsum("cij,jc->ic", penalties, prior)

        def solve(pull: Floats) -> Floats:
            """Return each channel's weights, given the basis's products with the wanted moves."""
            return np.einsum("cij,jc->ic", inverses, pull + fixed_pull)

        rng = np.random.default_rng(0)
        weights = solve(pull)
        previous = weights
        for remaining in range(self._settings.n_rounds, 0, -1):
            reached = self.moves(weights)
            further = _sliced_moves(self._colors + reached, target, rng)
            if pinned is not None:
                further += pinned[:, None] * (moves - reached - further)
            step = solve(self._gram @ weights + self._weighted_basis @ further)
            momentum = _MOMENTUM if remaining > _SETTLING_ROUNDS else 0
            weights = step + momentum * (step - previous)
            previous = step
        tones = self._colors[:, 0] + self.moves(weights[:, 0])
        overshoot_pull = self._weighted_basis @ (_roll_off(tones) - tones)
        weights[:, 0] += np.linalg.solve(self._correction_metric, overshoot_pull)
        return weights

    def warp(self, weights: Floats) -> Warp:
        """Return the warp nearest to these weights under which lighter colours stay lighter."""
        weights[:, 0] = _keep_rising(
            weights[:, 0],
            self._lightness_slopes,
            self._settings.least_slope,
            self._correction_metric,
        )
        return Warp(self._centers, self._widths, weights)

    def _basis_at(self, colors: Floats) -> Vectors:
        """Return the basis functions of any colours."""
        return basis_functions(colors, self._centers, self._widths)

    def _slopes(self, colors: Floats, channel: int) -> Floats:
        """Return how the basis functions change with one unit more in a channel."""
        ahead = self._basis_at(colors + np.eye(3)[channel])
        return (ahead - self._basis_at(colors)).astype(np.float64)

    def _penalize_texture(self, neighbors: Floats) -> list[Floats]:
        """Return the quadratic forms of the texture penalty, for lightness and for chroma."""
        is_odd = np.arange(len(self._colors))[:, None] % 2
        steps = self._basis_at(np.where(is_odd, neighbors[0], neighbors[1])) - self._basis
        variances = ((neighbors - self._colors) ** 2).mean(axis=0)
        scales = variances[:, 0] + _NOISE[0], variances.sum(axis=1) + _NOISE[1]
        return [
            weight * _gram(steps / np.sqrt(scale, dtype=np.float32)[:, None])
            for weight, scale in zip(self._settings.texture, scales, strict=True)
        ]


@functools.cache
def _srgb_probes() -> Floats:
    """Return CIELAB colours from all over sRGB."""
    return lattice(7).reshape(-1, 3)


def _gram(rows: Floats | Vectors) -> Floats:
    """Return the mean outer product of some rows."""
    return (rows.T @ rows).astype(np.float64) / len(rows)


def _spread_centers(colors: Floats, most: int) -> Floats:
    """Choose centres farthest first, so that rare colours get one, and settle them by k-means."""
    channels = np.ascontiguousarray(colors.T)
    chosen = [0]
    gaps = ((channels - channels[:, :1]) ** 2).sum(axis=0)
    while len(chosen) < most and gaps.max() > _COVERED:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, ((channels - channels[:, chosen[-1], None]) ** 2).sum(axis=0))
    return k_means(colors, colors[chosen], 2)[1]


def _keep_rising(weights: Floats, slopes: Floats, least: float, metric: Floats) -> Floats:
    """Return the nearest weights whose slope is at least `least` at each row of `slopes`.

    This is an active set method, which takes in the worse half of the violations in each round.
    """
    is_active = np.zeros(len(slopes), bool)
    found = weights
    for _ in range(8):
        reached = 1 + slopes @ found
        is_flat = reached < least
        if not is_flat.any():
            break
        is_active |= reached <= np.median(reached[is_flat])
        active = slopes[is_active]
        shortfalls = least + 0.05 - 1 - active @ weights
        found = weights + np.linalg.solve(metric / 10 + active.T @ active, active.T @ shortfalls)
    return found


def _roll_off(tones: Floats) -> Floats:
    """Bend what overshoots black or white back into range, as film does, instead of clipping it."""
    for sign, limit in ((1, 100), (-1, 0)):
        ordered = np.sort(sign * tones)
        extreme = np.interp(0.999 * (len(tones) - 1), np.arange(len(tones)), ordered)
        excess = min(extreme - limit, _MOST_ROLL_OFF)
        if excess > 0:
            past_knee = (sign * tones - limit + 2 * excess).clip(0)
            tones = tones - sign * np.minimum(past_knee**2 / (9 * excess), past_knee)
    return tones


def _sliced_moves(colors: Floats, target: Floats, rng: np.random.Generator) -> Vectors:
    """Return each colour's mean move under the exact transports along a few random directions."""
    directions = np.linalg.qr(rng.normal(size=(_N_FRAMES, 3, 3)))[0].reshape(-1, 3)
    projections = (directions @ colors.T).astype(np.float32)
    wanted = np.sort((directions @ target.T).astype(np.float32))
    # Sorting integers that carry their position in their low bits is far quicker than argsort.
    bits = len(colors).bit_length()
    keys = (projections.clip(-511, 511) * 2 ** (22 - bits)).astype(np.int32) << bits
    keys |= np.arange(len(colors), dtype=np.int32)
    orders = np.sort(keys) & ((1 << bits) - 1)
    matched = np.empty_like(projections)
    for row, order, values in zip(matched, orders, wanted, strict=True):
        row[order] = values
    return (matched - projections).T @ (directions / _N_FRAMES).astype(np.float32)
