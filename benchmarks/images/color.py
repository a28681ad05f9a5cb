"""The speed of colour transfer, against color-matcher and POT."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image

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


def _peak_of_large_transfer(_: None) -> int:
    otapps.transfer_color(*_large_pair())
    return peak_memory()


def run() -> Iterator[Row]:
    """Time a small picture against POT, and a large one against color-matcher."""
    small = _photos()["ocean_day"], _photos()["ocean_sunset"]
    ours, peer = race([lambda: otapps.transfer_color(*small), lambda: _pot_transfer(*small)], 3)
    yield speed_row("0.7 megapixels, against POT `EMDTransport`", ours.seconds, peer.seconds, 10)

    [peak] = in_fresh_processes(_peak_of_large_transfer, [None])
    large = _large_pair()
    ours, peer = race([lambda: otapps.transfer_color(*large), lambda: color_matcher(*large)], 3)
    yield speed_row("12 megapixels, against color-matcher `mkl`", ours.seconds, peer.seconds, 4)
    row = Row("Its peak memory, with both inputs", f"{peak / 1e6:.0f} MB")
    yield row.with_floor("500 MB", peak < 5e8)

    model = otapps.ColorTransfer().fit(*large)
    transform = median_timing(lambda: model.transform(large[0]))
    yield Row("`transform` alone there", duration(transform.seconds))
