"""The default look: shared content, masks and fades."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data
from skimage.color import deltaE_ciede2000, rgb2lab

from otapps import ColorTransfer, transfer_color


def difference(a, b):
    return deltaE_ciede2000(rgb2lab(a), rgb2lab(b)).mean()


def graded(image):
    x = (image / 255) ** np.array([0.8, 1, 1.25])
    return (255 * (0.05 + 0.8 * x + 0.1 * x[..., ::-1])).round().astype(np.uint8)


@pytest.mark.parametrize(("zoom", "turn"), [(1, 0), (0.5, 0), (1.5, 6), (0.8, -10)])
def test_a_grade_is_recovered_from_another_framing(zoom, turn):
    source, other = data.coffee()[:, :430], Image.fromarray(graded(data.coffee()[:, 170:]))
    other = other.rotate(turn, Image.Resampling.BICUBIC).crop((35, 35, 395, 365))
    look = ColorTransfer().fit(source, other.resize((int(360 * zoom), int(330 * zoom))))
    assert (look.basis_, 0.3 < look.matched_ < 0.6) == ("content", True)
    assert difference(look.transform(source), graded(source)) < 1
    look.save("look")
    for twin in (ColorTransfer.load("look"), pickle.loads(pickle.dumps(look))):
        assert np.array_equal(twin.transform(source), look.transform(source))
        assert twin.basis_ == "content"


def test_a_second_viewpoint_with_something_new_in_it():
    left, right, _ = data.stereo_motorcycle()
    right = graded(right)
    right[100:400, 200:400] = data.astronaut()[200:, 50:250][:300]
    assert difference(transfer_color(left, right), graded(left)) < 2


def test_unrelated_pictures_take_the_palette(cat, cup):
    look = ColorTransfer(protect_skin=False).fit(data.rocket(), cup)
    assert (look.basis_, look.matched_) == ("palette", 0)
    result, wanted = (rgb2lab(x).reshape(-1, 3) for x in (look.transform(data.rocket()), cup))
    assert np.abs(result.mean(axis=0) - wanted.mean(axis=0)).max() < 6
    assert result[:, 0].std() > 0.6 * wanted[:, 0].std()
    assert difference(transfer_color(cat, cat), cat) < 0.1


def test_a_saved_look_of_each_version_opens():
    look = ColorTransfer.load(Path(__file__).parents[1] / "fixtures" / "colour-v2.otapps")
    colour = np.uint8([[[150, 90, 50]]])
    assert difference(look.transform(colour), graded(colour)) < 1


@pytest.mark.parametrize("method", ["auto", "regions", "structured"])
def test_masked_arrays_and_nan_outside_a_mask(method, cat, cup):
    inside = np.zeros(cat.shape[:2], bool)
    inside[20:80, 30:120] = True
    spoiled = np.where(inside[..., None], cat / 255, np.nan)
    expected = transfer_color(cat / 255, cup, mask=inside, method=method)
    for result in (
        transfer_color(spoiled, cup, mask=inside, method=method),
        transfer_color(np.ma.masked_invalid(spoiled), cup, method=method).data,
    ):
        assert np.array_equal(result[inside], expected[inside])
        assert np.isnan(result[~inside]).all()
    masked = np.ma.array(cat, mask=~np.dstack([inside] * 3))
    assert np.array_equal(transfer_color(masked, cup).mask, masked.mask)
    a, b = (
        transfer_color(cup, masked, method=method),
        transfer_color(cup, cat, reference_mask=inside, method=method),
    )
    assert np.array_equal(a, b)


def test_a_fade_changes_nothing(cat, cup):
    frames = [np.roll(cat, k, axis=1) for k in range(10)]
    fade = [(cat + (255 - cat) * (k / 6)).astype(np.uint8) for k in range(1, 7)]
    a, b = (
        ColorTransfer(protect_skin=False).fit(x, cup).transform(cat)
        for x in (frames, frames + fade)
    )
    assert difference(a, b) < 1


def test_a_run_of_dark_pictures_is_no_fade(cat, cup):
    dark = (cat * [0.3, 0.35, 0.5]).astype(np.uint8)
    with_dark, without = (ColorTransfer().fit(x, cup) for x in ([cat] * 4 + [dark] * 3, [cat] * 4))
    wanted = transfer_color(dark, cup)
    errors = [difference(look.transform(dark), wanted) for look in (with_dark, without)]
    assert errors[0] < 0.6 * errors[1]


@pytest.mark.parametrize("method", ["auto", "regions"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 900), (900, 3), (30, 30)])
def test_any_shape_will_do(shape, method, cat, rng):
    image = rng.integers(256, size=(*shape, 3), dtype=np.uint8)
    assert transfer_color(image, cat, method=method).shape == image.shape
    assert transfer_color(image, image, method=method).shape == image.shape
    assert transfer_color(cat, image, method=method).shape == cat.shape
