"""Colour transfer by regions, measured with scikit-image's Lab."""

import os
import pickle
from pathlib import Path

import numpy as np
import ot
import pytest
from PIL import Image
from scipy.ndimage import distance_transform_edt
from skimage import data
from skimage.color import deltaE_ciede2000, rgb2lab

from otapps import ColorTransfer, read_image, transfer_color, write_image
from otapps.color.regions._maps import _gaussian_maps


def differences(a, b):
    return deltaE_ciede2000(rgb2lab(a), rgb2lab(b))


def by_regions(source, reference, **options):
    return transfer_color(source, reference, method="regions", **options)


def landscape(sky_color, land_tint, shift=0):
    """A smooth sky over a rough skyline, and which pixels are sky."""
    rows, columns = np.indices((200, 300))
    is_sky = rows < 90 + 25 * np.sign(np.sin((columns + shift) / 22))
    sky = np.add(sky_color, (rows[..., None] - 45) / 8)
    land = data.gravel()[shift : shift + 200, :300, None] * np.array(land_tint)
    return np.where(is_sky[..., None], sky, land).clip(0, 255).astype(np.uint8), is_sky


@pytest.fixture(scope="module")
def gray_day():
    return landscape([140, 140, 140], [1, 1, 1])


@pytest.fixture(scope="module")
def sunny_day():
    return landscape([90, 140, 220], [1.1, 0.8, 0.4], shift=40)


@pytest.fixture(scope="module")
def look(gray_day, sunny_day):
    return ColorTransfer("regions").fit(gray_day[0], sunny_day[0])


def test_the_sky_takes_the_skys_colours_though_the_land_has_the_same_greys(look, gray_day):
    source, is_sky = gray_day
    truth, _ = landscape([90, 140, 220], [1.1, 0.8, 0.4])
    errors = differences(look.transform(source), truth)
    assert errors[is_sky].mean() < 4.5
    assert errors[~is_sky].mean() < 6
    assert differences(transfer_color(source, truth[:, ::-1]), truth).mean() > 2 * errors.mean()
    assert look.basis_ == "regions"


def test_no_halo_lies_beside_a_skyline(look, gray_day):
    source, is_sky = gray_day
    result = rgb2lab(look.transform(source))
    distances = distance_transform_edt(is_sky)
    for row in (70, 90, 105):
        near = result[row, (distances[row] >= 4) & (distances[row] <= 8)].mean(axis=0)
        far = result[row, distances[row] >= 0.7 * distances[row].max()].mean(axis=0)
        assert np.linalg.norm(near - far) < 0.08 * np.linalg.norm(
            far - result[~is_sky].mean(axis=0)
        )


def test_no_seam_crosses_a_smooth_area(cup):
    ramp = np.linspace([60, 80, 120], [200, 190, 170], 400)[:, None].repeat(400, axis=1) / 255
    result = rgb2lab(by_regions(ramp, cup))
    for axis in (0, 1):
        assert np.linalg.norm(np.diff(result, axis=axis), axis=-1).max() < 1


def test_blacks_stay_black_under_a_bright_reference_that_has_them(cat, rng):
    source = data.coffee()[::2, ::2] // 2
    bright = 255 - (255 - cat) // 2
    bright = np.tile(bright, (5, 5, 1))
    bright[rng.random(bright.shape[:2]) < 0.07] = 5
    lightness = rgb2lab(by_regions(source, bright))[..., 0]
    assert np.median(lightness) > 55
    assert np.quantile(lightness, 0.005) < 20


@pytest.mark.parametrize("method", ["auto", "regions"])
@pytest.mark.parametrize(
    ("ends", "reference_ends", "row", "expected"),
    [
        (([120, 170, 240], [200, 220, 250]), ([5, 5, 30], [25, 25, 70]), 32, [10, 10, 40]),
        (([150, 120, 95], [220, 190, 160]), ([20, 90, 100], [90, 180, 190]), 64, [55, 135, 145]),
    ],
)
def test_a_ramp_becomes_the_references(ends, reference_ends, row, expected, method):
    source, reference = (
        np.linspace(*pair, 128)[:, None].repeat(128, axis=1).round().astype(np.uint8)
        for pair in (ends, reference_ends)
    )
    result = transfer_color(source, reference, method=method)
    assert np.abs(result[row].astype(int) - expected).max() <= 4


def test_a_picture_is_its_own_look(cat):
    assert differences(by_regions(cat, cat), cat).mean() < 1.5


def test_strength_and_luminance(look, gray_day):
    source = gray_day[0]
    full = rgb2lab(look.transform(source)) - rgb2lab(source)
    changed = pickle.loads(pickle.dumps(look))
    changed.strength = 0.5
    assert np.abs(rgb2lab(changed.transform(source)) - rgb2lab(source) - full / 2).mean() < 0.5
    changed.strength, changed.keep_luminance = 1, True
    moves = np.abs(rgb2lab(changed.transform(source)) - rgb2lab(source))
    assert moves[..., 0].mean() < 0.5 < 10 < moves[..., 2].mean()


def test_depth_alpha_and_grey(look, gray_day):
    source = gray_day[0]
    expected = look.transform(source)
    deep = look.transform(source * np.uint16(257))
    assert deep.dtype == np.uint16
    assert np.abs(deep / 257 - expected).max() <= 0.51
    assert len(np.unique(deep)) > 10 * len(np.unique(expected))
    alpha = np.arange(source[..., 0].size, dtype=np.uint8).reshape(source.shape[:2])
    assert np.array_equal(look.transform(np.dstack([source, alpha])), np.dstack([expected, alpha]))
    gray = look.transform(source[..., 0])
    assert gray.shape == alpha.shape
    assert np.abs(rgb2lab(np.dstack([gray] * 3)) - rgb2lab(expected))[..., 0].mean() < 1


def test_a_large_copy_gets_the_same_look_with_its_own_detail(look, gray_day, rng):
    large = np.array(Image.fromarray(gray_day[0]).resize((1500, 1000), Image.Resampling.BICUBIC))
    grain = rng.integers(-3, 4, (1000, 1500, 1))
    grainy = (large + grain).clip(0, 255).astype(np.uint8)
    result = look.transform(grainy)
    reduced = np.array(Image.fromarray(result).resize((300, 200), Image.Resampling.BOX))
    assert differences(reduced, look.transform(gray_day[0])).mean() < 2.5
    steps = [np.diff(x[:200, :, 1].astype(int), axis=1).ravel() for x in (result, grainy)]
    assert np.corrcoef(steps)[0, 1] > 0.9


def test_a_mask_confines_the_match_and_the_change(gray_day, sunny_day):
    (source, is_sky), (reference, is_their_sky) = gray_day, sunny_day
    result = by_regions(source, reference, mask=is_sky, reference_mask=~is_their_sky)
    assert np.array_equal(result[~is_sky], source[~is_sky])
    wanted = rgb2lab(reference)[~is_their_sky].mean(axis=0)
    assert np.abs(rgb2lab(result)[is_sky].mean(axis=0) - wanted).max() < 4


def test_scattered_visible_pixels_are_enough(cup):
    source, dots = np.full((1600, 1600, 3), 90, np.uint8), np.zeros((1600, 1600), bool)
    dots[[1, 801, 1597], [3, 1201, 5]] = True
    result = by_regions(source, np.uint8([[[9, 99, 199]]]), mask=dots)
    assert np.abs(result[dots].astype(int) - [9, 99, 199]).max() <= 1


def test_references_blend_by_weight(gray_day, sunny_day):
    source, references = gray_day[0], [sunny_day[0], landscape([200, 120, 110], [0.5, 0.7, 0.4])[0]]
    alone = [rgb2lab(by_regions(source, reference)) for reference in references]
    mixed = rgb2lab(by_regions(source, references, weights=[3, 1]))
    assert np.abs(mixed - (0.75 * alone[0] + 0.25 * alone[1])).mean() < 0.5


def test_the_threads_change_nothing(cat, cup):
    for method in ("auto", "regions"):
        one, three = (transfer_color(cat, cup, method=method, n_jobs=n) for n in (1, 3))
        assert np.array_equal(one, three)


def test_labels_overrule_the_matching(gray_day, sunny_day):
    (source, is_sky), (reference, is_their_sky) = gray_day, sunny_day
    look = ColorTransfer("regions").fit(
        source,
        reference,
        labels=np.where(is_sky, 7, -2),
        reference_labels=np.where(is_their_sky, -2, 7),
    )
    result, theirs = rgb2lab(look.transform(source)), rgb2lab(reference)
    assert np.abs(result[is_sky].mean(axis=0) - theirs[~is_their_sky].mean(axis=0)).max() < 4
    assert np.abs(result[~is_sky].mean(axis=0) - theirs[is_their_sky].mean(axis=0)).max() < 5
    look.save("look")
    assert np.array_equal(ColorTransfer.load("look").transform(source), look.transform(source))


def test_a_label_that_the_reference_lacks_is_matched_automatically(gray_day, sunny_day):
    (source, is_sky), (reference, is_their_sky) = gray_day, sunny_day
    with pytest.warns(UserWarning, match="no region 5"):
        result = by_regions(source, reference, labels=5 * is_sky, reference_labels=is_their_sky)
    assert rgb2lab(result)[is_sky, 2].mean() < -35


def test_the_sheets_regions_lead_from_sky_to_sky(look, gray_day, sunny_day):
    def at_full_size(regions):
        return np.array(
            Image.fromarray(regions.astype("i4")).resize((300, 200), Image.Resampling.NEAREST)
        )

    own, theirs = at_full_size(look.regions_), at_full_size(look.reference_regions_[0])
    sky_regions = [k for k in np.unique(own) if gray_day[1][own == k].mean() > 0.5]
    assert np.isin(theirs[sunny_day[1] & (theirs >= 0)], sky_regions).mean() > 0.9
    assert np.isin(theirs[~sunny_day[1]], sky_regions).mean() < 0.1


def test_a_lut_and_another_picture_get_the_nearest_single_map(look, gray_day, cat):
    with pytest.warns(UserWarning, match="nearest single map"):
        look.save_cube("look.cube")
    single = ColorTransfer.load("look.cube")
    gap = rgb2lab(single.transform(gray_day[0])) - rgb2lab(look.transform(gray_day[0]))
    assert np.linalg.norm(gap, axis=-1).mean() == pytest.approx(look.regional_difference_, rel=0.1)
    with pytest.warns(UserWarning, match="another picture"):
        assert np.abs(look.transform(cat).astype(int) - single.transform(cat)).max() <= 1


def test_a_saved_look_keeps_its_regions(look, gray_day):
    look.save("look")
    for twin in (ColorTransfer.load("look"), pickle.loads(pickle.dumps(look))):
        assert np.array_equal(twin.transform(gray_day[0]), look.transform(gray_day[0]))
    old = ColorTransfer.load(Path(__file__).parents[1] / "fixtures" / "colour-v3.otapps")
    assert (
        np.abs(
            old.transform(gray_day[0])[[20, 180], 150] - np.array([[100, 133, 200], [149, 110, 64]])
        ).max()
        <= 1
    )


def test_a_wide_gamut_file_is_recoloured_in_its_own_space(gray_day, sunny_day):
    from otapps.io.images._color_tags import made_profile

    display_p3 = (0.3127, 0.329, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06)
    Image.fromarray(gray_day[0]).save("wide.png", icc_profile=made_profile(display_p3, 1.8))
    look = ColorTransfer("regions").fit("wide.png", sunny_day[0])
    look.transform_file("wide.png", "out.png")
    assert Image.open("out.png").info["icc_profile"] == Image.open("wide.png").info["icc_profile"]
    assert differences(read_image("out.png"), look.transform("wide.png")).mean() < 0.7


def test_the_chroma_map_is_the_gaussian_one(rng):
    source, target = (m @ m.transpose(0, 2, 1) + np.eye(2) for m in rng.normal(size=(2, 5, 2, 2)))
    for k, matrix in enumerate(_gaussian_maps(source, target, 0, np.inf)):
        expected, _ = ot.gaussian.bures_wasserstein_mapping(
            np.zeros(2), np.zeros(2), source[k], target[k]
        )
        np.testing.assert_allclose(matrix, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": np.zeros((4, 4), int)}, "or neither"),
        ({"labels": np.zeros((4, 4)), "reference_labels": np.zeros((4, 4))}, "whole number"),
        ({"labels": np.zeros((4, 5), int), "reference_labels": np.zeros((4, 4), int)}, r"\(4, 5\)"),
        ({"labels": np.zeros((4, 4), int), "reference_labels": np.ones((4, 4), int)}, "in common"),
        ({"labels": np.eye(4) > 0, "reference_labels": [np.eye(4) > 0] * 2}, "lists 2"),
        ({"features": "clip"}, "dinov2"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        by_regions(np.zeros((4, 4, 3)), np.ones((4, 4, 3)), **options)


def test_several_sources_are_refused(cat, cup):
    write_image(cat, "cat.png")
    with pytest.raises(ValueError, match="one picture"):
        ColorTransfer("regions").fit(["cat.png", cat], cup)


@pytest.mark.parametrize("seed", range(12))
def test_any_picture_and_mask_give_a_finite_look_that_can_be_saved(seed):
    rng = np.random.default_rng(seed)

    def picture():
        shape = *rng.choice([1, 2, 7, 60, 250], 2), rng.choice([1, 2, 3, 4])
        levels = rng.choice([1, 2, 256])
        pixels = rng.integers(levels, size=shape) / max(levels - 1, 1)
        if shape[2] in (2, 4):
            pixels[0, 0, -1] = 1
        mask = rng.random(shape[:2]) < rng.choice([0.003, 0.1, 1])
        mask[0, 0] = True
        return pixels, mask

    (source, mask), (reference, reference_mask) = picture(), picture()
    look = ColorTransfer(["auto", "regions"][seed % 2], relaxation=rng.choice([0, 0.5, 1]))
    result = look.fit(source, reference, mask=mask, reference_mask=reference_mask).transform(
        source, mask=mask
    )
    assert 0 <= result.min() <= result.max() <= 1
    assert np.array_equal(result[~mask], source[~mask])
    look.save("look")
    assert np.array_equal(ColorTransfer.load("look").transform(source, mask=mask), result)


@pytest.mark.parametrize("name", ["01", "02", "05", "07", "20", "29", "33", "34", "35", "36"])
def test_the_default_takes_a_real_references_look_and_is_not_solarised(name):
    folder = Path(os.environ.get("OTAPPS_DATA", ""), "regions")
    if "OTAPPS_DATA" not in os.environ or not folder.exists():
        pytest.skip("needs regions/ in the folder that OTAPPS_DATA names")
    source, reference = (
        read_image(folder / f"{name}-{side}.jpg") for side in ("source", "reference")
    )
    look = ColorTransfer().fit(source, reference)
    before, after, wanted = map(rgb2lab, (source, look.transform(source), reference))
    gaps = [
        np.linalg.norm(lab.mean(axis=(0, 1)) - wanted.mean(axis=(0, 1))) for lab in (before, after)
    ]
    assert gaps[1] < 0.4 * gaps[0]
    assert (look.n_faces_, look.sky_held_) == (0, False)
    steps_before, steps_after = (np.diff(lab[..., 0], axis=1) for lab in (before, after))
    is_edge = np.abs(steps_before) > 5
    is_visibly_reversed = np.sign(steps_before) * steps_after < -2
    assert is_visibly_reversed[is_edge].mean() < 0.05
