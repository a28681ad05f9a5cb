"""Colour transfer on arrays, measured with scikit-image's Lab."""

import functools
import pickle
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import ot
import pytest
from skimage.color import rgb2lab
from skimage.metrics import structural_similarity

from otapps import ColorTransfer, read_image, transfer_color, write_image
from otapps._color_spaces import to_lab, to_rgb

METHODS = ["structured", "exact", "entropic", "linear"]


@pytest.fixture(scope="module")
def model(cat, cup):
    return ColorTransfer(protect_skin=False).fit(cat, cup)


def colours(image):
    return rgb2lab(image).reshape(-1, 3)


def difference(a, b):
    return np.linalg.norm(colours(a) - colours(b), axis=1).mean()


def palette_error(a, b):
    return ot.sliced_wasserstein_distance(colours(a)[::5], colours(b)[::5], seed=0)


def patches(rng, *parts):
    """Bands of (colour, rows), with some grain."""
    bands = np.repeat([colour for colour, _ in parts], [rows for _, rows in parts], axis=0)
    return (bands[:, None] + rng.normal(0, 4, (len(bands), 80, 3))).clip(0, 255).astype(np.uint8)


def test_lab_is_scikit_images(rng):
    rgb = rng.random((500, 3)) ** 3
    np.testing.assert_allclose(to_lab(rgb), rgb2lab(rgb), atol=0.02)
    np.testing.assert_allclose(to_rgb(to_lab(rgb)), rgb, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_the_palette_moves_and_the_structure_stays(method, cat, cup):
    result = transfer_color(cup, cat, method=method)
    assert (
        palette_error(result, cat)
        < (4 if method == "linear" else 1.3)
        < palette_error(cup, cat) / 3
    )
    lightness = (rgb2lab(image)[..., 0] for image in (result, cup))
    assert structural_similarity(*lightness, data_range=100) > 0.75
    assert difference(transfer_color(cat, cat, method=method), cat) < (
        1 if method == "entropic" else 0.1
    )


def test_linear_is_the_gaussian_map(cat, cup):
    x, y = colours(cup), colours(cat)
    matrix, offset = ot.gaussian.empirical_bures_wasserstein_mapping(x, y)
    result = transfer_color(cup, cat, method="linear", relaxation=0)
    assert np.linalg.norm(colours(result) - (x @ matrix + offset), axis=1).mean() < 0.7


def test_a_gradient_stays_smooth_and_in_order(model):
    ramp = np.linspace([0.2, 0.12, 0.08], [0.8, 0.66, 0.55], 2000)[None]
    result = colours(model.transform(ramp))
    assert np.diff(result[:, 0]).min() > 0
    assert np.abs(np.diff(result, 2, axis=0)).max() < 0.1


@pytest.mark.parametrize("method", ["structured", "exact"])
def test_a_small_sky_does_not_take_half_of_the_reference(method, rng):
    source = patches(rng, ([110, 150, 220], 5), ([50, 120, 40], 95))
    reference = patches(rng, ([60, 110, 230], 50), ([120, 130, 30], 50))
    relaxed, forced = (
        transfer_color(source, reference, method=method, relaxation=r) for r in (0.5, 0)
    )
    assert difference(relaxed[5:55], reference[50:]) < 8 < difference(forced[5:55], reference[50:])
    assert difference(relaxed[:5], reference[:5]) < 12


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float16", "float32", "float64"])
@pytest.mark.parametrize("channels", [None, 1, 2, 3, 4])
def test_shape_dtype_and_alpha_come_back(dtype, channels, model, cat):
    top = {"uint8": 255, "uint16": 65535}.get(dtype, 1)
    planes = np.dstack([cat, cat[..., 0]])[:9, :7] * (top / 255)
    image = (planes[..., 0] if channels is None else planes[..., :channels]).round(4).astype(dtype)
    image.flags.writeable = False
    result = model.transform(image)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    if channels in (2, 4):
        assert np.array_equal(result[..., -1], image[..., -1])
    if channels in (3, 4):
        assert np.abs(result[..., :3] * (255 / top) - model.transform(cat[:9, :7])).max() < 1.01
    else:
        grey, out = (np.atleast_3d(x)[..., :1].repeat(3, -1) / float(top) for x in (image, result))
        assert np.abs(colours(out) - colours(model.transform(grey)))[:, 0].max() < 0.5


def test_strength_and_luminance_can_change_after_the_fit(cat, cup, model):
    full, changed = difference(model.transform(cat), cat), pickle.loads(pickle.dumps(model))
    changed.strength = 0.5
    assert difference(changed.transform(cat), cat) == pytest.approx(full / 2, rel=0.1)
    changed.strength = 0
    assert np.array_equal(changed.transform(cat / 255), cat / 255)
    changed.strength, changed.keep_luminance = 1, True
    moved = np.abs(colours(changed.transform(cat)) - colours(cat)).mean(axis=0)
    assert moved[0] < 0.3 < 5 < moved[1]


@pytest.mark.parametrize(("method", "most_error"), [("auto", 7), ("structured", 4)])
def test_hidden_and_masked_pixels_play_no_part(method, most_error, cat, cup):
    recolor = functools.partial(transfer_color, method=method)
    inside = np.zeros(cat.shape[:2], bool)
    inside[20:70, 30:90] = True
    spoiled = np.where(inside[..., None], cat, np.uint8([0, 255, 0]))
    masked = recolor(cat, cup, mask=inside, relaxation=0, protect_skin=False)
    assert np.array_equal(masked[~inside], cat[~inside])
    assert palette_error(masked[inside], cup) < most_error
    hidden = recolor(
        np.dstack([spoiled, 255 * inside.astype(np.uint8)]), cup, relaxation=0, protect_skin=False
    )
    assert np.abs(hidden[inside][:, :3].astype(int) - masked[inside]).max() <= 1
    a, b = (recolor(cup, image, reference_mask=inside) for image in (cat, spoiled))
    assert np.array_equal(a, b)


def test_soft_and_tiny_masks(cat, model):
    half = model.transform(cat, mask=np.full(cat.shape[:2], 0.5))
    assert np.abs(half - (cat / 2 + model.transform(cat) / 2)).max() <= 1
    large, dot = np.full((1500, 1500, 3), 90, np.uint8), np.zeros((1500, 1500), np.uint8)
    dot[701, 703] = 1
    assert transfer_color(large, np.uint8([[[9, 99, 199]]]), mask=dot)[701, 703].tolist() == [
        9,
        99,
        199,
    ]


def test_references_blend_by_weight(cat):
    red, blue = np.uint8([[[170, 90, 90]]]), np.uint8([[[90, 110, 170]]])
    alone = [colours(transfer_color(cat, look)) for look in (red, blue)]
    mixed = colours(transfer_color(cat, [red, blue], weights=[3, 1]))
    assert np.abs(mixed - (0.75 * alone[0] + 0.25 * alone[1])).mean() < 0.3


def test_frames_share_one_map_whatever_the_threads(cat, cup):
    frames = np.stack([np.roll(cat, k, axis=1) for k in range(3)])
    result = transfer_color(frames, cup, n_jobs=1)
    assert np.array_equal(result[2], np.roll(result[0], 2, axis=1))
    assert np.array_equal(result[0], ColorTransfer(n_jobs=3).fit(list(frames), cup).transform(cat))


@pytest.mark.parametrize("method", METHODS)
def test_flat_grey_and_tiny_images(method, cat, cup):
    mean = colours(cat).mean(axis=0)
    for flat in (np.zeros((1, 1, 3), np.uint8), np.full((2, 40, 3), 255, np.uint8)):
        result = transfer_color(flat, cat, method=method, relaxation=0)
        assert np.abs(colours(result) - mean).max() < 1.5
        assert np.array_equal(transfer_color(flat, flat, method=method), flat)
    assert np.abs(colours(transfer_color(cat, cup[..., 1], method=method))[:, 1:]).mean() < 1.5
    toned = transfer_color(cup[..., [1, 1, 1]], cat, method=method)
    assert np.abs(colours(toned).mean(axis=0) - mean).max() < 1


def test_a_saved_map_is_the_same_map(model, cat):
    model.save("look")
    assert np.array_equal(ColorTransfer.load("look").transform(cat), model.transform(cat))
    old = ColorTransfer.load(Path(__file__).parents[1] / "fixtures" / "colour-v1.otapps")
    assert old.transform(np.uint8([[[128, 128, 128]]])).tolist() == [[[230, 120, 30]]]


def test_colour_science_applies_the_cube_alike(model, rng):
    with warnings.catch_warnings(action="ignore"), np.printoptions():
        import colour
    model.save_cube('a "wild" näme.cube')
    pixels, table = rng.random((20, 50, 3)), colour.read_LUT('a "wild" näme.cube')
    theirs = table.apply(pixels, interpolator=colour.algebra.table_interpolation_tetrahedral)
    np.testing.assert_allclose(model.transform(pixels), theirs, atol=1e-5)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_ffmpeg_applies_the_cube_alike(model, cat):
    model.save_cube("look.cube")
    write_image(cat, "in.png")
    subprocess.run(
        ["ffmpeg", "-v", "error", "-i", "in.png", "-vf", "lut3d=look.cube", "out.png"], check=True
    )
    assert np.abs(read_image("out.png").astype(int) - model.transform(cat)).max() <= 1


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (np.full((2, 2, 3), np.nan), {}, r"nan at \(0, 0, 0\)"),
        (np.full((2, 2, 3), 200.0), {}, "1 / 255"),
        (np.zeros((2, 2, 3), int), {}, "dtype int"),
        (np.zeros((3, 8, 8)), {}, "has shape"),
        (np.zeros((0, 8, 3)), {}, "has shape"),
        (np.zeros((2, 2, 4)), {}, "all are transparent"),
        (np.zeros((2, 2)), {"mask": np.zeros((2, 2))}, "outside its mask"),
        (np.zeros((2, 2)), {"mask": np.ones((2, 3))}, "mask has shape"),
        (np.zeros((2, 2)), {"mask": np.full((2, 2), 7.0)}, "mask spans"),
        (np.zeros((2, 2)), {"weights": [1, 2]}, "each of the 1 references"),
        (np.zeros((2, 2)), {"strength": 2}, "strength=2"),
        (np.zeros((2, 2)), {"method": "mkl"}, "linear"),
    ],
)
def test_bad_input_is_named(source, options, message, cat):
    with pytest.raises(ValueError, match=message):
        transfer_color(source, cat, **options)


def test_use_before_fit_is_named(cat):
    with pytest.raises(ValueError, match="Call fit"):
        ColorTransfer().transform(cat)


def test_a_white_backdrop_does_not_spoil_a_palette(cat, cup):
    framed = np.pad(cat, ((90, 90), (90, 90), (0, 0)), constant_values=255)
    with_frame, alone = (transfer_color(x, cup, method="structured") for x in (framed, cat))
    assert difference(with_frame[90:-90, 90:-90], alone) < 8


@pytest.mark.parametrize(("dtype", "top"), [("u1", 1), ("u1", 255), ("u2", 255), ("u2", 65535)])
def test_a_mask_file_of_any_scale(dtype, top, cat, model):
    inside = cat[..., 0] > 140
    write_image((inside * top).astype(dtype), "mask.png")
    assert np.array_equal(model.transform(cat, mask="mask.png"), model.transform(cat, mask=inside))
