import pytest

from otapps_core import GridCost, sinkhorn

torch = pytest.importorskip("torch")


@pytest.mark.parametrize("loss", ["kl", "entropy"])
def test_gradients_match_finite_differences(rng, loss):
    from otapps.integrations.torch import sinkhorn_loss

    inputs = [torch.tensor(rng.random(s), requires_grad=True) for s in ((2, 4), 3, (4, 3))]
    assert torch.autograd.gradcheck(
        lambda a, b, cost: sinkhorn_loss(
            a.softmax(1), b.softmax(0), cost, 0.3, loss=loss, tol=1e-13
        ),
        inputs,
    )


@pytest.mark.parametrize("rho", [0.5, (float("inf"), 0.2)])
def test_the_unbalanced_loss_needs_no_equal_totals(rng, rho):
    from otapps.integrations.torch import sinkhorn_loss

    inputs = [torch.tensor(rng.random(s), requires_grad=True) for s in ((2, 4), 3, (4, 3))]
    assert torch.autograd.gradcheck(lambda *x: sinkhorn_loss(*x, 0.3, rho=rho, tol=1e-13), inputs)


def test_float32_on_a_grid(rng):
    from otapps.integrations.torch import sinkhorn_loss

    a = torch.tensor(rng.random(12), dtype=torch.float32).softmax(0).requires_grad_()
    value = sinkhorn_loss(a, None, GridCost((3, 4)), 1.0)
    value.backward()
    assert value.dtype == a.grad.dtype == torch.float32
    assert value.item() == pytest.approx(sinkhorn(a.tolist(), None, GridCost((3, 4)), 1).value)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision_forgives_rounding_and_nothing_more(rng, dtype):
    from otapps.integrations.torch import sinkhorn_loss

    a, b = (torch.tensor(rng.dirichlet([1] * 12, 20)) for _ in "ab")
    half, cost = a.to(dtype).requires_grad_(), GridCost((3, 4))
    found = sinkhorn_loss(half, b.to(dtype), cost, 1.0)
    found.sum().backward()
    assert found.dtype == half.grad.dtype == dtype
    assert found.tolist() == pytest.approx(sinkhorn_loss(a, b, cost, 1.0).tolist(), rel=0.02)
    with pytest.raises(ValueError, match="sums to"):
        sinkhorn_loss(half, 1.05 * b.to(dtype), cost, 1.0)
    with pytest.raises(OverflowError, match="float16"):
        sinkhorn_loss(torch.tensor([999.0]).half(), None, [[999.0]], 1.0)


def test_function_transforms_agree_with_backward(rng):
    from torch.func import grad, jacrev, vmap

    from otapps.integrations.torch import sinkhorn_loss

    x, cost = torch.tensor(rng.random((3, 4))), torch.tensor(rng.random((4, 5)))

    def loss(row):
        return sinkhorn_loss(row.softmax(-1), None, cost, 0.3)

    loss(leaf := x.clone().requires_grad_()).sum().backward()
    assert torch.equal(vmap(loss)(x), loss(x))
    for found in (
        torch.stack([grad(loss)(row) for row in x]),
        vmap(grad(loss))(x),
        grad(lambda rows: vmap(loss)(rows).sum())(x),
        jacrev(loss)(x).sum(axis=0),
    ):
        assert torch.allclose(found, leaf.grad)
    with pytest.raises(RuntimeError, match="no second derivative"):
        grad(lambda row: grad(loss)(row).square().sum())(x[0])
    [slope] = torch.autograd.grad(loss(leaf).sum(), leaf, create_graph=True)
    with pytest.raises(RuntimeError, match="no second derivative"):
        slope.square().sum().backward()


@pytest.mark.filterwarnings("ignore:The .grad attribute of a Tensor")  # Dynamo's own, at a break
@pytest.mark.parametrize(("batch", "rho"), [((), None), ((2,), 0.5)])
def test_a_compiled_model_gives_the_same_loss_and_gradients(rng, batch, rho):
    from otapps.integrations.torch import sinkhorn_loss

    def model(logits, x):
        cost = (x[:, None] - torch.arange(3)) ** 2
        return (2 * sinkhorn_loss(logits.softmax(-1), None, cost, 0.3, rho=rho)).sum()

    inputs = [torch.tensor(rng.random(shape), requires_grad=True) for shape in ((*batch, 4), 4)]
    expected = model(*inputs)
    found = torch.compile(model, backend="aot_eager")(*inputs)
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(loss, inputs) for loss in (found, expected)))
