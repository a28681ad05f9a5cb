"""Figures 2 and 3 of Ye, Wang and Li."""

import warnings
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from otapps_core import exact, gibbs, sinkhorn

from ..solvers.gibbs import problems

BUDGETS = (10, 50, 200, 1000, 5000)


def draw() -> Iterator[tuple[str, Figure]]:
    figure = Figure((10.5, 8.6), layout="constrained")
    rows = iter(figure.subplots(4, len(BUDGETS), subplot_kw={"xticks": [], "yticks": []}))
    cells = np.arange(128)
    for name, problem in problems().items():
        if name == "Coulomb":  # analytically, each point moves by half the interval
            truth = np.ma.masked_where(cells == 64, (cells + 64) % 128)
        else:
            truth = (plan := exact(*problem).plan) @ cells / plan.sum(axis=1)
        for solver in ("Gibbs-OT, Eq. 22", "Sinkhorn, reg 0.5 / N"):
            for ax, n in zip(axes := next(rows), BUDGETS, strict=True):
                with warnings.catch_warnings(action="ignore"):
                    if solver.startswith("Gibbs"):
                        plan = gibbs(*problem, n_sweeps=n, random_state=0).sampled_plan.toarray()
                    else:
                        plan = sinkhorn(*problem, 0.5 / 128, max_iter=n).plan
                ax.imshow(plan**0.5, cmap="RdPu")
                ax.plot(truth, cells, color="green", linewidth=0.6, alpha=0.7)
                ax.set_title(f"{n:,} iterations", fontsize=10)
            axes[0].set_ylabel(f"{name}\n{solver}")
    yield "gibbs.png", figure
