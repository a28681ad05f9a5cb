"""Resizing, blurring and sampling small arrays of floats."""

import numpy as np
from PIL import Image

from ..._types import Floats, Pixels, Vectors


def resized(plane: Pixels, size: tuple[int, int]) -> Vectors:
    """Return a 2-D array at another width and height."""
    image = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.asarray(image.resize(size, Image.Resampling.BILINEAR))


def blurred(values: Pixels, radius: int) -> Pixels:
    """Blur the first two axes by a triangle of this radius. The edges are repeated."""
    for _ in range(2):
        length = len(values)
        padded = np.concatenate([values[:1]] * radius + [values] + [values[-1:]] * radius)
        total = (radius + 1) * values
        for distance in range(1, radius + 1):
            pair = padded[radius - distance :][:length] + padded[radius + distance :][:length]
            total += (radius + 1 - distance) * pair
        values = total.swapaxes(0, 1) / (radius + 1) ** 2
    return values


def sampled(values: Vectors, places: Floats) -> Vectors:
    """Interpolate bilinearly at places (x, y). Those outside take the edge's value."""
    height, width = values.shape[:2]
    x = places[:, 0].clip(0, width - 1.001)
    y = places[:, 1].clip(0, height - 1.001)
    left = x.astype(np.int64)
    top = y.astype(np.int64)
    across = (x - left).astype(np.float32)[:, None]
    down = (y - top).astype(np.float32)[:, None]
    flat = values.reshape(height * width, -1)
    corners = top * width + left + np.array([[0], [1], [width], [width + 1]])
    top_left, top_right, bottom_left, bottom_right = flat.take(corners, axis=0)
    upper = top_left + across * (top_right - top_left)
    lower = bottom_left + across * (bottom_right - bottom_left)
    return (upper + down * (lower - upper)).reshape(len(places), *values.shape[2:])
