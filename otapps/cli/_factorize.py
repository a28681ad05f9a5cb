"""``otapps factorize``"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import otapps

from ._options import Jobs, RandomState
from ._sources import check_output, write_table
from ._terminal import note, one_line, progress_bar

if TYPE_CHECKING:
    from otapps import WassersteinNMF

_MODEL = "model.otapps"
_FILES = ("components.png", "reconstructions.png", "loss.png", "memberships.csv", _MODEL)
_SHOWN = 10  # images in a row of reconstructions


def factorize(
    source: Annotated[
        Path, typer.Argument(metavar="IMAGES", help="A folder of pictures, a .npy or a .npz.")
    ],
    *,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")],
    k: Annotated[int, typer.Option("-k", min=1, help="The number of components.")] = 10,
    resize: Annotated[
        str | None, typer.Option(metavar="WIDTHxHEIGHT", help="Bring every image to this size.")
    ] = None,
    invert: Annotated[
        bool, typer.Option("--invert", help="Dark is mass, as in ink on paper.")
    ] = False,
    shape: Annotated[
        str | None,
        typer.Option(metavar="WIDTHxHEIGHT", help="Of an array's flat rows; else square."),
    ] = None,
    key: Annotated[str | None, typer.Option(help="The images' name in a .npz.")] = None,
    solver: Annotated[str, typer.Option(help="gibbs or sinkhorn.")] = "gibbs",
    epochs: Annotated[int, typer.Option(min=1, help="The most to run.")] = 400,
    random_state: RandomState = 0,
    jobs: Jobs = None,
) -> None:
    """Find the parts that a set of images is mixed from, by Wasserstein NMF."""
    from otapps_core.checks import require_choice

    from .._messages import some
    from ..io.images._stacks import read_stack

    require_choice(solver, "--solver", ("gibbs", "sinkhorn"))
    if source.resolve() in (output.resolve(), *output.resolve().parents):
        raise ValueError(f"The output {output} is the input, or inside it. Name another folder.")
    if output.exists() and not output.is_dir():
        raise ValueError(f"The output {output} is a file. Name a folder.")
    names, images = read_stack(
        source, _size(resize, "--resize"), _size(shape, "--shape"), key, invert
    )
    blank = [name for name, image in zip(names, images, strict=True) if not image.any()]
    if len(blank) == len(names):
        raise ValueError(f"Every image in {source} is blank, so there is nothing to learn from.")
    if blank:
        note(f"warning: blank images get memberships of 0: {some(blank)}")
    output.mkdir(parents=True, exist_ok=True)
    for name in _FILES:
        check_output(output / name, source)

    model = otapps.WassersteinNMF(
        k,
        solver=solver,
        max_iter=epochs,
        checkpoint=output / _MODEL,
        random_state=random_state,
        n_jobs=jobs,
    )
    try:
        with progress_bar("Fitting") as progress:
            model.fit(images, progress=progress)
        with progress_bar("Mixing") as progress:
            memberships = model.transform(images, progress=progress)
    except KeyboardInterrupt:
        if hasattr(model, "components_"):
            note(f"stopped after {model.n_iter_} epochs; the model so far is {output / _MODEL}")
        raise
    _write_results(model, names, images, memberships, output)
    print(f"Fitted {k} components to {len(names):,} images in {model.n_iter_} epochs.")
    print(f"Wrote to {one_line(output)}: {', '.join(_FILES)}")


def _size(text: str | None, flag: str) -> tuple[int, int] | None:
    """Height and width."""
    if text is None:
        return None
    if not (match := re.fullmatch(r"([1-9]\d*)(?:[xX×]([1-9]\d*))?", text)):
        raise ValueError(f"{flag} {text} is not a size. Use WIDTHxHEIGHT, such as 64x48.")
    return int(match[2] or match[1]), int(match[1])


def _write_results(
    model: "WassersteinNMF", names: list[str], images: Any, memberships: Any, folder: Path
) -> None:
    import numpy as np
    from matplotlib.figure import Figure

    from ..io._files import write_whole
    from ..reports import montage

    shape = -1, *images.shape[1:]
    otapps.write_image(montage(model.components_.reshape(shape)), folder / "components.png")
    columns = min(len(images), _SHOWN)
    shown = np.linspace(0, len(images) - 1, min(len(images) // columns, 3) * columns).astype(int)
    pairs = images[shown], model.inverse_transform(memberships[shown])
    rows = np.stack([side.reshape(-1, columns, *shape[1:]) for side in pairs], axis=1)
    otapps.write_image(
        montage(rows.reshape(shape), columns=columns), folder / "reconstructions.png"
    )

    figure = Figure((6, 3.5), layout="constrained")
    ax = figure.subplots()
    if model.exact_losses_:
        ax.plot(*np.transpose(model.exact_losses_), marker="o", markersize=3)
    else:
        ax.plot(range(1, model.n_iter_ + 1), model.loss_history_)
    kind = "exact loss of some images" if model.exact_losses_ else "estimated mean loss"
    ax.set(xlabel="epoch", ylabel=f"{kind}, in pixels²", ylim=(0, None))
    with write_whole(folder / "loss.png") as file:
        figure.savefig(file, format="png", dpi=120)
    with write_whole(folder / "memberships.csv") as file:
        header = ["image", *(f"component_{k}" for k in range(memberships.shape[1]))]
        table = ([name, *row.tolist()] for name, row in zip(names, memberships, strict=True))
        write_table(file, header, table, ",")
