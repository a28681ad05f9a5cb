"""What ``otapps recolor`` is asked to do: its options, their checks, and the fit they describe."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import otapps

from ._options import given_flags, panel_option
from ._outputs import check_output, has_repeated_path, is_within

if TYPE_CHECKING:
    from otapps import ColorTransfer

    from .._types import Pixels

DEFAULT_QUALITY = 95

_fit_option = functools.partial(panel_option, "How the look is found")
_output_option = functools.partial(panel_option, "Other outputs")


@dataclass(frozen=True)
class FitOptions:
    """The options that say how a look is fitted. None of them applies to a saved look."""

    method: Annotated[
        str | None,
        _fit_option(
            "--method", "auto (the default), structured, exact, entropic or linear.", "NAME"
        ),
    ] = None
    relaxation: Annotated[
        float | None,
        _fit_option(
            "--relaxation", "0 forces the reference's proportions; 0.5 by default, up to 1."
        ),
    ] = None
    weight: Annotated[
        list[float] | None,
        _fit_option("--weight", "Once for each reference; equal by default."),
    ] = None
    reference_mask: Annotated[
        list[Path] | None,
        _fit_option("--reference-mask", "Take colours only where it is white; one, or one each."),
    ] = None
    no_protect_skin: Annotated[
        bool, _fit_option("--no-protect-skin", "Let skin take on the palette too.")
    ] = False
    each: Annotated[
        bool, _fit_option("--each", "Fit every picture of a folder alone. Video would flicker.")
    ] = False


@dataclass(frozen=True)
class ExtraOutputs:
    """The files that the command can write beside the recoloured pictures."""

    lut: Annotated[Path | None, _output_option("--lut", "The look as a 3D LUT.", "FILE.cube")] = (
        None
    )
    save: Annotated[
        Path | None, _output_option("--save", "The look, to give as REFERENCE later.")
    ] = None
    compare: Annotated[
        Path | None,
        _output_option("--compare", "A sheet of source, reference and each method."),
    ] = None

    def paths(self) -> list[Path]:
        """Return the files that were asked for."""
        return [path for path in (self.lut, self.save, self.compare) if path is not None]


@dataclass(frozen=True)
class LookFitter:
    """A function from source pictures to a fitted `ColorTransfer`, or to the saved one.

    It holds the references and masks as arrays, not paths, so that it can go to a Dask worker.
    """

    #: A saved look, which takes the place of a fit. There are then no `references`.
    saved_look: Path | None
    references: list["Pixels"]
    #: The parameters of `ColorTransfer` that the user set.
    parameters: dict[str, Any]
    mask: "Pixels | None"
    #: One mask for all the references, or a list with one for each.
    reference_mask: "Pixels | list[Pixels] | None"
    weights: list[float] | None

    @classmethod
    def from_options(
        cls,
        references: list[Path],
        is_saved_look: bool,
        mask: Path | None,
        fit_options: FitOptions,
        *,
        strength: float | None,
        keep_luminance: bool,
        n_jobs: int | None,
    ) -> Self:
        """Read the references and the masks, and note the parameters that the user set."""
        from ..io.images._inputs import read_mask

        # None leaves a parameter at its default, or as it is in a saved look.
        parameters = {
            "strength": strength,
            "keep_luminance": True if keep_luminance else None,
            "method": fit_options.method,
            "relaxation": fit_options.relaxation,
            "n_jobs": n_jobs,
            "protect_skin": False if fit_options.no_protect_skin else None,
        }
        masks = [read_mask(path, "--reference-mask") for path in fit_options.reference_mask or ()]
        reference_mask: Pixels | list[Pixels] | None = masks or None
        if len(masks) == 1:
            reference_mask = masks[0]
        return cls(
            saved_look=references[0] if is_saved_look else None,
            references=[] if is_saved_look else [_read_reference(path) for path in references],
            parameters={name: value for name, value in parameters.items() if value is not None},
            mask=read_mask(mask, "--mask"),
            reference_mask=reference_mask,
            weights=fit_options.weight,
        )

    def __call__(self, sources: list[Any], **overrides: Any) -> "ColorTransfer":
        """Return the look for these pictures or paths. `overrides` replace some parameters."""
        if self.saved_look is not None:
            look = otapps.ColorTransfer.load(self.saved_look)
            vars(look).update(self.parameters | overrides)
            return look
        look = otapps.ColorTransfer()
        vars(look).update(self.parameters | overrides)
        return look.fit(
            sources,
            self.references,
            mask=self.mask,
            reference_mask=self.reference_mask,
            weights=self.weights,
        )


def _read_reference(path: Path) -> "Pixels":
    """Return a picture's pixels, or one frame of a video."""
    from ..io.video import is_video, some_frames

    if is_video(path):
        return some_frames(path, 1)[0]
    return otapps.read_image(path)


def check_request(
    source: Path,
    inputs: list[Path],
    output: Path | None,
    fit_options: FitOptions,
    extra_outputs: ExtraOutputs,
    is_saved_look: bool,
    n_references: int,
) -> None:
    """Refuse a mistaken request before any work, so that nothing is left half done."""
    from ..io.images._writing import check_destination
    from ..io.video import is_video

    outputs = extra_outputs.paths() if output is None else [output, *extra_outputs.paths()]
    if not outputs:
        raise ValueError("There is nothing to write. Add -o OUT, or --lut, --save or --compare.")
    if has_repeated_path(outputs):
        raise ValueError("Two outputs have the same name. Give each its own.")
    if is_saved_look:
        _refuse_fitting_requests(fit_options, extra_outputs, n_references)
    if fit_options.each and is_video(source):
        raise ValueError("--each would make a video flicker. Leave it out.")
    if fit_options.each and (extra_outputs.lut or extra_outputs.save):
        raise ValueError("--each makes many looks, and --lut and --save hold one. Leave one out.")

    if output is not None:
        _check_main_output(output, source, inputs)
    for path in extra_outputs.paths():
        check_output(path, *inputs)
    if extra_outputs.compare is not None:
        check_destination(extra_outputs.compare, DEFAULT_QUALITY)


def _refuse_fitting_requests(
    fit_options: FitOptions, extra_outputs: ExtraOutputs, n_references: int
) -> None:
    """Refuse whatever needs a new fit, given that the first reference is a saved look."""
    requests = given_flags(fit_options)
    if extra_outputs.compare is not None:
        requests.append("--compare")
    if n_references > 1:
        requests.append("a second reference")
    if requests:
        raise ValueError(
            f"A saved look is already fitted, so {requests[0]} does not apply. Leave it out."
        )


def _check_main_output(output: Path, source: Path, inputs: list[Path]) -> None:
    """Refuse an ``--output`` that is not of the source's kind, or that would harm an input."""
    from ..io.images._writing import FORMATS, check_destination
    from ..io.video import check_video_destination, is_video

    if source.is_dir():
        if is_within(output, source):
            raise ValueError(
                f"The output {output} is the input folder, or inside it. Name another."
            )
        if not output.is_dir() and (output.exists() or output.suffix.lower() in FORMATS):
            raise ValueError(f"{source} is a folder, so the output {output} must be one too.")
        return
    check_output(output, *inputs)
    if is_video(source):
        check_video_destination(output)
    else:
        check_destination(output, DEFAULT_QUALITY)
