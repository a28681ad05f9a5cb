"""The speed of colour transfer, beside color-matcher and POT."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image

import otapps

from .._common import Row, data_path, duration, in_fresh_processes, peak_memory, race, speed_row


@functools.cache
def photos() -> dict[str, Any]:
    paths = sorted(data_path("photos").iterdir())
    return {path.stem: np.array(Image.open(path).convert("RGB")) for path in paths}


def matcher(method: str, source: Any, reference: Any) -> Any:
    from color_matcher import ColorMatcher

    return ColorMatcher().transfer(src=source, ref=reference, method=method)


def emd(source: Any, reference: Any) -> Any:
    """POT's colour transfer example."""
    import ot  # here, or PyTorch would count towards the peak memory

    rng = np.random.default_rng(0)
    x, y = (image.reshape(-1, 3) / 255 for image in (source, reference))
    model = ot.da.EMDTransport().fit(Xs=rng.choice(x, 500), Xt=rng.choice(y, 500))
    return 255 * model.transform(Xs=x).reshape(source.shape)


def _large() -> tuple[Any, Any]:
    """12 megapixels, with a camera's noise: smooth pixels would flatter a table's cache."""
    source, reference = (
        np.array(Image.fromarray(photos()[name]).resize((4000, 3000)))
        for name in ("woods", "autumn")
    )
    source ^= np.random.default_rng(0).integers(4, size=source.shape, dtype=np.uint8)
    return source, reference


def _peak(_: None) -> int:
    otapps.transfer_color(*_large())
    return peak_memory()


def run() -> Iterator[Row]:
    pair = photos()["ocean_day"], photos()["ocean_sunset"]
    (ours, _), (peer, _) = race([lambda: otapps.transfer_color(*pair), lambda: emd(*pair)], 3)
    yield speed_row("0.7 megapixels, against POT `EMDTransport`", ours, peer, 10)
    [peak] = in_fresh_processes(_peak, [None])
    pair = _large()
    (ours, _), (peer, _) = race(
        [lambda: otapps.transfer_color(*pair), lambda: matcher("mkl", *pair)], 3
    )
    yield speed_row("12 megapixels, against color-matcher `mkl`", ours, peer, 4)
    yield Row(
        "its peak memory, with both inputs", f"{peak / 1e6:.0f} MB", "", "", "500 MB", peak < 5e8
    )
    model = otapps.ColorTransfer().fit(*pair)
    [(seconds, _)] = race([lambda: model.transform(pair[0])])
    yield Row("`transform` alone there", duration(seconds))
