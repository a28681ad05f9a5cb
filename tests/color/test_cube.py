"""Reading .cube files, beside colour-science."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from skimage.color import rgb2lab

from otapps import ColorTransfer, transfer_color

with warnings.catch_warnings(action="ignore"), np.printoptions():
    import colour

TETRAHEDRAL = {"interpolator": colour.algebra.table_interpolation_tetrahedral}
NEGATIVE = "LUT_3D_SIZE 2\n" + "".join(
    f"{1 - k % 2} {1 - k // 2 % 2} {1 - k // 4}\n" for k in range(8)
)


def graded_table(size, domain=None):
    table = colour.LUT3D(size=size, domain=domain)
    table.table = 0.8 * np.abs(table.table) ** [0.8, 1, 1.3] + 0.1 * table.table[..., ::-1]
    return table


@pytest.mark.parametrize("size", [2, 17, 40])
def test_a_table_of_any_size_is_applied_exactly(size, rng):
    colour.write_LUT(graded_table(size), "look.cube")
    pixels = rng.random((20, 50, 3))
    expected = graded_table(size).apply(pixels, **TETRAHEDRAL)
    np.testing.assert_allclose(transfer_color(pixels, "look.cube"), expected, atol=1e-5)
    look = ColorTransfer.load("look.cube")
    look.save("saved")
    for twin in (ColorTransfer.load("saved"), pickle.loads(pickle.dumps(look))):
        assert np.array_equal(twin.lut, look.lut)
        assert twin.basis_ == "table"


def test_a_domain_curves_and_a_shaper(rng):
    pixels = 0.05 + 0.95 * rng.random((20, 50, 3))
    wide = graded_table(21, [[-0.1] * 3, [1.5] * 3])
    curves = colour.LUT3x1D(colour.LUT3x1D.linear_table(256) ** [0.7, 1, 1.6])
    table = graded_table(17)
    for method, written, expected in [
        ("Iridas Cube", wide, wide.apply(pixels, **TETRAHEDRAL)),
        ("Resolve Cube", wide, wide.apply(pixels, **TETRAHEDRAL)),
        ("Iridas Cube", curves, curves.apply(pixels)),
        (
            "Resolve Cube",
            colour.LUTSequence(curves, table),
            table.apply(curves.apply(pixels), **TETRAHEDRAL),
        ),
    ]:
        colour.write_LUT(written, "look.cube", method=method)
        np.testing.assert_allclose(
            transfer_color(pixels, "look.cube"), expected.clip(0, 1), atol=4e-3
        )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_as_an_editor_saves_it(encoding, line_end):
    text = '# café\nTITLE "No. #1"\n\n' + NEGATIVE.replace(" ", "\t") + "\n# end"
    Path("look.cube").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert transfer_color(np.uint8([[[255, 55, 0]]]), "look.cube").tolist() == [[[0, 200, 255]]]


def test_strength_is_a_share_of_the_move(cat):
    colour.write_LUT(graded_table(5), "look.cube")
    half, full = (rgb2lab(transfer_color(cat / 255, "look.cube", strength=s)) for s in (0.5, 1))
    assert np.abs(half - (rgb2lab(cat) + full) / 2).mean() < 0.1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "neither"),
        (NEGATIVE[:-6], "7 rows, and its size needs 8"),
        (NEGATIVE.replace("1 1 1", "1,0 1,0 1,0"), "line 2"),
        (NEGATIVE.replace("0 0 0", "0 nan 0"), "not finite"),
        (NEGATIVE.replace("SIZE 2", "SIZE 9999"), "from 2 to 256"),
        ("DOMAIN_MAX 0 0 0\n" + NEGATIVE, "domain is empty"),
        ("DOMAIN_MAX 1\n" + NEGATIVE, "domain is not"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, message):
    Path("bad.cube").write_text(text)
    with pytest.raises(ValueError, match=f"bad.cube .*{message}"):
        ColorTransfer.load("bad.cube")
