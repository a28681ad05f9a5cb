"""A small copy of a picture, and descriptors of its shapes that no grade changes."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from PIL import Image

from ..._pixels import as_colour, full_scale, has_alpha, with_channels
from ..._types import Floats, Pixels, Vectors

_AREA = 64_000  # pixels. More finds smaller shared parts, in more time.
_CELL, _BINS = 4, 8  # a descriptor has 4 × 4 histograms of gradients, two cells apart
_NOISE = 0.004  # a gradient that counts as none, of the picture's range of greys


class Descriptors(NamedTuple):
    """Unit vectors on a grid; their places (x, y) in the view; and how textured each is."""

    vectors: Vectors
    places: Floats
    texture: Vectors


@dataclass(frozen=True)
class View:
    rgb: Vectors
    visible: Vectors  # from 0 to 1

    @classmethod
    def of(cls, pixels: Pixels, mask: Vectors | None) -> "View":
        pixels = with_channels(pixels)
        height, width = pixels.shape[:2]
        zoom = min(math.sqrt(_AREA / (height * width)), 2)
        size = max(round(width * zoom), 1), max(round(height * zoom), 1)
        step = slice(None, None, max(int(1 / zoom / 3), 1))  # nine pixels for each are plenty
        few = as_colour(pixels[step, step])
        planes = [few[..., k].astype(np.float32) / full_scale(pixels) for k in range(few.shape[-1])]
        seen = planes.pop() if has_alpha(pixels) else np.ones_like(planes[0])
        seen = seen if mask is None else seen * mask[step, step]
        rgb = np.dstack([resized(np.where(seen > 0, plane, 0), size) for plane in planes])
        return cls(rgb.clip(0, 1), resized(seen, size))

    @cached_property
    def grey(self) -> Pixels:
        """Scaled by its own range, so that an exposure changes little."""
        grey = np.sqrt(self.rgb @ np.array([0.3, 0.5, 0.2], np.float32) + 0.02)
        return grey / max(float(np.ptp(np.quantile(grey[::3, ::3], [0.01, 0.99]))), 0.05)

    @cached_property
    def detail(self) -> Vectors:
        """The greys less their surroundings, over their local contrast."""
        fine = blurred(self.grey, 1) - blurred(self.grey, 4)
        return fine / np.sqrt(blurred(fine * fine, 4) + _NOISE**2)

    def descriptors(self, zoom: float) -> Descriptors:
        """As in SIFT (Lowe 2004), with square roots (Arandjelović and Zisserman 2012)."""
        height, width = (round(n * zoom) for n in self.grey.shape)
        rows, columns = height // _CELL, width // _CELL
        if min(rows, columns) < 7:
            return Descriptors(np.empty((0, 16 * _BINS), "f"), np.empty((0, 2)), np.empty(0, "f"))
        crop = slice(rows * _CELL), slice(columns * _CELL)
        dy, dx = np.array(np.gradient(blurred(resized(self.grey, (width, height)), 1)))[:, *crop]
        strength = np.sqrt(dx * dx + dy * dy) * (resized(self.visible, (width, height))[crop] > 0.9)
        turn = (np.arctan2(dy, dx) / (2 * np.pi) + 1) * _BINS
        cell = (
            np.arange(len(dx))[:, None] // _CELL * columns + np.arange(dx.shape[1]) // _CELL
        ) * _BINS
        low, size = turn.astype(np.int64), rows * columns * _BINS
        counts = np.bincount(
            (cell + low % _BINS).ravel(), (strength * (1 + low - turn)).ravel(), size
        )
        counts += np.bincount(
            (cell + (low + 1) % _BINS).ravel(), (strength * (turn - low)).ravel(), size
        )
        cells = blurred(counts.reshape(rows, columns, _BINS).astype(np.float32), 1) / _CELL**2
        shifts = [(i, j) for i in range(0, 8, 2) for j in range(0, 8, 2)]
        parts = [cells[i : rows - 6 + i, j : columns - 6 + j] for i, j in shifts]
        vectors = np.concatenate(parts, axis=2).reshape(-1, 16 * _BINS)
        texture = vectors.sum(axis=1) / 16
        vectors = np.sqrt(vectors.clip(0))
        vectors -= vectors.mean(axis=1, keepdims=True)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-9
        grid = np.indices((rows - 6, columns - 6)).reshape(2, -1)[::-1].T
        return Descriptors(vectors, (grid + 3.5) * _CELL / zoom - 0.5, texture / _NOISE)


def resized(plane: Pixels, size: tuple[int, int]) -> Vectors:
    image = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.asarray(image.resize(size, Image.Resampling.BILINEAR))


def blurred(values: Pixels, radius: int) -> Pixels:
    """Along the first two axes, by a triangle of this radius."""
    for _ in range(2):
        n, padded = (
            len(values),
            np.concatenate([values[:1]] * radius + [values] + [values[-1:]] * radius),
        )
        total = (radius + 1) * values
        for k in range(1, radius + 1):
            total += (radius + 1 - k) * (padded[radius - k :][:n] + padded[radius + k :][:n])
        values = total.swapaxes(0, 1) / (radius + 1) ** 2
    return values


def sampled(values: Vectors, places: Floats) -> Vectors:
    """Bilinearly, at places (x, y). Those outside take the edge's value."""
    height, width = values.shape[:2]
    x, y = places[:, 0].clip(0, width - 1.001), places[:, 1].clip(0, height - 1.001)
    left, top, flat = x.astype(np.int64), y.astype(np.int64), values.reshape(height * width, -1)
    at, across, down = top * width + left, (x - left)[:, None], (y - top)[:, None]
    upper, lower = (flat[k] + across * (flat[k + 1] - flat[k]) for k in (at, at + width))
    return (upper + down * (lower - upper)).astype(np.float32).reshape(-1, *values.shape[2:])
