"""An entropic transport loss for PyTorch. It needs the ``torch`` extra."""

import functools
import math
from collections.abc import Sequence
from typing import Any

try:
    import torch
except ImportError:
    raise ImportError("This needs PyTorch. Install it with: pip install torch") from None

from otapps_core import sinkhorn_gradients, unbalanced_gradients

__all__ = ["sinkhorn_loss"]

#: The differentiable inputs, in order. The solvers' results name their gradients the same.
_INPUT_NAMES = ("a", "b", "cost")
#: A dtype whose machine epsilon is above this is half precision.
_HALF_PRECISION_EPSILON = 1e-4


def sinkhorn_loss(
    a: Any,
    b: Any,
    cost: Any,
    reg: float,
    *,
    rho: float | tuple[float, float] | None = None,
    **options: Any,
) -> Any:
    """Compute `otapps_core.sinkhorn`'s value as a tensor that is differentiable in its inputs.

    It is solved on the CPU in float64, and its gradients come from the solution, so memory does not
    grow with the iterations. It works under ``torch.func.grad`` and ``vmap``, and has no second
    derivative. ``torch.compile`` breaks its graph here, and compiles the code on either side.

    Parameters
    ----------
    a, b : tensor, or None for uniform
        One histogram each, or rows of histograms. In half precision, totals that differ by rounding
        are taken to be equal.
    cost : tensor of shape (n, m), GridCost or PointCost
        The cost from each of a's bins to each of b's.
    reg : float
        The weight of the entropy, in the cost's units.
    rho : float or (float, float), optional
        Compute `otapps_core.unbalanced`'s value instead, for which the totals may differ.
    **options : dict
        Passed to `otapps_core.sinkhorn_gradients`.

    Returns
    -------
    torch.Tensor
        A scalar, or one value for each row of histograms.

    Examples
    --------
    >>> x = torch.tensor([[0.0], [1.0]], requires_grad=True)
    >>> sinkhorn_loss(None, None, torch.cdist(x, torch.tensor([[3.0]])) ** 2, reg=0.1).backward()
    >>> x.grad.ravel().tolist()
    [-3.0, -2.0]
    """
    if rho is not None:
        options["rho"] = rho
    return _losses(a, b, cost, reg, options)


# Dynamo would otherwise trace the solver's NumPy as if it were PyTorch.
@torch.compiler.disable  # type: ignore[untyped-decorator]
def _losses(a: Any, b: Any, cost: Any, reg: float, options: dict[str, Any]) -> Any:
    """Return the loss of one pair of histograms, or of each row of them."""
    a = _as_tensor(a)
    b = _as_tensor(b)
    batch_sizes = {len(histograms) for histograms in (a, b) if _is_batch(histograms)}
    if not batch_sizes:
        return _loss_and_gradients((a, b, cost), reg, options)[0]
    if len(batch_sizes) > 1:
        raise ValueError(f"a has {len(a)} rows but b has {len(b)}. Give as many, or one histogram.")

    losses = []
    for row in range(batch_sizes.pop()):
        a_row = a[row] if _is_batch(a) else a
        b_row = b[row] if _is_batch(b) else b
        losses.append(_loss_and_gradients((a_row, b_row, cost), reg, options)[0])
    return torch.stack(losses)


def _as_tensor(histograms: Any) -> Any:
    """Convert an array or a list to a tensor. A tensor or None is returned as it is."""
    if histograms is None or torch.is_tensor(histograms):
        return histograms
    return torch.as_tensor(histograms)


def _is_batch(histograms: Any) -> bool:
    """Return whether a tensor, or None, holds rows of histograms."""
    return histograms is not None and histograms.ndim == 2


def _loss_and_gradients(
    inputs: Sequence[Any], reg: float, options: dict[str, Any], wanted: Sequence[str] = ()
) -> tuple[Any, ...]:
    """Solve one problem under autograd, and return its loss and its gradient in each input.

    A gradient is an empty tensor unless its input requires one, or is named in `wanted`.
    """
    wanted = list(wanted)
    if torch.is_grad_enabled():
        for name, value in zip(_INPUT_NAMES, inputs, strict=True):
            if getattr(value, "requires_grad", False):
                wanted.append(name)
    solve = functools.partial(_solve, reg=reg, options=options, wanted=wanted)
    return _SinkhornLoss.apply(*inputs, solve)


def _solve(
    *inputs: Any, reg: float, options: dict[str, Any], wanted: Sequence[str]
) -> tuple[Any, ...]:
    """Solve for ``a, b, cost`` in NumPy, and return the loss and the three gradients as tensors.

    A gradient that is not `wanted` is empty.
    """
    a, b, cost = map(_as_numpy, inputs)
    solution: Any
    if "rho" in options:
        solution = unbalanced_gradients(a, b, cost, reg=reg, **options)
    else:
        if a is not None and b is not None:
            b = _match_rounded_total(a, b, _largest_epsilon(inputs[:2]))
        solution = sinkhorn_gradients(a, b, cost, reg=reg, **options)

    loss = _loss_tensor(solution.value, inputs)
    gradients = []
    for name, tensor in zip(_INPUT_NAMES, inputs, strict=True):
        if name in wanted:
            gradients.append(tensor.new_tensor(getattr(solution, name)))
        else:
            gradients.append(loss.new_empty(0))
    return loss, *gradients


def _as_numpy(value: Any) -> Any:
    """Convert a tensor to a float64 array. Anything else is returned as it is."""
    if torch.is_tensor(value):
        return value.detach().cpu().double().numpy()
    return value


def _largest_epsilon(tensors: Sequence[Any]) -> float:
    """Return the machine epsilon of the least precise tensor, or 0 if all hold integers."""
    epsilons = [torch.finfo(tensor.dtype).eps for tensor in tensors if tensor.is_floating_point()]
    return max(epsilons, default=0)


def _match_rounded_total(a: Any, b: Any, epsilon: float) -> Any:
    """Return `b`, scaled to `a`'s total if rounding in half precision explains the difference."""
    is_half_precision = epsilon > _HALF_PRECISION_EPSILON
    if is_half_precision and abs(a.sum() - b.sum()) < 2 * epsilon * a.sum():
        return b * (a.sum() / b.sum())
    return b


def _loss_tensor(value: float, inputs: Sequence[Any]) -> Any:
    """Return a loss in the dtype and on the device of the last floating-point input, if it fits."""
    template = torch.empty(0)
    for tensor in inputs:
        if torch.is_tensor(tensor) and tensor.is_floating_point():
            template = tensor
    loss = template.new_tensor(value)
    if math.isfinite(value) and not loss.isfinite():
        raise OverflowError(f"The loss, {value:g}, is too large for {loss.dtype}. Use float32.")
    return loss


class _SinkhornLoss(torch.autograd.Function):
    """The loss as an autograd function of ``a, b, cost`` and a partial application of `_solve`.

    The gradients are outputs too, so that differentiating them comes back to `backward`, which
    refuses. A second derivative would otherwise be a silent zero.
    """

    @staticmethod
    def forward(a: Any, b: Any, cost: Any, solve: Any) -> Any:
        """Return the loss and its three gradients."""
        return solve(a, b, cost)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        """Keep the gradients for `backward`, and have it get None for an output that is unused."""
        _, *gradients = output
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*gradients)

    @staticmethod
    def backward(ctx: Any, upstream: Any, *upstream_of_gradients: Any) -> tuple[Any, ...]:
        """Scale each saved gradient by the one that arrives at the loss."""
        if any(gradient is not None for gradient in upstream_of_gradients):
            raise RuntimeError("sinkhorn_loss has no second derivative. Detach its gradient.")
        results = []
        for gradient, is_needed in zip(ctx.saved_tensors, ctx.needs_input_grad, strict=False):
            if is_needed and upstream is not None:
                results.append(upstream.to(gradient) * gradient)
            else:
                results.append(None)
        return *results, None  # `solve` has no gradient

    @staticmethod
    def vmap(info: Any, in_dims: Any, *arguments: Any) -> tuple[Any, Any]:
        """Solve a batch's problems in turn, and stack each of the four outputs on axis 0."""
        *inputs, solve = arguments
        outputs = []
        for position in range(info.batch_size):
            problem = [
                value if axis is None else value.select(axis, position)
                for value, axis in zip(inputs, in_dims, strict=False)
            ]
            outputs.append(_loss_and_gradients(problem, **solve.keywords))
        stacked = tuple(map(torch.stack, zip(*outputs, strict=True)))
        return stacked, (0, 0, 0, 0)
