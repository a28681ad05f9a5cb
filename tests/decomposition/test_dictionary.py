import numpy as np
import pytest
from scipy.sparse import csr_matrix
from sklearn.decomposition import NMF

from otapps import WassersteinDictionaryLearning
from otapps.decomposition._optimizers import SoftmaxOptimizer
from otapps_core import GridCost, PointCost, exact

CENTRES = np.linspace(5, 25, 40)
BUMPS = np.exp(-((np.arange(30) - CENTRES[:, None]) ** 2) / 4)
BUMPS /= BUMPS.sum(axis=1, keepdims=True)


def test_two_atoms_explain_a_moving_bump_where_nmf_cannot():
    def error(rows):
        rows = rows / rows.sum(axis=1, keepdims=True)
        return np.mean([exact(x, y, GridCost(30)).value for x, y in zip(BUMPS, rows, strict=True)])

    model, nmf = (
        WassersteinDictionaryLearning(2, random_state=0),
        NMF(2, random_state=0, max_iter=2000),
    )
    weights = model.fit_transform(BUMPS)
    assert abs(np.corrcoef(weights[:, 0], CENTRES)[0, 1]) > 0.99
    assert error(model.inverse_transform(weights)) < 0.2 * error(
        nmf.inverse_transform(nmf.fit_transform(BUMPS))
    )


@pytest.mark.parametrize("loss", ["kl", "squared"])
@pytest.mark.parametrize(("optimizer", "rate"), [("sgd", 10), ("adam", 0.2), ("adamw", 0.2)])
def test_every_optimizer_lowers_every_loss(optimizer, rate, loss):
    options = {"optimizer": optimizer, "learning_rate": rate, "loss": loss, "init": "random"}
    model = WassersteinDictionaryLearning(2, n_epochs=30, batch_size=8, random_state=0, **options)
    history = model.fit(BUMPS).loss_history_
    assert history[-1] < 0.9 * history[0]


@pytest.mark.parametrize("name", ["SGD", "Adam", "AdamW"])
def test_optimizers_take_pytorchs_steps(rng, name):
    torch = pytest.importorskip("torch")
    start = rng.dirichlet(np.ones(4), 3)
    ours = SoftmaxOptimizer(start, name.lower(), 0.1, 0.05)
    logits = torch.tensor(
        np.log(start) - np.log(start).mean(axis=1, keepdims=True), requires_grad=True
    )
    theirs = getattr(torch.optim, name)([logits], 0.1, weight_decay=0.05 * (name == "AdamW"))
    for gradient in rng.normal(size=(5, 3, 4)):
        ours.update(gradient)
        theirs.zero_grad()
        logits.softmax(dim=1).backward(torch.tensor(gradient))
        theirs.step()
    np.testing.assert_allclose(ours.values(), logits.softmax(dim=1).detach())


def test_cost_forms_sparse_rows_and_blank_rows():
    line, rows = np.arange(30.0), np.vstack([BUMPS[::4], np.zeros(30)])
    results = [
        WassersteinDictionaryLearning(2, cost=cost, n_epochs=3, random_state=0).fit(X).components_
        for cost, X in (
            (None, rows),
            (PointCost(line, line), rows),
            ((line[:, None] - line) ** 2, csr_matrix(rows)),
        )
    ]
    np.testing.assert_allclose(results[1:], [results[0]] * 2, atol=1e-4)
    assert WassersteinDictionaryLearning(2, n_epochs=1).fit_transform(rows)[-1].tolist() == [
        0.5,
        0.5,
    ]
    with pytest.raises(ValueError, match="but X has 30 features"):
        WassersteinDictionaryLearning(2, cost=GridCost((5, 5))).fit(rows)
