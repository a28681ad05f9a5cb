import pickle

import numpy as np
import ot
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import load_digits, make_blobs, make_moons
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline

from otapps import TransportAdapter

METHODS = ["structured", "exact", "entropic"]


@pytest.fixture
def blobs():
    """Three classes, and the same after a shift and a change of scale."""
    points, labels = make_blobs(300, centers=[[0, 0], [5, 0], [0, 5]], random_state=0)
    return points[:90], labels[:90], 2 * points[90:] + 30, labels[90:]


def accuracy(moved, labels, target, truth):
    return KNeighborsClassifier(1).fit(moved, labels).score(target, truth)


def test_plain_methods_give_pots_barycentric_maps(blobs):
    source, _, target, _ = blobs
    for ours, peer in [
        (TransportAdapter("exact"), ot.da.EMDTransport()),
        (TransportAdapter("entropic", reg=20), ot.da.SinkhornTransport(20, tol=1e-12)),
    ]:
        expected = peer.fit(Xs=source, Xt=target).transform(source)
        np.testing.assert_allclose(ours.fit_transform(source, X_target=target), expected, atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_fitted_and_new_points_reach_their_class(method, blobs):
    source, labels, target, truth = blobs
    adapter = TransportAdapter(method)
    moved = adapter.fit_transform(source[:60], labels[:60], X_target=target)
    np.testing.assert_allclose(adapter.transform(source[:60]), moved)
    new = pickle.loads(pickle.dumps(adapter)).transform(source[60:])
    assert accuracy(new, labels[60:], target, truth) > 0.8 > accuracy(source, labels, target, truth)


def test_labels_help_on_rotated_moons_and_blurred_digits():
    (a, labels), (b, truth) = (make_moons(120, noise=0.08, random_state=k) for k in (0, 1))
    cos, sin = np.cos(0.6), np.sin(0.6)
    digits, numbers = load_digits(return_X_y=True)
    blurred = (digits + np.roll(digits, 1, axis=1)) / 2
    for source, y, target, z in [
        (a, labels, b @ [[cos, sin], [-sin, cos]], truth),
        (digits[::12], numbers[::12], blurred[1::12], numbers[1::12]),
    ]:
        ours, plain = (
            accuracy(TransportAdapter(m).fit_transform(source, y, X_target=target), y, target, z)
            for m in METHODS[:2]
        )
        assert ours > max(plain, 0.8)


def test_a_pipeline_predicts_on_the_target(blobs):
    source, labels, target, truth = blobs
    steps = [("adapt", TransportAdapter(domain="target")), ("knn", KNeighborsClassifier(1))]
    pipeline = clone(Pipeline(steps)).fit(source, labels, adapt__X_target=target[:100])
    assert pipeline.score(target[100:], truth[100:]) > 0.9
    with pytest.warns(UserWarning, match="domain='target'"):
        pipeline.set_params(adapt__domain="source").predict(target[100:])


def test_large_domains_are_sampled_and_keep_rare_classes(blobs):
    source, labels, target, truth = blobs
    names = np.array(["a", "b", "c", "rare"])[np.append(labels[:-1], 3)]
    adapter = TransportAdapter(max_samples=40).set_output(transform="pandas")
    moved = adapter.fit_transform(
        pd.DataFrame(source, columns=["x", "y"]),
        names,
        X_target=pd.DataFrame(target, columns=["x", "y"]),
    )
    assert list(moved.columns) == ["x", "y"]
    assert "rare" in names[adapter.source_indices_]
    assert adapter.transport_.plan.shape == (len(adapter.source_indices_), 40)
    assert accuracy(moved.to_numpy(), labels, target, truth) > 0.8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("source", "labels", "target"),
    [([[1]], [0], [[5]]), ([[1], [1]], [0, 1], [[4], [6]]), ([[1], [2]], [0, 0], [[5], [5]])],
)
def test_degenerate_domains_land_on_the_target(method, source, labels, target):
    moved = TransportAdapter(method).fit_transform(source, labels, X_target=target)
    assert moved.mean() == pytest.approx(5, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "y", "target", "message"),
    [
        ({}, [0, 1], None, "X_target is missing"),
        ({}, None, [[1]], "needs class labels"),
        ({}, [0, 1], [[1, 2]], "In X_target.*2 features"),
        ({}, [0, 1], [[np.nan]], "In X_target.*NaN"),
        ({}, [0.5, 1.5], [[1]], "continuous"),
        ({"method": "magic"}, [0, 1], [[1]], "magic"),
        ({"relations": -1}, [0, 1], [[1]], "relations=-1"),
    ],
)
def test_bad_input_is_named(options, y, target, message):
    with pytest.raises(ValueError, match=message):
        TransportAdapter(**options).fit([[0], [1]], y, X_target=target)


@pytest.mark.parametrize("side", [0, 2])
def test_one_outlier_does_no_harm(side, blobs):
    blobs[side][0] = -9999
    source, labels, target, truth = blobs
    moved = TransportAdapter().fit_transform(source, labels, X_target=target)
    assert accuracy(moved, labels, target, truth) > 0.9
