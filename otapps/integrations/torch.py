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
    derivative.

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
    a, b = (x if x is None or torch.is_tensor(x) else torch.as_tensor(x) for x in (a, b))
    options = options if rho is None else options | {"rho": rho}
    counts = {len(x) for x in (a, b) if x is not None and x.ndim == 2}
    if not counts:
        return _loss((a, b, cost), reg, options)[0]
    if len(counts) > 1:
        raise ValueError(f"a has {len(a)} rows but b has {len(b)}. Give as many, or one histogram.")
    rows = ([x if x is None or x.ndim != 2 else x[k] for x in (a, b)] for k in range(counts.pop()))
    return torch.stack([_loss((*pair, cost), reg, options)[0] for pair in rows])


_INPUTS = ("a", "b", "cost")


def _loss(
    inputs: Sequence[Any], reg: float, options: dict[str, Any], wanted: Sequence[str] = ()
) -> tuple[Any, ...]:
    """The value, and the gradient in each input, which is empty unless it is wanted."""
    tracked = (
        name
        for name, x in zip(_INPUTS, inputs, strict=True)
        if torch.is_grad_enabled() and getattr(x, "requires_grad", False)
    )
    request = functools.partial(_solve, reg=reg, options=options, wanted=(*wanted, *tracked))
    return _Loss.apply(*inputs, request)


def _solve(*inputs: Any, reg: float, options: dict[str, Any], wanted: Sequence[str]) -> Any:
    a, b, cost = (x.detach().cpu().double().numpy() if torch.is_tensor(x) else x for x in inputs)
    floats = [x for x in inputs if torch.is_tensor(x) and x.is_floating_point()]
    if "rho" not in options and a is not None and b is not None:
        rounding = max(
            (torch.finfo(x.dtype).eps for x in inputs[:2] if x.is_floating_point()), default=0
        )
        if rounding > 1e-4 and abs(a.sum() - b.sum()) < 2 * rounding * a.sum():
            b = b * (a.sum() / b.sum())
    solve: Any = unbalanced_gradients if "rho" in options else sinkhorn_gradients
    found = solve(a, b, cost, reg=reg, **options)
    value = (floats[-1] if floats else torch.empty(0)).new_tensor(found.value)
    if math.isfinite(found.value) and not value.isfinite():
        raise OverflowError(
            f"The loss, {found.value:g}, is too large for {value.dtype}. Use float32."
        )
    return value, *(
        x.new_tensor(getattr(found, name)) if name in wanted else value.new_empty(0)
        for name, x in zip(_INPUTS, inputs, strict=True)
    )


class _Loss(torch.autograd.Function):
    """The gradients are outputs too, so that differentiating them comes back here, and fails."""

    @staticmethod
    def forward(a: Any, b: Any, cost: Any, request: Any) -> Any:
        return request(a, b, cost)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*output[1:])

    @staticmethod
    def backward(ctx: Any, upstream: Any, *second: Any) -> tuple[Any, ...]:
        if any(x is not None for x in second):
            raise RuntimeError("sinkhorn_loss has no second derivative. Detach its gradient.")
        return *(
            upstream.to(gradient) * gradient if needed and upstream is not None else None
            for gradient, needed in zip(ctx.saved_tensors, ctx.needs_input_grad, strict=False)
        ), None

    @staticmethod
    def vmap(info: Any, axes: Any, *arguments: Any) -> tuple[Any, Any]:
        *inputs, request = arguments
        rows = (
            [
                x if axis is None else x.select(axis, k)
                for x, axis in zip(inputs, axes, strict=False)
            ]
            for k in range(info.batch_size)
        )
        outputs = zip(*(_loss(row, **request.keywords) for row in rows), strict=True)
        return tuple(map(torch.stack, outputs)), (0, 0, 0, 0)
