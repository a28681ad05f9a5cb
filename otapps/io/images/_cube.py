"""The .cube format for lookup tables, as Adobe and DaVinci Resolve write it."""

import os
from pathlib import Path

import numpy as np

from otapps_core import lookup_3d

from ..._color_spaces import rgb_lattice
from ..._types import FilePath, Floats
from .._files import write_whole

#: The sizes that Adobe's specification allows.
_SIZES = {"LUT_1D_SIZE": range(2, 65537), "LUT_3D_SIZE": range(2, 257)}
#: A table with curves, or over another domain than 0 to 1, is resampled to at least this side.
#: A larger one follows a steep curve more closely, and is slower to build and to apply.
_RESAMPLED_SIZE = 65


def is_cube(path: object) -> bool:
    """Return whether this is a path that ends in .cube."""
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".cube"


def write_cube(table: Floats, path: FilePath, title: str) -> None:
    """Write a table that is indexed by red, green and blue. In the file, red changes fastest."""
    plain = "".join(c if c.isascii() and c.isprintable() and c != '"' else "_" for c in title)
    header = f'TITLE "{plain[:200]}"\nLUT_3D_SIZE {len(table)}\n'
    header += "DOMAIN_MIN 0.0 0.0 0.0\nDOMAIN_MAX 1.0 1.0 1.0\n"
    numbers = table.transpose(2, 1, 0, 3).ravel().tolist()
    rows = "%.6f %.6f %.6f\n" * len(table) ** 3 % tuple(numbers)
    with write_whole(path) as file:
        file.write((header + rows).encode("ascii"))


def read_cube(path: FilePath) -> Floats:
    """Return a file's map from 0 to 1 as a table that is indexed by red, green and blue.

    The file may hold a 3-D table, a curve for each channel, or curves and then a table.
    """
    data = Path(path).read_bytes()
    is_utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    try:
        return _table_of(*_parse(data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace")))
    except ValueError as error:
        raise ValueError(f"{path} is not a usable .cube file: {error}. Export it again.") from None


def _parse(text: str) -> tuple[dict[str, list[str]], Floats]:
    """Return the words after each keyword, and the rows of numbers."""
    keywords = {}
    numbers: list[float] = []
    for number, line in enumerate(text.splitlines(), 1):
        words = line.partition("#")[0].split()
        if not words:
            continue
        if words[0][0].isalpha() and not numbers:
            keywords[words[0].upper()] = words[1:]
            continue
        try:
            red, green, blue = map(float, words)
        except ValueError:
            raise ValueError(f"line {number} should be three numbers") from None
        numbers += (red, green, blue)
    rows = np.reshape(numbers, (-1, 3))
    if not np.isfinite(rows).all():
        raise ValueError("it has a number that is not finite")
    return keywords, rows


def _table_of(keywords: dict[str, list[str]], rows: Floats) -> Floats:
    """Check the rows against the stated sizes, and return the table over the unit cube."""
    n_points, side = (_size(keywords, keyword) for keyword in _SIZES)
    if not n_points and not side:
        raise ValueError("it has neither LUT_3D_SIZE nor LUT_1D_SIZE")
    if len(rows) != n_points + side**3:
        raise ValueError(f"it has {len(rows):,} rows, and its size needs {n_points + side**3:,}")
    table = rows[n_points:].reshape(side, side, side, 3).transpose(2, 1, 0, 3)
    low, high = _domain(keywords, "LUT_3D_INPUT_RANGE", is_first=not n_points)
    if not n_points and (low == 0).all() and (high == 1).all():
        return np.ascontiguousarray(table.clip(0, 1))

    colors = rgb_lattice(max(side, _RESAMPLED_SIZE))
    if n_points:
        inputs = np.linspace(*_domain(keywords, "LUT_1D_INPUT_RANGE", is_first=True), n_points)
        channels = [np.interp(colors[..., k], inputs[:, k], rows[:n_points, k]) for k in range(3)]
        colors = np.stack(channels, axis=-1)
    if side:
        # The table is interpolated before it is clipped, as its values may pass white.
        least = table.min()
        span = max(table.max() - least, 1e-9)
        colors = least + span * lookup_3d((table - least) / span, (colors - low) / (high - low))
    return colors.clip(0, 1)


def _size(keywords: dict[str, list[str]], keyword: str) -> int:
    """Return the size after a keyword, or 0 if the file does not have it."""
    if keyword not in keywords:
        return 0
    text = " ".join(keywords[keyword])
    allowed = _SIZES[keyword]
    if not text.isdecimal() or int(text) not in allowed:
        raise ValueError(f"its {keyword} must be from {allowed[0]} to {allowed[-1]:,}")
    return int(text)


def _domain(keywords: dict[str, list[str]], keyword: str, is_first: bool) -> tuple[Floats, Floats]:
    """Return each channel's least and greatest input to the curves or to the table.

    Resolve states them after `keyword`. Adobe's DOMAIN_MIN and DOMAIN_MAX are for the first stage.
    """
    bounds = [["0"] * 3, ["1"] * 3]
    if keyword in keywords:
        bounds = [[word] * 3 for word in keywords[keyword]]
    elif is_first:
        bounds = [keywords.get("DOMAIN_MIN", bounds[0]), keywords.get("DOMAIN_MAX", bounds[1])]
    try:
        low, high = np.array(bounds, np.float64).reshape(2, 3)
    except ValueError:
        raise ValueError("its domain is not a least and a greatest input") from None
    if not (np.isfinite([low, high]).all() and (low < high).all()):
        raise ValueError("its domain is empty")
    return low, high
