"""The default look: shared content, skin, skies, masks and fades."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage import data
from skimage.color import deltaE_ciede2000, lab2rgb, rgb2lab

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


@pytest.mark.parametrize("tone", [(24, 11, 11), (40, 15, 20), (60, 15, 24), (78, 10, 15)])
def test_skin_of_every_tone_keeps_its_colour(tone, rng):
    picture = data.rocket()[::2, ::2].copy()
    shading = np.linspace(0.75, 1.15, 90)[:, None, None] * np.ones((90, 70, 1))
    picture[60:150, 40:110] = 255 * lab2rgb(tone * shading + rng.normal(0, 0.4, (90, 70, 3)))
    forest = (data.grass()[..., None] * [0.5, 0.9, 0.3]).astype(np.uint8)
    face = picture[60:150, 40:110]
    kept, lost = (
        transfer_color(picture, forest, protect_skin=on)[60:150, 40:110] for on in (True, False)
    )
    assert difference(kept, face) < 7 < 0.5 * difference(lost, face)
    assert (rgb2lab(kept) - rgb2lab(face))[..., 1:].std(axis=(0, 1)).max() < 2


def test_a_hazy_sky_stays_a_sky(rng):
    sky = np.linspace([225, 230, 235], [185, 192, 190], 120)[:, None].repeat(200, axis=1)
    land = data.gravel()[:80, :200, None] * [0.55, 0.58, 0.5]
    meadow = (data.grass()[..., None] * [0.6, 0.9, 0.25]).astype(np.uint8)
    result = rgb2lab(transfer_color(np.vstack([sky, land]).astype(np.uint8), meadow))
    assert np.hypot(*result[:120, :, 1:].T).max() < 13 < np.hypot(*result[120:, :, 1:].T).mean()


@pytest.mark.parametrize("method", ["auto", "structured"])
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


@pytest.mark.parametrize("shape", [(1, 1), (2, 900), (900, 3), (30, 30)])
def test_any_shape_will_do(shape, cat, rng):
    image = rng.integers(256, size=(*shape, 3), dtype=np.uint8)
    assert transfer_color(image, cat).shape == transfer_color(image, image).shape == image.shape
    assert transfer_color(cat, image).shape == cat.shape
