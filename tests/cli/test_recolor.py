import os
from pathlib import Path

import numpy as np
import pytest
from skimage import data

from otapps import ColorTransfer, read_image, transfer_color, write_image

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


def test_a_cube_is_a_look(run):
    run("recolor", "cat.png", "cup.png", "-o", "direct.png", "--lut", "look.CUBE")
    assert run("recolor", "cat.png", "look.CUBE", "-o", "again.png").err == ""
    assert np.abs(read_image("again.png").astype(int) - read_image("direct.png")).max() <= 1
    assert "2 of 2" in run("recolor", "frames", "look.CUBE", "-o", "out", "--strength", "0").out
    assert np.array_equal(read_image("out/1.png"), CAT)
    assert (
        "only reference"
        in run("recolor", "cat.png", "cup.png", "look.CUBE", "-o", "x.png", status=2).err
    )


def test_regions_with_every_output(run):
    extras = "--method", "regions", "--lut", "a.cube", "--save", "look"
    assert (
        "nearest single map" in run("recolor", "cat.png", "cup.png", "-o", "out.png", *extras).err
    )
    expected = transfer_color(CAT, CUP, method="regions")
    assert np.array_equal(read_image("out.png"), expected)
    assert run("recolor", "cat.png", "look", "-o", "again.png").err == ""
    assert np.array_equal(read_image("again.png"), expected)
    assert "another picture" in run("recolor", "cup.png", "look", "-o", "other.png").err
    run("recolor", "frames", "cup.png", "-o", "each", "--method", "regions")
    assert np.array_equal(read_image("each/1.png"), expected)


def test_what_a_saved_file_cannot_do_is_said(run):
    write_image((CAT[..., 0] > 140).astype(np.uint8) * 255, "mask.png")
    options = "--mask", "mask.png", "--save", "look.cube", "--lut", "look.3dl"
    notes = run("recolor", "cat.png", "cup.png", *options).err
    for words in ("does not hold the mask", "editors cannot read", "the .cube format"):
        assert words in notes
    assert np.array_equal(
        transfer_color(CAT, "look.cube"), ColorTransfer.load("look.cube").transform(CAT)
    )


def test_a_copied_grade_is_suggested_for_shared_content(run):
    write_image(data.coffee()[:, :450], "plain.png")
    write_image((data.coffee()[:, 150:] / 255) ** [1.3, 1, 0.7], "graded.png")
    notes = run("recolor", "plain.png", "graded.png", "-o", "out.png", "--method", "regions").err
    assert "--method auto" in notes


def test_painted_labels(run):
    halves = []
    for name, image in {"own": CAT, "theirs": CUP}.items():
        halves.append(np.indices(image.shape[:2])[1] < image.shape[1] / 2)
        write_image(np.where(halves[-1][..., None], np.uint8([255, 0, 0]), 0), f"{name}.png")
    options = "--method", "regions", "--labels", "own.png", "--reference-labels", "theirs.png"
    run("recolor", "cat.png", "cup.png", "-o", "out.png", *options, "--compare", "sheet.png")
    expected = transfer_color(
        CAT, CUP, method="regions", labels=halves[0], reference_labels=halves[1]
    )
    assert np.abs(read_image("out.png").astype(int) - expected).mean() < 0.5


def test_whatever_is_held_is_named_and_has_a_switch(run):
    write_image(data.astronaut(), "portrait.png")
    meadow = (data.grass()[..., None] * [0.6, 0.9, 0.25]).astype(np.uint8)
    write_image(meadow, "meadow.png")
    sky = np.linspace([110, 150, 220], [180, 205, 240], 120)[:, None].repeat(200, axis=1)
    land = data.gravel()[:80, :200, None] * [0.55, 0.58, 0.5]
    write_image(np.vstack([sky, land]).astype(np.uint8), "view.png")
    for source, switch in {
        "portrait.png": "--no-protect-skin",
        "view.png": "--no-protect-sky",
    }.items():
        assert switch in run("recolor", source, "meadow.png", "-o", "held.png").err
        assert "keeps" not in run("recolor", source, "meadow.png", "-o", "free.png", switch).err
        assert np.abs(read_image("held.png").astype(int) - read_image("free.png")).max() > 30
    assert "keeps" not in run("recolor", "cat.png", "meadow.png", "-o", "cat.jpg").err


def test_regions_are_suggested_only_where_one_map_falls_short(run):
    gravel = data.gravel()[:200, :200, None].repeat(3, axis=2)
    write_image(gravel, "plain.png")
    tints = np.repeat([[1, 0.5, 0.3], [0.3, 0.5, 1]], 100, axis=0)[:, None]
    write_image((data.grass()[:200, :200, None] * tints).astype(np.uint8), "two.png")
    write_image((data.grass()[:200, :200, None] * tints[0]).astype(np.uint8), "one.png")
    assert "--method regions" in run("recolor", "plain.png", "two.png", "-o", "a.png").err
    assert "--method regions" not in run("recolor", "plain.png", "one.png", "-o", "b.png").err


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
        ("cat.png cup.png -o out.png --features clip", "dinov2"),
        ("cat.png cup.png -o out.png --features dinov2 --method exact", "no features"),
        ("cat.png cup.png -o out.png --labels cat.png", "or neither"),
        ("cat.png cup.png -o out.png --labels cat.png --reference-labels cup.png", "flat colour"),
        ("frames cup.png -o out --method regions --lut a.cube", "each picture"),
        ("cat.png cup.png --lut frames/1.png", "overwrite the picture"),
        ("cat.png cup.png -o out.cube", "use --lut"),
        ("look.cube cat.png -o out.png", "picture first"),
        ("cat.png frames -o out.png", "is a folder"),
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
