import os
from pathlib import Path

import numpy as np
import ot
import pytest
from sklearn.datasets import load_digits
from sklearn.decomposition import NMF
from sklearn.preprocessing import normalize

from otapps import WassersteinNMF
from otapps_core import GridCost, PointCost

DIGITS = load_digits().images[:80]
ROWS = normalize(DIGITS.reshape(-1, 64), "l1")
CELLS = np.indices((8, 8)).reshape(2, -1).T * 1.0
QUICK = {"max_iter": 20, "transform_iter": 6, "random_state": 0}


def loss(model, rows=ROWS, cells=CELLS):
    rebuilt = normalize(model.inverse_transform(model.transform(rows)), "l1")
    return np.mean(
        [ot.emd2(a, b, ot.dist(cells, cells)) for a, b in zip(rebuilt, rows, strict=True)]
    )


@pytest.fixture(scope="module")
def model():
    return WassersteinNMF(8, random_state=0).fit(DIGITS[:60])


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_it_beats_nmf_and_the_entropic_solver_on_seen_and_new_images(model):
    plain = NMF(8, random_state=0, max_iter=500).fit(ROWS[:60])
    entropic = WassersteinNMF(8, solver="sinkhorn", random_state=0).fit(ROWS[:60])
    assert loss(model, ROWS[:60]) < 0.9 * min(loss(entropic, ROWS[:60]), loss(plain, ROWS[:60]))
    assert loss(model, ROWS[60:]) < 0.9 * loss(plain, ROWS[60:])
    np.testing.assert_allclose(model.components_.sum(axis=1), 1)
    assert model.loss_history_[-1] < model.loss_history_[0]
    assert (model.image_shape_, model.n_recoveries_) == ((8, 8), 0)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_mnist_threes():
    path = Path(os.environ.get("OTAPPS_DATA", "missing"), "digits/mnist.npz")
    if not path.exists():
        pytest.skip("needs digits/mnist.npz in the folder that OTAPPS_DATA names")
    mnist, cells = np.load(path), np.indices((28, 28)).reshape(2, -1).T * 1.0
    rows = normalize(mnist["images"][mnist["labels"] == 3][:100].reshape(100, -1), "l1")
    ours, plain = (kind(20, random_state=0).fit(rows) for kind in (WassersteinNMF, NMF))
    assert loss(ours, rows[::8], cells) < 0.6 * loss(plain, rows[::8], cells)


def test_a_rising_loss_is_noticed_and_mended(model):
    wild = WassersteinNMF(8, learning_rate=100, random_state=0).fit(DIGITS[:60])
    assert wild.n_recoveries_ > 0
    assert loss(wild) < 1.25 * loss(model)


def test_it_stops_early_unless_told_not_to():
    epochs = [
        WassersteinNMF(2, tol=tol, max_iter=300, random_state=0).fit(ROWS[:9]).n_iter_
        for tol in (0.01, 0)
    ]
    assert epochs[0] < epochs[1] == 300


def test_threads_change_nothing_and_any_cost_at_any_scale_serves(model):
    one, three = (
        WassersteinNMF(4, n_jobs=n, **QUICK).fit_transform(np.tile(ROWS, (2, 1))) for n in (1, 3)
    )
    assert np.array_equal(one, three)
    for cost in (PointCost(CELLS / 1000, CELLS / 1000), 1e6 * ot.dist(CELLS, CELLS)):
        other = WassersteinNMF(8, cost=cost, random_state=0).fit(ROWS[:60])
        assert loss(other) == pytest.approx(loss(model), rel=0.05)
        other.save("model")
        assert np.array_equal(
            WassersteinNMF.load("model").transform(ROWS[:3]), other.transform(ROWS[:3])
        )


def test_the_saved_sample_opens():
    old = WassersteinNMF.load(Path(__file__).parents[1] / "fixtures" / "nmf-v1.otapps")
    np.testing.assert_allclose(
        old.inverse_transform(old.transform(np.eye(4)[:1])), np.eye(4)[:1], atol=0.05
    )


def test_ctrl_c_leaves_a_usable_model_and_checkpoint():
    def interrupt(done, total):
        if done == 25:
            raise KeyboardInterrupt

    model = WassersteinNMF(8, checkpoint="saved", random_state=0)
    with pytest.raises(KeyboardInterrupt):
        model.fit(DIGITS, progress=interrupt)
    saved = WassersteinNMF.load("saved")
    assert saved.n_iter_ == 25
    assert np.array_equal(saved.transform(DIGITS[:5]), model.transform(DIGITS[:5]))
    resumed = WassersteinNMF(8, init=saved.components_, random_state=0).fit(DIGITS)
    assert loss(resumed) < loss(saved)


def test_blank_images_have_no_memberships():
    rows = np.vstack([np.zeros(64), ROWS[:9]])
    model = WassersteinNMF(3, **QUICK)
    np.testing.assert_allclose(model.fit_transform(rows).sum(axis=1), [0] + [1] * 9)
    assert not model.inverse_transform(model.transform(rows[:1])).any()


@pytest.mark.parametrize(
    ("options", "images", "message"),
    [
        ({}, -ROWS, "Negative values"),
        ({}, 0 * ROWS, "all zeros"),
        ({"image_shape": (4, 4)}, ROWS, "64 pixels a row"),
        ({"image_shape": (4, 16)}, DIGITS, r"X has \(8, 8\)"),
        ({"cost": np.eye(3)}, ROWS, "64 features"),
        ({"cost": np.eye(64), "image_shape": (8, 8)}, ROWS, "one of them"),
        ({"solver": "cd"}, ROWS, "gibbs"),
        ({"init": np.ones((3, 64))}, ROWS, "init has shape"),
    ],
)
def test_bad_input_is_named(options, images, message):
    with pytest.raises(ValueError, match=message):
        WassersteinNMF(2, **options).fit(images)


def test_the_shape_is_inferred_and_a_failed_fit_keeps_the_last():
    bumps = np.exp(-((np.arange(64) - np.linspace(9, 55, 12)[:, None]) ** 2) / 30)
    model = WassersteinNMF(2, **QUICK)
    assert [model.fit(X).image_shape_ for X in (bumps, ROWS, list(DIGITS))] == [
        (64,),
        (8, 8),
        (8, 8),
    ]
    expected = model.transform(ROWS)
    with pytest.raises(ValueError, match="Negative"):
        model.fit(-ROWS[:, :9])
    assert np.array_equal(model.transform(ROWS), expected)


def test_exact_losses_are_true_ones_and_are_saved():
    model = WassersteinNMF(3, random_state=0).fit(DIGITS[:12])  # few enough that all are measured
    epochs, losses = zip(*model.exact_losses_, strict=True)
    assert list(epochs) == sorted(set(epochs))
    assert losses[-1] < losses[0]
    assert losses[-1] == pytest.approx(loss(model, ROWS[:12]), rel=0.1)
    model.save("model")
    assert WassersteinNMF.load("model").exact_losses_ == list(model.exact_losses_)


def test_a_grids_spacing_and_metric_are_kept(tmp_path):
    grid = GridCost((8, 8), (1, 2), "cityblock")
    model = WassersteinNMF(3, cost=grid, **QUICK).fit(ROWS[:12])
    assert model._cost() is grid
    with pytest.raises(ValueError, match="cannot be saved"):
        model.save(tmp_path / "model")
