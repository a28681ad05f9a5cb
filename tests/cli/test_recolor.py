import os
from pathlib import Path

import numpy as np
import pytest
from skimage import data

from otapps import read_image, transfer_color, write_image

CAT, CUP = data.chelsea()[::5, ::5], data.coffee()[::5, ::5]


@pytest.fixture(autouse=True)
def _pictures():
    os.mkdir("frames")
    for path, image in {"cat": CAT, "cup": CUP, "frames/1": CAT, "frames/2": CAT[::-1]}.items():
        write_image(image, f"{path}.png")


def test_one_picture_with_every_output(run):
    extras = "--lut", "a.cube", "--save", "look", "--compare", "sheet.jpg"
    assert "out.png" in run("recolor", "cat.png", "cup.png", "-o", "out.png", *extras).out
    assert np.array_equal(read_image("out.png"), transfer_color(CAT, CUP))
    assert Path("a.cube").read_text().count("\n") == 4 + 33**3
    assert read_image("sheet.jpg").shape[1] == 3 * 612 + 12
    run("recolor", "cat.png", "look", "-o", "half.tif", "--strength", "0.5")
    assert np.array_equal(read_image("half.tif"), transfer_color(CAT, CUP, strength=0.5))
    assert (
        "already fitted"
        in run("recolor", "cat.png", "look", "-o", "x.png", "--relaxation", "0", status=2).err
    )


def test_masks_and_weights(run):
    mask = CAT[..., 0] > 140
    write_image(mask.astype(np.uint8) * 255, "mask.png")
    options = [
        "--mask",
        "mask.png",
        "--weight",
        "1",
        "--weight",
        "3",
        "--method",
        "linear",
        "--keep-luminance",
    ]
    run("recolor", "cat.png", "cup.png", "cat.png", "-o", "out.png", *options)
    expected = transfer_color(
        CAT, [CUP, CAT], mask=mask, weights=[1, 3], method="linear", keep_luminance=True
    )
    assert np.array_equal(read_image("out.png"), expected)


def test_a_folder_gets_one_look_and_outlives_a_bad_file(run):
    Path("frames/0.png").write_bytes(Path("cat.png").read_bytes()[:500])
    Path("frames/notes.txt").write_text("not a picture")
    result = run("recolor", "frames", "cup.png", "-o", "out", status=2)
    assert "2 of 3" in result.out
    assert "0.png is damaged" in result.err
    assert "notes.txt" in result.err
    assert sorted(os.listdir("out")) == ["1.png", "2.png"]
    assert np.array_equal(read_image("out/1.png"), read_image("out/2.png")[::-1])
    run("recolor", "frames", "cup.png", "-o", "each", "--each", status=2)
    assert np.array_equal(read_image("each/1.png"), transfer_color(CAT, CUP))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("cat.png cup.png", "nothing to write"),
        ("cat.png cup.png -o cup.png", "overwrite"),
        ("cat.png cup.png -o out.png --lut cat.png", "overwrite"),
        ("cat.png cup.png -o out.png --compare out.png", "same name"),
        ("cat.png cup.png -o out.png --compare sheet.pdf", "format"),
        ("cat.png gone.png -o out.png", "gone.png"),
        ("cat.png cup.png -o out.png --mask cup.png", "mask has shape"),
        ("cat.png cup.png -o out.png --method best", "best"),
        ("frames cup.png -o frames", "input folder"),
        ("frames cup.png -o cat.png", "must be one too"),
    ],
)
def test_mistakes_get_one_line_and_change_nothing(run, arguments, message):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    error = run("recolor", *arguments.split(), status=2).err
    assert message in error
    assert error.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before
