"""Figures 4 and 5 of Ye, Wang and Li. The faces are at half size, where Sinkhorn is affordable."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from otapps import WassersteinNMF
from otapps.reports import montage

from ..images.nmf import digits, plain_nmf
from ..images.nmf_faces import faces


def draw() -> Iterator[tuple[str, Figure]]:
    halved = faces().reshape(400, 56, 2, 46, 2).sum(axis=(2, 4))
    for file, images in (("digits.jpg", digits(5).reshape(-1, 28, 28)), ("faces.jpg", halved)):
        models = {"plain NMF": plain_nmf(images.reshape(len(images), -1), 0)[1]}
        for solver in ("sinkhorn", "gibbs"):
            model = WassersteinNMF(40, solver=solver, max_iter=200, random_state=0)
            models[f'solver="{solver}"'] = model.fit(images)
        figure = Figure((12, 1.2 + 3.6 * images.shape[1] / images.shape[2]), layout="constrained")
        for ax, (title, model) in zip(figure.subplots(3), models.items(), strict=True):
            stack = model.components_.reshape(-1, *images.shape[1:])
            ax.imshow(montage(stack, columns=20, width=1200), cmap="gray")
            ax.set_title(title)
            ax.axis("off")
        yield file, figure
