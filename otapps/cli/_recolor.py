"""The command ``otapps recolor``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import otapps

from ._options import JobsOption
from ._recolor_notes import note_findings, suggest_method
from ._recolor_request import DEFAULT_QUALITY, ExtraOutputs, FitOptions, LookFitter, check_request
from ._recolor_sheet import comparison_sheet
from ._scheduler import SchedulerOption, connect
from ._terminal import one_line, print_note, progress_bar, user_message

if TYPE_CHECKING:
    from otapps import ColorTransfer

    from .._types import Pixels

#: How many pictures of a folder its one look is fitted to. More cover it better, and take longer.
_N_PICTURES_FITTED = 8


def recolor(
    source: Annotated[
        Path, typer.Argument(metavar="SOURCE", help="A picture, a folder of them, or a video.")
    ],
    references: Annotated[
        list[Path],
        typer.Argument(
            metavar="REFERENCE", help="Pictures with the look, a saved look or a .cube."
        ),
    ],
    *,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .jpg, .png, .tif, .webp, .avif or .mp4; or a folder."
        ),
    ] = None,
    strength: Annotated[
        float | None,
        typer.Option(min=0, max=1, help="How far to go; 1 by default."),
    ] = None,
    keep_luminance: Annotated[
        bool, typer.Option("--keep-luminance", help="Change hue and saturation only.")
    ] = False,
    mask: Annotated[Path | None, typer.Option(help="Recolour only where this is white.")] = None,
    quality: Annotated[
        int, typer.Option(min=1, max=100, help="Of JPEG, WebP, AVIF and video.")
    ] = DEFAULT_QUALITY,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    fit_options: FitOptions,
    extra_outputs: ExtraOutputs,
) -> None:
    """Give a picture, a folder of them, or a video, the look of another picture."""
    from ..color import _references
    from ..io.video import is_video

    is_saved_look = _references.is_saved_look(references[0])
    inputs = [source, *references, *fit_options.paths()]
    if mask is not None:
        inputs.append(mask)
    check_request(
        source, inputs, output, fit_options, extra_outputs, is_saved_look, len(references)
    )
    fitter = LookFitter.from_options(
        references,
        is_saved_look,
        mask,
        fit_options,
        strength=strength,
        keep_luminance=keep_luminance,
        n_jobs=jobs,
    )
    if source.is_dir():
        _recolor_folder(
            source, output, inputs, fitter, extra_outputs, quality, fit_options.fits_each, scheduler
        )
    elif scheduler is not None:
        raise ValueError(f"--scheduler is for a folder, and {source} is one file. Leave it out.")
    elif is_video(source):
        _recolor_video(source, output, fitter, extra_outputs, quality)
    else:
        _recolor_picture(source, output, fitter, extra_outputs, quality)


def _recolor_picture(
    source: Path, output: Path | None, fitter: LookFitter, extra_outputs: ExtraOutputs, quality: int
) -> None:
    """Fit a look to one picture, and write the result and the extra outputs."""
    from ..color._estimator import recolor_picture
    from ..io.images._reading import read_picture
    from ..io.images._writing import write_picture

    picture = read_picture(source, keep_gamut=True)
    samples = [picture.for_fitting()]
    look = fitter(samples)
    if fitter.saved_look is None:
        note_findings(look, has_labels=fitter.labels is not None)
        suggest_method(look)
    if output is not None:
        write_picture(recolor_picture(look, picture, fitter.mask), output, quality)
        print(f"Wrote {one_line(output)}")
    _write_extra_outputs(extra_outputs, look, fitter, samples)


def _recolor_video(
    source: Path, output: Path | None, fitter: LookFitter, extra_outputs: ExtraOutputs, quality: int
) -> None:
    """Fit a look to each shot of a video, and write the result and the extra outputs."""
    from ..io.video import some_frames

    with progress_bar("Fitting") as progress:
        look = fitter(source, progress)
    if fitter.saved_look is None:
        note_findings(look)
    if output is not None:
        with progress_bar("Recolouring") as progress:
            look.transform_file(
                source, output, mask=fitter.mask, quality=quality, progress=progress
            )
        print(f"Wrote {one_line(output)}")
    samples = [] if extra_outputs.compare is None else some_frames(source, 1)
    _write_extra_outputs(extra_outputs, look, fitter, samples)


def _recolor_folder(
    folder: Path,
    output: Path | None,
    inputs: list[Path],
    fitter: LookFitter,
    extra_outputs: ExtraOutputs,
    quality: int,
    fit_each: bool,
    scheduler: str | None,
) -> None:
    """Recolour a folder's pictures with one look, or with a look for each if `fit_each`."""
    from ..io.images._folders import list_pictures

    paths = list_pictures(folder)
    with connect(scheduler) as client:
        samples = []
        if fitter.saved_look is None:
            # With a look for each, one fit still finds bad settings early, and serves --compare.
            n_samples = 1 if fit_each else _N_PICTURES_FITTED
            samples = _sample_readable_pictures(paths, fitter.mask, n_samples)
        look = fitter(samples)
        if not fit_each and fitter.saved_look is None:
            note_findings(look)
        _write_extra_outputs(extra_outputs, look, fitter, samples)
        if output is None:
            return
        files = [(path, _output_path(path.relative_to(folder), output, inputs)) for path in paths]
        failures = _recolor_files(fitter if fit_each else look, files, fitter.mask, quality, client)
        _report_outcome(failures, len(files), output)


def _sample_readable_pictures(paths: list[Path], mask: "Pixels | None", count: int) -> list[Path]:
    """Return up to `count` evenly spaced pictures that can be used.

    The paths are cut into `count` runs, and the first usable picture of each is taken. Unusable
    ones are reported later, when they are recoloured. If none is usable, the first is returned, so
    that the fit raises its error.
    """
    samples = []
    n_runs = min(count, len(paths))
    for run in range(n_runs):
        start = run * len(paths) // n_runs
        stop = (run + 1) * len(paths) // n_runs
        for path in paths[start:stop]:
            if _is_readable(path, mask):
                samples.append(path)
                break
    return samples or paths[:1]


def _is_readable(path: Path, mask: "Pixels | None") -> bool:
    """Return whether a picture can be decoded, and suits the mask."""
    from ..io.images._inputs import loaders

    try:
        load = loaders(path, mask, "source")[0]
        load()
    except (ValueError, OSError, MemoryError):
        return False
    return True


def _output_path(relative_path: Path, output_folder: Path, inputs: list[Path]) -> Path:
    """Return where a picture's result goes. A format that cannot be written gains ``.png``."""
    from ..io._files import refuse_overwrite
    from ..io.images._writing import FORMATS

    if relative_path.suffix.lower() in FORMATS:
        path = output_folder / relative_path
    else:
        path = output_folder / f"{relative_path}.png"
    refuse_overwrite(path, *inputs)
    return path


def _recolor_files(
    look: "ColorTransfer | LookFitter",
    files: list[tuple[Path, Path]],
    mask: "Pixels | None",
    quality: int,
    client: Any,
) -> dict[str, Exception]:
    """Recolour each (input, output) pair, here or through a Dask `client`. Return the failures."""
    from ..color._batch import RecolorJob, run_jobs

    with progress_bar("Recolouring") as progress:
        if client is None:
            return run_jobs(RecolorJob.of(look, mask, quality), files, None, progress)
        from ..integrations.dask import recolor_files

        return recolor_files(look, files, client, mask=mask, quality=quality, progress=progress)


def _report_outcome(failures: dict[str, Exception], n_files: int, output_folder: Path) -> None:
    """Name each picture that failed, and count the rest. Exit with status 2 if any failed."""
    for path, error in failures.items():
        message = user_message(error) or ""
        if path not in message:
            message = f"{path}: {message}"
        print_note(f"error: {message}")
    n_written = n_files - len(failures)
    print(f"Wrote {n_written:,} of {n_files:,} pictures to {one_line(output_folder)}")
    if failures:
        raise typer.Exit(2)


def _write_extra_outputs(
    extra_outputs: ExtraOutputs, look: "ColorTransfer", fitter: LookFitter, samples: list[Any]
) -> None:
    """Write whichever of the LUT, the saved look and the sheet of methods were asked for."""
    if extra_outputs.lut is not None:
        look.save_cube(extra_outputs.lut)
        if fitter.mask is not None:
            print_note("warning: a LUT cannot carry the mask, so it recolours the whole picture")
    if extra_outputs.save is not None:
        look.save(extra_outputs.save)
        if fitter.mask is not None:
            print_note("warning: a saved look does not hold the mask, so give --mask with it again")
    if extra_outputs.compare is not None:
        sheet = comparison_sheet(fitter, samples)
        otapps.write_image(sheet, extra_outputs.compare)
    for path in extra_outputs.paths():
        print_note(f"wrote {path}")
