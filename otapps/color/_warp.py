"""A smooth map of Lab: Gaussian bumps over an affine part, and how one is fitted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._color_spaces import lattice
from .._types import Floats, Vectors
from ._palette import Palette, k_means

_BUMPS, _WIDTH = 80, 12.0
_ROUNDS, _FRAMES = 14, 4  # of closing in, and the orthogonal triples of directions in each
# The weights of the penalties, beside the palette's 1. Pairs are for lightness and for the rest.
_ANCHOR, _TEXTURE, _STRETCH = (0.5, 0.05), (30, 6), 1
#: The default's penalty on any stretch of the colours whose neighbours are within so many ΔE. More
#: keeps a sky or a wall in one colour, and follows the palette less closely.
_EVENNESS, _FLAT = 30, 2.0
_LEAST_FLAT = 0.5  # the root of the share of that which any colour bears. Less tears greys apart.
#: What the samples that are held weigh together beside all the rest, unless they are fewer than
#: that share. More holds skin better, and drags more of the colours near it along.
_URGENCY, _LEAST_SHARE = 4, 0.05
_LEAST_SLOPE = 0.2  # of lightness against lightness
_NOISE = (9, 2)  # added to a local variance; for lightness, it is SSIM's constant


@dataclass(frozen=True)
class Warp:
    """A colour moves by ``features @ weights``: a bump at each centre, then L, a, b and 1."""

    centres: Floats
    widths: Floats
    weights: Floats

    def moves(self, colours: Floats) -> Floats:
        parts = np.array_split(colours, 1 + len(colours) // 2048)  # which stay in the cache
        return np.vstack(
            [
                _features(p, self.centres, self.widths) @ self.weights.astype(np.float32)
                for p in parts
            ]
        )


def blend(warps: list[Warp], shares: Floats) -> Warp:
    """The weighted mean of the maps."""
    scaled = [share * warp.weights for share, warp in zip(shares, warps, strict=True)]
    return Warp(
        np.vstack([warp.centres for warp in warps]),
        np.concatenate([warp.widths for warp in warps]),
        np.vstack([*(weights[:-4] for weights in scaled), sum(weights[-4:] for weights in scaled)]),
    )


def linear_warp(source: Floats, target: Floats) -> Warp:
    """The Monge–Kantorovich map between the Gaussians with these colours' means and covariances."""

    def power(matrix: Floats, exponent: float) -> Floats:
        values, vectors = np.linalg.eigh(matrix)
        return vectors * values**exponent @ vectors.T

    # A floor on the variances keeps a grey or a flat picture's noise from being blown up.
    before, after = (np.cov(colours.T) + 0.25 * np.eye(3) for colours in (source, target))
    root, inverse = power(before, 0.5), power(before, -0.5)
    matrix = inverse @ power(root @ after @ root, 0.5) @ inverse
    offset = target.mean(axis=0) - source.mean(axis=0) @ matrix
    return Warp(np.empty((0, 3)), np.empty(0), np.vstack([matrix - np.eye(3), offset]))


class Basis:
    """Bumps for a source's colours, and the penalties under which their weights are fitted.

    It is least squares throughout, against two penalties. One is on changing the differences
    between neighbouring pixels, most of all where they are small: that keeps texture, and keeps
    noise and banding out of skies. The other is on any stretch at all, for unseen colours.
    """

    def __init__(self, source: Palette, calm: bool = False) -> None:
        self._colours = colours = source.colours
        self._centres = centres = _spread_centres(colours[::4])
        self._widths = widths = np.full(len(centres), _WIDTH)
        self._basis = basis = _features(colours, centres, widths)
        beside = np.where(
            np.arange(len(colours))[:, None] % 2, source.neighbours[0], source.neighbours[1]
        )
        steps = _features(beside, centres, widths) - basis
        squares = ((source.neighbours - colours) ** 2).mean(axis=0)

        around = centres + _WIDTH * np.vstack([np.eye(3), -np.eye(3)])[:, None]
        probes = np.vstack([centres, *around, lattice(7).reshape(-1, 3)])  # and all over sRGB
        slopes = np.vstack([_slopes(probes, centres, widths, k) for k in range(3)])
        self._gram, self._calm = _gram(basis.astype(np.float64)), 3 * _STRETCH * _gram(slopes)
        self._calm[:-1, :-1] += 1e-5 * np.eye(len(self._calm) - 1)
        variances = squares[:, 0] + _NOISE[0], squares.sum(axis=1) + _NOISE[1]
        self._rough = [
            texture * _gram(steps / np.sqrt(variance, dtype=np.float32)[:, None])
            for texture, variance in zip(_TEXTURE, variances, strict=True)
        ]
        if calm:
            flat = (
                np.exp(-squares[::4].sum(axis=1) / _FLAT**2)
                .clip(_LEAST_FLAT)[:, None]
                .astype(np.float32)
            )
            even = sum(_gram(flat * _slopes(colours[::4], centres, widths, k)) for k in range(3))
            self._rough = [rough + _EVENNESS * even for rough in self._rough]
        self._rises = _slopes(np.vstack([colours[::16], probes]), centres, widths, 0)

    def moves(self, weights: Floats) -> Any:
        return self._basis @ weights.astype(np.float32)

    def fit(self, moves: Floats, target: Floats) -> Floats:
        """Weights that follow each sample's move, and then close in on the target colours."""
        colours, basis, gram, calm, n = (
            self._colours,
            self._basis,
            self._gram,
            self._calm,
            len(moves),
        )
        solvers = [
            np.linalg.inv((1 + anchor) * gram + rough + calm)
            for anchor, rough in zip(_ANCHOR, self._rough, strict=True)
        ]
        held = np.take(_ANCHOR, [0, 1, 1]) * (basis.T @ moves) / n

        def follow(pull: Floats) -> Floats:
            return np.hstack([solvers[0] @ (pull + held)[:, :1], solvers[1] @ (pull + held)[:, 1:]])

        rng = np.random.default_rng(0)
        weights = previous = follow(basis.T @ moves / n)
        for remaining in range(_ROUNDS, 0, -1):
            further = _sliced_moves(colours + self.moves(weights), target, rng)
            step = follow(gram @ weights + basis.T @ further / n)
            weights, previous = step + (step - previous) * (0.5 if remaining > 3 else 0), step
        tones = colours[:, 0] + self.moves(weights[:, 0])
        weights[:, 0] += np.linalg.solve(gram + calm, basis.T @ (_roll_off(tones) - tones) / n)
        return weights

    def holding(self, weights: Floats, moves: Floats, shares: Floats) -> Floats:
        """Weights that give samples these moves instead, by their `shares`."""
        urgent = shares * _URGENCY / max(shares.mean(), _LEAST_SHARE)
        wanted = urgent[:, None] * moves + (1 - shares)[:, None] * self.moves(weights)
        weighted = self._basis.T * (urgent + 1 - shares).astype(np.float32) / len(shares)
        stiff = self._calm + self._rough[1] * shares.max()
        metric = (weighted @ self._basis).astype(np.float64) + stiff
        return np.linalg.solve(metric, self._basis.T @ wanted / len(shares))

    def warp(self, weights: Floats) -> Warp:
        weights[:, 0] = _keep_rising(weights[:, 0], self._rises, self._gram + self._calm)
        return Warp(self._centres, self._widths, weights)


def _keep_rising(weights: Floats, rises: Floats, metric: Floats) -> Floats:
    """The nearest weights under which lighter stays lighter, so that no tones merge or reverse."""
    held, found = np.zeros(len(rises), bool), weights
    for _ in range(8):
        if not (flat := 1 + rises @ found < _LEAST_SLOPE).any():
            break
        held |= flat & (1 + rises @ found <= np.median(1 + rises[flat] @ found))  # worst first
        pull = rises[held].T @ (_LEAST_SLOPE + 0.05 - 1 - rises[held] @ weights)
        found = weights + np.linalg.solve(metric / 10 + rises[held].T @ rises[held], pull)
    return found


def _gram(rows: Floats | Vectors) -> Floats:
    return (rows.T @ rows).astype(np.float64) / len(rows)


def _features(colours: Floats, centres: Floats, widths: Floats) -> Vectors:
    out = np.empty((len(colours), len(centres) + 4), np.float32)
    out[:, -4:-1], out[:, -1] = colours, 1
    terms = np.vstack([-2 * centres.T, (centres**2).sum(axis=1), np.ones(len(centres))])
    known = np.column_stack([out[:, -4:], np.einsum("ij,ij->i", out[:, -4:-1], out[:, -4:-1])])
    exponents = known @ (terms / (-2 * widths**2)).astype(np.float32)
    out[:, :-4] = np.exp(np.maximum(exponents, -20, out=exponents), out=exponents)
    return out


def _roll_off(tones: Floats) -> Floats:
    """Bend what overshoots black or white back into range, as film does, instead of clipping it."""
    for sign, limit in ((1, 100), (-1, 0)):
        if (excess := min(np.quantile(sign * tones, 0.999) - limit, 20)) > 0:
            into = (sign * tones - limit + 2 * excess).clip(0)
            tones = tones - sign * np.minimum(into**2 / (9 * excess), into)
    return tones


def _spread_centres(colours: Floats) -> Floats:
    """Farthest first, so that rare colours get a bump too; then drawn towards the common ones."""
    channels = np.ascontiguousarray(colours.T)
    chosen, gaps = [0], ((channels - channels[:, :1]) ** 2).sum(axis=0)
    while len(chosen) < _BUMPS and gaps.max() > 4:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, ((channels - channels[:, chosen[-1:]]) ** 2).sum(axis=0))
    return k_means(colours, colours[chosen], 2)[1]


def _slopes(points: Floats, centres: Floats, widths: Floats, axis: int) -> Floats:
    """How the features change with one unit along an axis."""
    ahead = _features(points + np.eye(3)[axis], centres, widths)
    return (ahead - _features(points, centres, widths)).astype(np.float64)


def _sliced_moves(colours: Floats, target: Floats, rng: np.random.Generator) -> Vectors:
    """Each colour's mean move under the exact transports along a few random directions."""
    directions = np.linalg.qr(rng.normal(size=(_FRAMES, 3, 3)))[0].reshape(-1, 3)
    here, wanted = ((directions @ side.T).astype(np.float32) for side in (colours, target))
    # Sorting integers that carry their position in their low bits is far quicker than argsort.
    bits = len(colours).bit_length()
    keys = (here.clip(-511, 511) * 2 ** (22 - bits)).astype(np.int32) << bits
    keys |= np.arange(len(colours), dtype=np.int32)
    there = np.empty_like(here)
    for out, order, values in zip(
        there, np.sort(keys) & ((1 << bits) - 1), np.sort(wanted), strict=True
    ):
        out[order] = values
    return (there - here).T @ (directions / _FRAMES).astype(np.float32)
