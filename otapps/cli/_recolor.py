"""``otapps recolor``"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import otapps

from ._cluster import Scheduler, connect
from ._options import Jobs
from ._recolor_request import Extras, FitOptions, Recipe, check_request
from ._terminal import note, one_line, progress_bar, user_message

if TYPE_CHECKING:
    from otapps import ColorTransfer

_FITTED_FRAMES = 8


def recolor(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A picture, a folder of them, or a video.")
    ],
    references: Annotated[
        list[Path],
        typer.Argument(metavar="REFERENCE", help="Pictures to take colours from, or a saved look."),
    ],
    *,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .jpg, .png, .tif, .webp, .avif or .mp4; or a folder."
        ),
    ] = None,
    strength: Annotated[
        float | None, typer.Option(min=0, max=1, help="How far to go; 1 by default.")
    ] = None,
    keep_luminance: Annotated[
        bool, typer.Option("--keep-luminance", help="Change hue and saturation only.")
    ] = False,
    mask: Annotated[Path | None, typer.Option(help="Recolour only where this is white.")] = None,
    quality: Annotated[
        int, typer.Option(min=1, max=100, help="Of JPEG, WebP, AVIF and video.")
    ] = 95,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    fitting: FitOptions,
    extras: Extras,
) -> None:
    """Give a picture, a folder of them, or a video, the look of another picture."""
    from ..color._estimator import recolor_picture
    from ..io._archive import is_archive
    from ..io._video import is_video, some_frames
    from ..io.images._folders import list_pictures
    from ..io.images._reading import read_picture
    from ..io.images._writing import write_picture

    saved = is_archive(references[0])
    inputs = [source, *references, *filter(None, [mask]), *(fitting.reference_mask or ())]
    check_request(source, inputs, output, fitting, extras, saved, len(references))
    changes: dict[str, Any] = {"strength": strength, "keep_luminance": keep_luminance or None}
    changes |= {"method": fitting.method, "relaxation": fitting.relaxation, "n_jobs": jobs}
    changes["protect_skin"] = False if fitting.no_protect_skin else None
    recipe = Recipe.of(references, saved, changes, mask, fitting)
    if not source.is_dir():
        if scheduler is not None:
            raise ValueError(
                f"--scheduler is for a folder, and {source} is one file. Leave it out."
            )
        picture = None if is_video(source) else read_picture(source, keep_gamut=True)
        frames: list[Any] = some_frames(source) if picture is None else [picture.for_fitting()]
        _tell(model := recipe(frames), recipe)
        if output is not None:
            if picture is not None:
                write_picture(recolor_picture(model, picture, recipe.mask), output, quality)
            else:
                with progress_bar("Recolouring") as progress:
                    options = {"mask": recipe.mask, "quality": quality, "progress": progress}
                    model.transform_file(source, output, **options)
            print(f"Wrote {one_line(output)}")
        _write_extras(extras, model, recipe, frames)
        return

    paths = list_pictures(source)
    with connect(scheduler) as client:
        frames = (
            [] if saved else _readable(paths, recipe.mask, 1 if fitting.each else _FITTED_FRAMES)
        )
        model = recipe(frames)
        if not fitting.each:
            _tell(model, recipe)
        _write_extras(extras, model, recipe, frames)
        if output is not None:
            files = [
                (path, _destination(path.relative_to(source), output, inputs)) for path in paths
            ]
            _recolor_all(
                recipe if fitting.each else model, files, recipe.mask, quality, client, output
            )


def _tell(model: "ColorTransfer", recipe: Recipe) -> None:
    if recipe.saved is None and model.method == "auto":
        shared = f"the reference shows {model.matched_:.0%} of this content"
        told = {
            "content": f"{shared}, so its grade was copied",
            "both": f"{shared}, though not clearly, so its grade and its palette were blended",
            "palette": "the reference shows other content, so its palette was used",
        }
        skin = model.protect_skin and model.basis_ != "content"
        note(told[model.basis_] + "; the colours of skin are kept, unless --no-protect-skin" * skin)


def _readable(paths: list[Path], mask: Any, count: int) -> list[Path]:
    """Up to `count` evenly spaced pictures that can be used. The others are reported later."""
    from ..io.images._inputs import several

    found: list[Path] = []
    parts = min(count, len(paths))
    for k in range(parts):
        for path in paths[k * len(paths) // parts : (k + 1) * len(paths) // parts]:
            with contextlib.suppress(ValueError, OSError, MemoryError):
                several(path, mask, "source")[0]()
                found.append(path)
                break
    return found or paths[:1]


def _destination(name: Path, folder: Path, inputs: list[Path]) -> Path:
    from ..io._files import refuse_overwrite
    from ..io.images._writing import FORMATS

    target = folder / (name if name.suffix.lower() in FORMATS else f"{name}.png")
    refuse_overwrite(target, *inputs)
    return target


def _recolor_all(
    look: Any, files: list[tuple[Path, Path]], mask: Any, quality: int, client: Any, folder: Path
) -> None:
    from ..color._batch import RecolorJob, run_jobs

    with progress_bar("Recolouring") as progress:
        if client is None:
            failures = run_jobs(RecolorJob.of(look, mask, quality), files, None, progress)
        else:
            from ..integrations.dask import recolor_files

            failures = recolor_files(
                look, files, client, mask=mask, quality=quality, progress=progress
            )
    for path, error in failures.items():
        message = user_message(error) or ""
        note(f"error: {message if path in message else f'{path}: {message}'}")
    print(f"Wrote {len(files) - len(failures):,} of {len(files):,} pictures to {one_line(folder)}")
    if failures:
        raise typer.Exit(2)


def _write_extras(
    extras: Extras, model: "ColorTransfer", recipe: Recipe, frames: list[Any]
) -> None:
    def tiles() -> Iterator[tuple[str, Any]]:
        from .._pixels import as_colour
        from ..color._estimator import METHODS
        from ..io.images._inputs import as_pixels

        yield "source", (first := as_colour(as_pixels(frames[0], "source")))
        yield from (("reference", look) for look in recipe.references)
        for method in METHODS:
            yield method, recipe(frames, method=method).transform(first, mask=recipe.mask)

    if extras.lut is not None:
        model.save_cube(extras.lut)
        if recipe.mask is not None:
            note("warning: a LUT cannot carry the mask, so it recolours the whole picture")
    if extras.save is not None:
        model.save(extras.save)
    if extras.compare is not None:
        otapps.write_image(otapps.reports.contact_sheet(tiles()), extras.compare)
    for path in filter(None, vars(extras).values()):
        note(f"wrote {path}")
