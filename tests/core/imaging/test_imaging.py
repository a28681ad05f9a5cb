"""The picture kernels, beside plain NumPy and scikit-image."""

from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import map_coordinates, uniform_filter
from skimage import data
from skimage.color import rgb2gray
from skimage.feature import multiblock_lbp
from skimage.transform import integral_image, resize

from otapps_core.imaging import (
    PatternCascade,
    block_means,
    guided_upsample,
    orientation_histograms,
    slic,
)


def test_superpixels_follow_an_edge_and_stay_compact(rng):
    rows, columns = np.indices((90, 120))
    inside = np.hypot(rows - 40, columns - 55) < 27
    labels = slic(50 * inside[..., None] + rng.normal(size=(90, 120, 3)), 48)
    assert len(np.unique(labels)) == 48
    for label in range(48):
        assert len(set(inside[labels == label])) == 1
        assert np.ptp(rows[labels == label]) <= 32


@pytest.mark.parametrize("shape", [(1, 1), (1, 500), (300, 2), (7, 9)])
def test_superpixels_of_any_shape(shape, rng):
    labels = slic(rng.random((*shape, 3)), 20)
    assert labels.shape == shape
    assert 0 <= labels.min() <= labels.max() < 30


def test_orientation_histograms_are_numpys(rng):
    image, weights = rng.random((2, 23, 30))
    dy, dx = np.gradient(image)
    eighths = np.arctan2(dy, dx)[..., None] * 4 / np.pi
    shares = (1 - np.abs((eighths - np.arange(8) + 4) % 8 - 4)).clip(0)
    votes = (weights * np.hypot(dx, dy))[..., None] * shares
    expected = votes[:20, :28].reshape(5, 4, 7, 4, 8).sum(axis=(1, 3))
    np.testing.assert_allclose(
        orientation_histograms(image, 4, weights=weights), expected, atol=1e-4
    )


def one_stump(rect, pattern):
    words = [np.uint32(1 << pattern % 32).view("i4") if k == pattern // 32 else 0 for k in range(8)]
    return (
        "<s><cascade><height>12</height><width>12</width><stages><_><stageThreshold>0"
        f"</stageThreshold><weakClassifiers><_><internalNodes>0 -1 0 {' '.join(map(str, words))}"
        "</internalNodes><leafValues>1 -1</leafValues></_></weakClassifiers></_></stages>"
        f"<features><_><rect>{rect}</rect></_></features></cascade></s>"
    )


def test_patterns_are_scikit_images(rng):
    image = rng.integers(256, size=(20, 20), dtype=np.uint8)
    corners = np.argwhere(np.ones((9, 9)))
    patterns = np.array(
        [multiblock_lbp(integral_image(image), r + 2, c + 1, 3, 2) for r, c in corners]
    )
    for pattern in patterns[::9].tolist():
        passed = PatternCascade(one_stump("1 2 3 2", pattern)).stages_passed(image, corners)
        assert np.array_equal(passed, patterns == pattern)


def test_the_face_cascade_accepts_only_the_face():
    cascade = PatternCascade(Path(data.lbp_frontal_face_cascade_filename()).read_text())
    image = (255 * resize(rgb2gray(data.astronaut()), (128, 128))).astype(np.uint8)
    corners = np.argwhere(np.ones((105, 105)))
    found = corners[cascade.stages_passed(image, corners) == cascade.n_stages] + 12
    assert len(found) >= 3
    assert np.abs(np.median(found, axis=0) - [29, 56]).max() <= 3


@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "f4", "f8"])
@pytest.mark.parametrize("factor", [1, 3])
def test_the_guided_filter_is_the_papers(dtype, factor, rng):
    top = np.iinfo(dtype).max if "u" in dtype else 1
    image = (rng.random((14, 17, 4)) * top).astype(dtype)
    colors = image[..., :3] / top
    guide = block_means(image, factor)
    for i, j in np.ndindex(guide.shape[:2]):
        block = colors[i * factor : (i + 1) * factor, j * factor : (j + 1) * factor]
        np.testing.assert_allclose(guide[i, j], block.mean(axis=(0, 1)), atol=1e-6)
    target, gains, weights = (
        guide**2,
        rng.random((*guide.shape[:2], 2)),
        rng.random(image.shape[:2]),
    )

    def mean(values):
        return uniform_filter(values.astype(float), 3, mode="nearest", axes=(0, 1))

    def covariance(x, y):
        return mean(x[..., None] * y[..., None, :]) - mean(x)[..., None] * mean(y)[..., None, :]

    ridge = 0.01
    luma = np.outer([0.2126, 0.7152, 0.0722], np.ones(3))
    prior = gains[..., :1, None] * luma + gains[..., 1:, None] * (np.eye(3) - luma)
    slopes = np.linalg.solve(
        covariance(guide, guide) + ridge * np.eye(3), covariance(guide, target) + ridge * prior
    )
    offsets = mean(target) - np.einsum("...i,...ij->...j", mean(guide), slopes)
    maps = mean(np.dstack([slopes.reshape(*gains.shape[:2], 9), offsets]))
    places = (np.indices(image.shape[:2]) + 0.5) / factor - 0.5
    maps = np.dstack(
        [map_coordinates(m, places, order=1, mode="nearest") for m in maps.transpose(2, 0, 1)]
    )
    mapped = (
        np.einsum("...i,...ij->...j", colors, maps[..., :9].reshape(14, 17, 3, 3)) + maps[..., 9:]
    )
    expected = colors + weights[..., None] * (mapped.clip(0, 1) - colors)

    result = guided_upsample(image, guide, target, factor, gains=gains, eps=0.01, weights=weights)
    np.testing.assert_allclose(result[..., :3] / top, expected, atol=1e-5 + (top > 1) * 0.5 / top)
    assert np.array_equal(result[..., 3], image[..., 3])


GRAY = np.zeros((4, 4, 3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: slic(np.zeros((4, 4, 2)), 2), "shape"),
        (lambda: slic(GRAY + np.nan, 2), "nan"),
        (lambda: slic(GRAY + 1e30, 2), "large"),
        (lambda: orientation_histograms([[np.inf, 0]], 1), "finite"),
        (lambda: guided_upsample(GRAY, GRAY, GRAY, 2), "this factor needs"),
        (lambda: guided_upsample(GRAY + np.nan, GRAY, GRAY, 1), "nan"),
        (lambda: block_means(GRAY.astype(int), 2), "dtype"),
        (lambda: PatternCascade("<a/>"), "not an LBP cascade"),
        (lambda: PatternCascade(one_stump("4 4 3 3", 0)), "outside the window"),
        (
            lambda: PatternCascade(one_stump("0 0 1 1", 0)).stages_passed(
                np.zeros((12, 12), "u1"), [[0, 1]]
            ),
            "outside",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
