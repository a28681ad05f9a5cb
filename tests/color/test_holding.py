"""Skin and skies keep their colour where they should, and nothing else does."""

import numpy as np
import pytest
from PIL import Image
from skimage import data
from skimage.color import deltaE_ciede2000, lab2rgb, rgb2lab

from otapps import ColorTransfer, transfer_color

FACE = np.s_[90:160, 195:255]
FOREST = (data.grass()[..., None] * [0.5, 0.9, 0.3]).astype(np.uint8)
both_methods = pytest.mark.parametrize("method", ["auto", "regions"])


def difference(a, b):
    return deltaE_ciede2000(rgb2lab(a), rgb2lab(b)).mean()


def chroma(image):
    return np.linalg.norm(rgb2lab(image)[..., 1:], axis=-1)


@both_methods
@pytest.mark.parametrize("tone", [(24, 11, 11), (40, 15, 20), (60, 15, 24), (78, 10, 15)])
@pytest.mark.filterwarnings("ignore:Conversion from CIE-LAB")
def test_skin_of_every_tone_keeps_its_colour(tone, method):
    lab = rgb2lab(data.astronaut())
    picture = lab2rgb(lab * tone / lab[FACE].mean(axis=(0, 1)))
    look = ColorTransfer(method).fit(picture, FOREST)
    lost = transfer_color(picture, FOREST, method=method, protect_skin=False)
    assert look.n_faces_ == 1
    assert difference(look.transform(picture)[FACE], picture[FACE]) < 0.55 * difference(
        lost[FACE], picture[FACE]
    )


def test_each_of_several_tilted_faces_is_found():
    portrait = Image.fromarray(data.astronaut())
    heads = [
        np.array(portrait.rotate(tilt, center=(225, 125)))[20:260, 120:330] for tilt in (-15, 0, 15)
    ]
    assert ColorTransfer().fit(np.hstack(heads), FOREST).n_faces_ == 3


def test_a_wall_in_the_colour_of_skin_is_not_held_beside_a_person():
    portrait = data.astronaut()
    wall = np.broadcast_to(portrait[FACE].mean(axis=(0, 1)), (512, 400, 3)).astype(np.uint8)
    result = transfer_color(np.hstack([portrait, wall]), FOREST, method="regions")
    assert rgb2lab(result[:, -200:])[..., 1].mean() < -15 < 3 < rgb2lab(result[FACE])[..., 1].mean()


@pytest.mark.parametrize("picture", [data.chelsea, data.coffee, data.immunohistochemistry])
def test_fur_wood_and_tissue_are_no_skin(picture):
    assert ColorTransfer().fit(picture(), FOREST).n_faces_ == 0


@both_methods
@pytest.mark.parametrize("picture", [data.chelsea, data.astronaut])
def test_a_black_and_white_reference_leaves_no_colour(picture, method):
    assert np.quantile(chroma(transfer_color(picture(), data.camera(), method=method)), 0.999) < 2


@pytest.mark.parametrize("tint", [(1, 0.92, 0.78), (0.1, 0.15, 0.35)], ids=["sepia", "night"])
def test_skin_is_not_held_against_sepia_or_night(tint):
    reference = (data.camera()[..., None] * tint).astype(np.uint8)
    assert ColorTransfer().fit(data.astronaut(), reference).n_faces_ == 0


@pytest.fixture(scope="module")
def hazy_view():
    sky = np.linspace([225, 230, 235], [185, 192, 190], 120)[:, None].repeat(200, axis=1)
    return np.vstack([sky, data.gravel()[:80, :200, None] * [0.55, 0.58, 0.5]]).astype(np.uint8)


@both_methods
def test_a_hazy_sky_does_not_turn_into_grass(hazy_view, method):
    meadow = (data.grass()[..., None] * [0.6, 0.9, 0.25]).astype(np.uint8)
    look = ColorTransfer(method).fit(hazy_view, meadow)
    result = chroma(look.transform(hazy_view))
    assert look.sky_held_
    assert result[:117].max() < 13 < result[120:].mean()
    free = transfer_color(hazy_view, meadow, method=method, protect_sky=False)
    assert chroma(free)[:120].mean() > 25


def test_a_pale_wall_may_take_a_green_paint_and_a_sky_the_night(hazy_view):
    paint = np.linspace([150, 190, 60], [110, 150, 40], 100)[:, None].repeat(100, axis=1) / 255
    for reference in (paint, data.rocket(), data.hubble_deep_field()):
        assert not ColorTransfer().fit(hazy_view, reference).sky_held_
