import csv
import os

import numpy as np
import pytest
from sklearn.datasets import load_digits

from otapps import WassersteinNMF, read_image, write_image

DIGITS = load_digits().images[:12, :, :6] / 16
QUICK = "-k", "3", "--epochs", "10", "-o", "out"


def memberships():
    with open("out/memberships.csv") as file:
        rows = list(csv.reader(file))[1:]
    return [row[0] for row in rows], np.array([row[1:] for row in rows], float)


def test_every_kind_of_input_gives_the_estimators_answer(run):
    np.save("stack.npy", DIGITS)
    np.savez("rows.npz", labels=np.arange(12), pixels=1 - DIGITS.reshape(12, -1))
    for arguments in (["stack.npy"], ["rows.npz", "--shape", "6x8", "--invert"]):
        assert "3 components to 12 images" in run("factorize", *arguments, *QUICK).out
        expected = WassersteinNMF.load("out/model.otapps").transform(DIGITS)
        np.testing.assert_allclose(memberships()[1], expected, atol=1e-6)
    for name in ("components", "reconstructions", "loss"):
        assert read_image(f"out/{name}.png").std() > 10


def test_a_folder_of_mixed_sizes(run):
    os.mkdir("in")
    for k, image in enumerate([*DIGITS[:10], np.ones((5, 9, 3)), 0 * DIGITS[0]]):
        write_image(image, f"in/{k}.png")
    error = run("factorize", "in", *QUICK, status=2).err
    assert "not 10.png (9x5). Add --resize 6x8" in error
    assert not os.path.exists("out")
    assert "blank" in run("factorize", "in", *QUICK, "--resize", "6x8").err
    names, shares = memberships()
    assert names[9:] == ["9.png", "10.png", "11.png"]
    np.testing.assert_allclose(shares.sum(axis=1), [1] * 11 + [0], atol=1e-6)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": -DIGITS}, "not negative"),
        ({"x": 0 * DIGITS}, "blank"),
        ({"x": DIGITS.reshape(12, -1)}, "--shape"),
        ({"a": DIGITS, "b": DIGITS}, "--key"),
        ({"x": np.array([None])}, "of numbers"),
        ({"x": np.ones((1, 600, 600))}, "--resize"),
    ],
)
def test_mistakes_are_named(run, arrays, message):
    np.savez("in.npz", **arrays)
    assert message in run("factorize", "in.npz", *QUICK, status=2).err


def test_inverted_ink_on_a_transparent_ground(run):
    os.mkdir("in")
    for k, digit in enumerate(DIGITS):
        write_image(np.dstack([0 * digit, digit]), f"in/{k}.png")
    run("factorize", "in", *QUICK, "--invert")
    expected = WassersteinNMF.load("out/model.otapps").transform(DIGITS)
    np.testing.assert_allclose(memberships()[1], expected, atol=0.02)
