"""The .cube format for 3D LUTs."""

from ..._types import FilePath, Floats
from .._files import write_whole


def write_cube(table: Floats, path: FilePath, title: str) -> None:
    """`table` is indexed by red, green and blue. In the file, red changes fastest."""
    plain = "".join(c if c.isascii() and c.isprintable() and c != '"' else "_" for c in title)
    header = f'TITLE "{plain[:200]}"\nLUT_3D_SIZE {len(table)}\n'
    header += "DOMAIN_MIN 0.0 0.0 0.0\nDOMAIN_MAX 1.0 1.0 1.0\n"
    rows = (
        "%.6f %.6f %.6f\n" * len(table) ** 3 % tuple(table.transpose(2, 1, 0, 3).ravel().tolist())
    )
    with write_whole(path) as file:
        file.write((header + rows).encode("ascii"))
