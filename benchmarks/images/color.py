"""The speed of colour transfer, against color-matcher and POT."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image, ImageOps

import otapps

from .._common import (
    Row,
    data_path,
    duration,
    in_fresh_processes,
    median_timing,
    peak_memory,
    race,
    speed_row,
)

_SMALL_PAIRS = {
    "two seas": ("photos/ocean_day.jpg", "photos/ocean_sunset.jpg"),
    "two woods": ("photos/woods.jpg", "photos/autumn.jpg"),
    "a portrait": ("kodak/15.png", "kodak/20.png"),
    "one scene": ("white-balance/1-source.png", "white-balance/1-truth.png"),
}


@functools.cache
def _photos() -> dict[str, Any]:
    """Return the photographs in photos/, by name."""
    paths = sorted(data_path("photos").iterdir())
    return {path.stem: np.array(Image.open(path).convert("RGB")) for path in paths}


def color_matcher(source: Any, reference: Any, method: str = "mkl") -> Any:
    """Apply one of color-matcher's methods. `mkl` is the linear Monge–Kantorovich map."""
    from color_matcher import ColorMatcher

    return ColorMatcher().transfer(src=source, ref=reference, method=method)


def _pot_transfer(source: Any, reference: Any) -> Any:
    """Recolour as POT's example does, by exact transport between 500 pixels of each picture."""
    import ot  # imported here, or PyTorch would count towards the peak memory

    rng = np.random.default_rng(0)
    source_pixels = source.reshape(-1, 3) / 255
    reference_pixels = reference.reshape(-1, 3) / 255
    model = ot.da.EMDTransport()
    model.fit(Xs=rng.choice(source_pixels, 500), Xt=rng.choice(reference_pixels, 500))
    return 255 * model.transform(Xs=source_pixels).reshape(source.shape)


def _large_pair() -> tuple[Any, Any]:
    """Return a source and a reference of 12 megapixels.

    The source gets noise like a camera's, as smooth pixels would flatter a lookup table's cache.
    """
    source, reference = (
        np.array(Image.fromarray(_photos()[name]).resize((4000, 3000)))
        for name in ("woods", "autumn")
    )
    source ^= np.random.default_rng(0).integers(4, size=source.shape, dtype=np.uint8)
    return source, reference


def _small_pair(source: str, reference: str) -> tuple[Any, Any]:
    """Return two pictures from the data folder, with a longer side of 700 pixels."""
    pictures = [Image.open(data_path(name)).convert("RGB") for name in (source, reference)]
    first, second = (np.array(ImageOps.contain(picture, (700, 700))) for picture in pictures)
    return first, second


def _small_rows() -> Iterator[Row]:
    """Time the default on small pictures, where its fit is nearly all of the work."""
    for what, names in _SMALL_PAIRS.items():
        pair = _small_pair(*names)
        calls = [
            functools.partial(function, *pair)
            for function in (otapps.transfer_color, color_matcher)
        ]
        ours, peer = race(calls, 15)
        ratio = ours.seconds / peer.seconds
        row = Row(
            f"700 pixels, {what}, against `mkl`",
            duration(ours.seconds),
            duration(peer.seconds),
            f"{ratio:.1f}× its time",
        )
        yield row.with_floor("at most 3×", ratio <= 3)


def _peak_of_large_transfer(method: str) -> int:
    otapps.transfer_color(*_large_pair(), method=method)
    return peak_memory()


def run() -> Iterator[Row]:
    """Time a small picture against POT, and small and large ones against color-matcher."""
    small = _photos()["ocean_day"], _photos()["ocean_sunset"]
    ours, peer = race([lambda: otapps.transfer_color(*small), lambda: _pot_transfer(*small)], 3)
    yield speed_row("0.7 megapixels, against POT `EMDTransport`", ours.seconds, peer.seconds, 10)

    yield from _small_rows()

    large = _large_pair()
    for method, floor, most_bytes in (("auto", 3, 5e8), ("regions", 1, 6e8)):
        recolor = functools.partial(otapps.transfer_color, *large, method=method)
        ours, peer = race([recolor, lambda: color_matcher(*large)], 3)
        yield speed_row(
            f"12 megapixels, `{method}`, against `mkl`", ours.seconds, peer.seconds, floor
        )
        [peak] = in_fresh_processes(_peak_of_large_transfer, [method])
        row = Row("Its peak memory, with both inputs", f"{peak / 1e6:.0f} MB")
        yield row.with_floor(f"{most_bytes / 1e6:.0f} MB", peak < most_bytes)

    model = otapps.ColorTransfer().fit(*large)
    transform = median_timing(lambda: model.transform(large[0]))
    yield Row("`transform` alone there", duration(transform.seconds))
