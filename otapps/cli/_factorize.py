"""The command ``otapps factorize``."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import otapps

from .._messages import some
from ._options import JobsOption, RandomStateOption
from ._outputs import check_output, is_within, write_table
from ._terminal import one_line, print_note, progress_bar

if TYPE_CHECKING:
    from otapps import WassersteinNMF

    from .._types import Floats, Pixels

_COMPONENTS_FILE = "components.png"
_RECONSTRUCTIONS_FILE = "reconstructions.png"
_LOSS_FILE = "loss.png"
_MEMBERSHIPS_FILE = "memberships.csv"
_MODEL_FILE = "model.otapps"
_FILES = (_COMPONENTS_FILE, _RECONSTRUCTIONS_FILE, _LOSS_FILE, _MEMBERSHIPS_FILE, _MODEL_FILE)

#: The size of the picture of reconstructions, in images. Each row has its reconstructions below it.
_MAX_RECONSTRUCTION_COLUMNS = 10
_MAX_RECONSTRUCTION_ROWS = 3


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
    random_state: RandomStateOption = 0,
    jobs: JobsOption = None,
) -> None:
    """Find the parts that a set of images is mixed from, by Wasserstein NMF."""
    from otapps_core.checks import require_choice

    from ..io.images._stacks import read_stack

    require_choice(solver, "--solver", ("gibbs", "sinkhorn"))
    _check_output_folder(output, source)
    new_size = _parse_size(resize, "--resize")
    row_shape = _parse_size(shape, "--shape")
    names, images = read_stack(source, new_size, row_shape, key, invert)
    _check_for_blank_images(names, images, source)
    output.mkdir(parents=True, exist_ok=True)
    for file_name in _FILES:
        check_output(output / file_name, source)

    model = otapps.WassersteinNMF(
        k,
        solver=solver,
        max_iter=epochs,
        checkpoint=output / _MODEL_FILE,
        random_state=random_state,
        n_jobs=jobs,
    )
    memberships = _fit_transform(model, images)

    components = model.components_.reshape(-1, *images.shape[1:])
    otapps.write_image(otapps.reports.montage(components), output / _COMPONENTS_FILE)
    _write_reconstructions(model, images, memberships, output / _RECONSTRUCTIONS_FILE)
    _write_loss_plot(model, output / _LOSS_FILE)
    _write_memberships(names, memberships, output / _MEMBERSHIPS_FILE)
    print(f"Fitted {k} components to {len(names):,} images in {model.n_iter_} epochs.")
    print(f"Wrote to {one_line(output)}: {', '.join(_FILES)}")


def _check_output_folder(output: Path, source: Path) -> None:
    """Refuse an output that is a file, or that lies within the input."""
    if is_within(output, source):
        raise ValueError(f"The output {output} is the input, or inside it. Name another folder.")
    if output.exists() and not output.is_dir():
        raise ValueError(f"The output {output} is a file. Name a folder.")


def _parse_size(text: str | None, flag: str) -> tuple[int, int] | None:
    """Turn ``WIDTHxHEIGHT``, or the side of a square, into (height, width)."""
    if text is None:
        return None
    match = re.fullmatch(r"(?P<width>[1-9]\d*)(?:[xX×](?P<height>[1-9]\d*))?", text)
    if match is None:
        raise ValueError(f"{flag} {text} is not a size. Use WIDTHxHEIGHT, such as 64x48.")
    width = int(match["width"])
    height = int(match["height"] or width)
    return height, width


def _check_for_blank_images(names: list[str], images: "Pixels", source: Path) -> None:
    """Warn of images that have no mass, and refuse a set in which none has any."""
    blank_names = [name for name, image in zip(names, images, strict=True) if not image.any()]
    if len(blank_names) == len(names):
        raise ValueError(f"Every image in {source} is blank, so there is nothing to learn from.")
    if blank_names:
        print_note(f"warning: blank images get memberships of 0: {some(blank_names)}")


def _fit_transform(model: "WassersteinNMF", images: "Pixels") -> "Floats":
    """Fit the model, and return the images' memberships. On Ctrl-C, point to the checkpoint."""
    try:
        with progress_bar("Fitting") as progress:
            model.fit(images, progress=progress)
        with progress_bar("Mixing") as progress:
            return model.transform(images, progress=progress)
    except KeyboardInterrupt:
        if hasattr(model, "components_"):
            print_note(
                f"stopped after {model.n_iter_} epochs; the model so far is {model.checkpoint}"
            )
        raise


def _write_reconstructions(
    model: "WassersteinNMF", images: "Pixels", memberships: "Floats", path: Path
) -> None:
    """Write a picture of some evenly spaced images, each above the model's reconstruction of it."""
    import numpy as np

    n_images = len(images)
    image_shape = images.shape[1:]
    n_columns = min(n_images, _MAX_RECONSTRUCTION_COLUMNS)
    n_rows = min(n_images // n_columns, _MAX_RECONSTRUCTION_ROWS)
    shown = np.linspace(0, n_images - 1, n_rows * n_columns).astype(int)

    grid_shape = (n_rows, n_columns, *image_shape)
    originals = images[shown].reshape(grid_shape)
    reconstructions = model.inverse_transform(memberships[shown]).reshape(grid_shape)
    interleaved = np.stack([originals, reconstructions], axis=1).reshape(-1, *image_shape)
    otapps.write_image(otapps.reports.montage(interleaved, columns=n_columns), path)


def _write_loss_plot(model: "WassersteinNMF", path: Path) -> None:
    """Plot the loss against the epoch: the exact loss if the fit measured it, else its estimate."""
    import numpy as np
    from matplotlib.figure import Figure

    from ..io._files import write_whole

    figure = Figure((6, 3.5), layout="constrained")
    ax = figure.subplots()
    if model.exact_losses_:
        epochs, losses = np.transpose(model.exact_losses_)
        ax.plot(epochs, losses, marker="o", markersize=3)
        label = "exact loss of some images"
    else:
        ax.plot(range(1, model.n_iter_ + 1), model.loss_history_)
        label = "estimated mean loss"
    ax.set(xlabel="epoch", ylabel=f"{label}, in pixels²", ylim=(0, None))
    with write_whole(path) as file:
        figure.savefig(file, format="png", dpi=120)


def _write_memberships(names: list[str], memberships: "Floats", path: Path) -> None:
    """Write a table with a row for each image, and a column for each component."""
    header = ["image", *(f"component_{k}" for k in range(memberships.shape[1]))]
    rows = ([name, *row.tolist()] for name, row in zip(names, memberships, strict=True))
    write_table(path, header, rows)
