"""A smooth map of Lab: Gaussian bumps over an affine part, and how one is fitted."""

from dataclasses import dataclass

import numpy as np

from .._types import Floats, Vectors
from ._palette import Palette, k_means
from ._spaces import lattice

_BUMPS, _WIDTH = 80, 12.0
_ROUNDS, _FRAMES = 14, 4  # of closing in, and the orthogonal triples of directions in each
# The weights of the penalties, beside the palette's 1. Pairs are for lightness and for the rest.
_ANCHOR, _TEXTURE, _STRETCH = (0.5, 0.05), (30, 6), 1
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


def fit_warp(source: Palette, moves: Floats, target: Floats) -> Warp:
    """Follow each sample's move, and then close in on the target colours.

    It is least squares throughout, against two penalties. One is on changing the differences
    between neighbouring pixels, most of all where they are small: that keeps texture, and keeps
    noise and banding out of skies. The other is on any stretch at all, for unseen colours.
    """
    colours, n = source.colours, len(source.colours)
    centres = _spread_centres(colours[::4])
    widths = np.full(len(centres), _WIDTH)
    basis = _features(colours, centres, widths)
    beside = np.where(np.arange(n)[:, None] % 2, source.neighbours[0], source.neighbours[1])
    steps = _features(beside, centres, widths) - basis
    squares = ((source.neighbours - colours) ** 2).mean(axis=0)

    around = centres + _WIDTH * np.vstack([np.eye(3), -np.eye(3)])[:, None]
    probes = np.vstack([centres, *around, lattice(7).reshape(-1, 3)])  # and all over sRGB
    gram = _gram(basis.astype(np.float64))
    calm = 3 * _STRETCH * _gram(np.vstack([_slopes(probes, centres, widths, k) for k in range(3)]))
    calm[:-1, :-1] += 1e-5 * np.eye(len(calm) - 1)
    solvers = []
    variances = squares[:, 0] + _NOISE[0], squares.sum(axis=1) + _NOISE[1]
    for anchor, texture, variance in zip(_ANCHOR, _TEXTURE, variances, strict=True):
        rough = _gram(steps / np.sqrt(variance, dtype=np.float32)[:, None])
        solvers.append(np.linalg.inv((1 + anchor) * gram + texture * rough + calm))
    held = np.take(_ANCHOR, [0, 1, 1]) * (basis.T @ moves) / n

    def follow(pull: Floats) -> Floats:
        return np.hstack([solvers[0] @ (pull + held)[:, :1], solvers[1] @ (pull + held)[:, 1:]])

    rng = np.random.default_rng(0)
    weights = previous = follow(basis.T @ moves / n)
    for remaining in range(_ROUNDS, 0, -1):
        further = _sliced_moves(colours + basis @ weights.astype(np.float32), target, rng)
        step = follow(gram @ weights + basis.T @ further / n)
        weights, previous = step + (step - previous) * (0.5 if remaining > 3 else 0), step
    tones = colours[:, 0] + basis @ weights[:, 0].astype(np.float32)
    weights[:, 0] += np.linalg.solve(gram + calm, basis.T @ (_roll_off(tones) - tones) / n)
    rises = _slopes(np.vstack([colours[::16], probes]), centres, widths, 0)
    weights[:, 0] = _keep_rising(weights[:, 0], rises, gram + calm)
    return Warp(centres, widths, weights)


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
