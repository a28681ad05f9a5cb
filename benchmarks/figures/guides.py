"""The plots of the guides to factorization, adaptation and the solvers."""

from collections.abc import Iterator

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from sklearn.datasets import load_digits, make_blobs

import otapps
from otapps_core import PointCost, exact, partial, sinkhorn, unbalanced


def draw_parts() -> Figure:
    """Plot twelve components of the sample digits, and twelve digits with their mixtures."""
    digits = load_digits().images[:200]
    model = otapps.WassersteinNMF(12, random_state=0)
    reconstructions = model.inverse_transform(model.fit_transform(digits))
    rows = {"parts": model.components_, "images": digits, "mixtures": reconstructions}
    figure = Figure((10, 2.7), layout="constrained")
    for axes, (label, images) in zip(figure.subplots(3, 12), rows.items(), strict=True):
        for ax, image in zip(axes, images, strict=False):
            ax.imshow(image.reshape(8, 8), cmap="gray_r")
            ax.set(xticks=[], yticks=[])
        axes[0].set_ylabel(label)
    return figure


def draw_adaptation() -> Figure:
    """Plot the guide's source and target, before and after the source is moved."""
    points, labels = make_blobs(200, centers=[[0, 0], [6, 0], [0, 6]], random_state=0)
    source = points[:100]
    target = 2 * points[100:] + 30
    adapter = otapps.TransportAdapter().fit(source, labels[:100], X_target=target)
    panels = {"before": source, "after": adapter.transform(source)}
    figure = Figure((9, 3.6), layout="constrained")
    for ax, (title, shown) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        ax.scatter(*target.T, color="0.7", marker="x", label="target, unlabelled")
        ax.scatter(*shown.T, c=labels[:100], cmap="Dark2", vmax=7, s=14, label="source, by class")
        ax.set_title(title)
    figure.axes[0].legend(loc="upper left")
    return figure


def draw_solvers() -> Figure:
    """Plot the plans of four solvers between two point clouds, one of which has outliers."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20, 2)) * [0.4, 1]
    y = rng.normal(size=(20, 2)) * [0.4, 1] + [3, 0]
    y[:3] += [3, 4]
    cost = PointCost(x, y)
    results = {
        "exact": exact(None, None, cost),
        "sinkhorn": sinkhorn(None, None, cost, reg=0.5),
        "partial": partial(None, None, cost, mass=0.85),
        "unbalanced": unbalanced(None, None, cost, reg=0.2, rho=5),
    }
    figure = Figure((10, 2.9), layout="constrained")
    for ax, (title, result) in zip(figure.subplots(1, 4), results.items(), strict=True):
        plan = result.plan / result.plan.max()
        sources, targets = np.nonzero(plan > 0.03)
        segments = np.stack([x[sources], y[targets]], axis=1)
        ax.add_collection(LineCollection(segments, colors="0.3", alpha=plan[sources, targets]))
        ax.scatter(*x.T, s=16, zorder=2)
        ax.scatter(*y.T, s=16, zorder=2)
        ax.set(title=title, xticks=[], yticks=[])
    return figure


def draw() -> Iterator[tuple[str, Figure]]:
    """Yield each plot with its file's name."""
    yield "parts.png", draw_parts()
    yield "adaptation.png", draw_adaptation()
    yield "solvers.png", draw_solvers()
