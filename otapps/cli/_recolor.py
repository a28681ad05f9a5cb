"""``otapps recolor``"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import otapps

from ._options import Jobs, given_flags, option
from ._sources import check_output
from ._terminal import note, one_line, progress_bar, user_message

if TYPE_CHECKING:
    from otapps import ColorTransfer

_FITTED_FRAMES = 8
_fitting = functools.partial(option, "How the look is found")
_extra = functools.partial(option, "Other outputs")


@dataclass(frozen=True)
class FitOptions:
    method: Annotated[
        str | None,
        _fitting("--method", "structured (the default), exact, entropic or linear.", "NAME"),
    ] = None
    relaxation: Annotated[
        float | None,
        _fitting("--relaxation", "0 forces the reference's proportions; 0.5 by default, up to 1."),
    ] = None
    weight: Annotated[
        list[float] | None, _fitting("--weight", "Once for each reference; equal by default.")
    ] = None
    reference_mask: Annotated[
        list[Path] | None,
        _fitting("--reference-mask", "Take colours only where it is white; one, or one each."),
    ] = None
    each: Annotated[
        bool, _fitting("--each", "Fit every picture of a folder alone. Video would flicker.")
    ] = False


@dataclass(frozen=True)
class Extras:
    lut: Annotated[Path | None, _extra("--lut", "The look as a 3D LUT.", "FILE.cube")] = None
    save: Annotated[Path | None, _extra("--save", "The look, to give as REFERENCE later.")] = None
    compare: Annotated[
        Path | None, _extra("--compare", "A sheet of source, reference and each method.")
    ] = None


def recolor(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A picture, or a folder of pictures or frames.")
    ],
    references: Annotated[
        list[Path],
        typer.Argument(
            metavar="REFERENCE...", help="Pictures to take colours from, or a saved look."
        ),
    ],
    *,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .jpg, .png, .tif or .webp; or a folder."),
    ] = None,
    strength: Annotated[
        float | None, typer.Option(min=0, max=1, help="How far to go; 1 by default.")
    ] = None,
    keep_luminance: Annotated[
        bool, typer.Option("--keep-luminance", help="Change hue and saturation only.")
    ] = False,
    mask: Annotated[Path | None, typer.Option(help="Recolour only where this is white.")] = None,
    quality: Annotated[int, typer.Option(min=1, max=100, help="Of JPEG and WebP.")] = 95,
    jobs: Jobs = None,
    fitting: FitOptions,
    extras: Extras,
) -> None:
    """Give a picture, or a folder of them, the palette of another."""
    from .._archive import is_archive
    from ..image._folders import list_pictures

    saved = is_archive(references[0])
    inputs = [source, *references, *filter(None, [mask]), *(fitting.reference_mask or ())]
    _check_request(source, inputs, output, fitting, extras, saved, len(references))
    paths = list_pictures(source) if source.is_dir() else [source]
    changes: dict[str, Any] = {"strength": strength, "keep_luminance": keep_luminance or None}
    if not saved:
        changes |= {"method": fitting.method, "relaxation": fitting.relaxation}
    looks = [] if saved else list(map(otapps.read_image, references))

    def fit(images: list[Any], **overrides: Any) -> "ColorTransfer":
        model = otapps.ColorTransfer.load(references[0]) if saved else otapps.ColorTransfer()
        vars(model).update({k: v for k, v in (changes | overrides).items() if v is not None})
        model.n_jobs, masks = jobs, fitting.reference_mask
        if saved:
            return model
        one_each = masks[0] if masks and len(masks) == 1 else masks
        return model.fit(images, looks, mask=mask, reference_mask=one_each, weights=fitting.weight)

    if source.is_dir():
        frames = [] if saved else _readable(paths, mask, 1 if fitting.each else _FITTED_FRAMES)
        model = fit(frames)
        _write_extras(extras, model, fit, frames, looks, mask)
        if output is not None:
            _recolor_folder(
                source, paths, output, inputs, mask, quality, model, fit if fitting.each else None
            )
        return

    from ..image._reading import read_picture
    from ..image._writing import write_picture

    picture = read_picture(source)
    model, frames = fit([picture.pixels]), [picture.pixels]
    if output is not None:
        write_picture(model._recolor(picture, mask), output, quality)
        print(f"Wrote {one_line(output)}")
    _write_extras(extras, model, fit, frames, looks, mask)


def _check_request(
    source: Path,
    inputs: list[Path],
    output: Path | None,
    fitting: FitOptions,
    extras: Extras,
    saved: bool,
    n_references: int,
) -> None:
    """Refuse before any work, so that a mistake leaves nothing half done."""
    from ..image._writing import check_destination

    outputs = [path for path in (output, *vars(extras).values()) if path is not None]
    if not outputs:
        raise ValueError("There is nothing to write. Add -o OUT, or --lut, --save or --compare.")
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError("Two outputs have the same name. Give each its own.")
    flags = given_flags(fitting) + ["--compare"] * bool(extras.compare)
    if saved and (flags or n_references > 1):
        extra = flags[0] if flags else "a second reference"
        raise ValueError(
            f"A saved look is already fitted, so {extra} does not apply. Leave it out."
        )
    if fitting.each and (extras.lut or extras.save):
        raise ValueError("--each makes many looks, and --lut and --save hold one. Leave one out.")
    for path in outputs:
        if path is not output or not source.is_dir():
            check_output(path, *inputs)
            if path in (output, extras.compare):
                check_destination(path, 95)
        elif source.resolve() in (path.resolve(), *path.resolve().parents):
            raise ValueError(f"The output {path} is the input folder, or inside it. Name another.")
        elif path.exists() and not path.is_dir():
            raise ValueError(f"{source} is a folder, so the output {path} must be one too.")


def _readable(paths: list[Path], mask: Path | None, count: int) -> list[Path]:
    """Up to `count` evenly spaced pictures that can be used. The others are reported later."""
    from ..image._inputs import several

    found: list[Path] = []
    parts = min(count, len(paths))
    for k in range(parts):
        for path in paths[k * len(paths) // parts : (k + 1) * len(paths) // parts]:
            with contextlib.suppress(ValueError, OSError, MemoryError):
                several(path, mask, "source")[0]()
                found.append(path)
                break
    return found or paths[:1]


def _recolor_folder(
    folder: Path,
    paths: list[Path],
    output: Path,
    inputs: list[Path],
    mask: Path | None,
    quality: int,
    model: "ColorTransfer",
    refit: Callable[..., "ColorTransfer"] | None,
) -> None:
    from ..image._writing import FORMATS

    failures, protected = 0, {path.resolve() for path in (*inputs, *paths)}
    with progress_bar("Recolouring") as progress:
        for done, path in enumerate(paths, 1):
            target = output / path.relative_to(folder)
            if target.suffix.lower() not in FORMATS:
                target = target.with_name(f"{target.name}.png")
            try:
                if target.resolve() in protected:
                    raise ValueError(f"The output {target} would overwrite another of the files.")
                protected.add(target.resolve())
                target.parent.mkdir(parents=True, exist_ok=True)
                chosen = model if refit is None else refit([path])
                chosen.transform_file(path, target, mask=mask, quality=quality)
            except (ValueError, OSError, MemoryError) as error:
                message = user_message(error) or ""
                note(f"error: {message if str(path) in message else f'{path}: {message}'}")
                failures += 1
            if progress is not None:
                progress(done, len(paths))
    print(f"Wrote {len(paths) - failures:,} of {len(paths):,} pictures to {one_line(output)}")
    if failures:
        raise typer.Exit(2)


def _write_extras(
    extras: Extras,
    model: "ColorTransfer",
    fit: Callable[..., "ColorTransfer"],
    frames: list[Any],
    looks: list[Any],
    mask: Path | None,
) -> None:
    def tiles() -> Iterator[tuple[str, Any]]:
        from ..image._inputs import as_pixels
        from ..image._pixels import as_colour
        from ..image._transfer import METHODS

        yield "source", (first := as_colour(as_pixels(frames[0], "source")))
        yield from (("reference", look) for look in looks)
        for method in METHODS:
            yield method, fit(frames, method=method).transform(first, mask=mask)

    if extras.lut is not None:
        model.save_cube(extras.lut)
        if mask is not None:
            note("warning: a LUT cannot carry the mask, so it recolours the whole picture")
    if extras.save is not None:
        model.save(extras.save)
    if extras.compare is not None:
        otapps.write_image(otapps.reports.contact_sheet(tiles()), extras.compare)
    for path in filter(None, vars(extras).values()):
        note(f"wrote {path}")
