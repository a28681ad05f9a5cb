import itertools

import numpy as np
import pytest

from otapps_core import lookup_3d


def by_sorting(table, point):
    """Walk from the cell's first corner to its last, along the axes by falling fraction."""
    scaled = np.clip(point, 0, 1) * (len(table) - 1)
    corner = np.minimum(scaled.astype(int), len(table) - 2)
    fractions, value = scaled - corner, table[tuple(corner)]
    for axis in np.argsort(-fractions):
        before = table[tuple(corner)]
        corner[axis] += 1
        value = value + fractions[axis] * (table[tuple(corner)] - before)
    return value


@pytest.mark.parametrize(("dtype", "top"), [("u1", 255), (">u2", 65535), ("f4", 1), ("f8", 1)])
def test_it_is_tetrahedral_interpolation(dtype, top, rng):
    table = rng.random((4, 4, 4, 3))
    ties = list(itertools.product([0, 0.2, 0.6, 1], repeat=4))
    values = (top * np.vstack([rng.random((200, 4)), ties])).astype(dtype)
    weights = rng.random(len(values))
    expected = top * np.array([by_sorting(table, row[:3] / top) for row in values])
    slack = 0.52 if top > 1 else 1e-6
    mapped = lookup_3d(table, np.asfortranarray(values))
    assert np.abs(mapped[:, :3] - expected).max() < slack
    assert np.array_equal(mapped[:, 3], values[:, 3])
    blended = values[:, :3] + weights[:, None] * (expected - values[:, :3])
    assert np.abs(lookup_3d(table, values, weights=weights)[:, :3] - blended).max() < slack


def test_the_identity_is_exact_on_any_number_of_threads(rng):
    identity = np.indices((33,) * 3).transpose(1, 2, 3, 0) / 32
    values = rng.integers(65536, size=(300, 1000, 3), dtype=np.uint16)
    assert np.array_equal(lookup_3d(identity, values, n_jobs=3), values)
    assert lookup_3d(identity, [[-1e300, 0.5, 1e300]]).tolist() == [[0, 0.5, 1]]


@pytest.mark.parametrize(
    ("table", "values", "weights", "message"),
    [
        (np.zeros((2, 2, 3, 3)), [0.0] * 3, None, "table has shape"),
        (np.full((2, 2, 2, 3), 2), [0.0] * 3, None, "table spans"),
        (np.zeros((2, 2, 2, 3)), [0, 0, 0], None, "int64"),
        (np.zeros((2, 2, 2, 3)), [0, np.nan, 0], None, r"values\[1\] is nan"),
        (np.zeros((2, 2, 2, 3)), [[0.0] * 3], [2], "weights spans"),
        (np.zeros((2, 2, 2, 3)), [[0.0] * 3], [1, 1], "weights has shape"),
    ],
)
def test_bad_input_is_named(table, values, weights, message):
    with pytest.raises(ValueError, match=message):
        lookup_3d(table, values, weights=weights)
