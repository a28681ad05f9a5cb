"""What ``otapps recolor`` is asked to do: its options, their checks, and the fit they describe."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import otapps

from .._messages import warn
from ._options import given_flags, panel_option
from ._outputs import check_output, has_repeated_path, is_within

if TYPE_CHECKING:
    from otapps import ColorTransfer

    from .._types import Pixels, Progress

DEFAULT_QUALITY = 95

_fit_option = functools.partial(panel_option, "How the look is found")
_output_option = functools.partial(panel_option, "Other outputs")


@dataclass(frozen=True)
class FitOptions:
    """The options that say how a look is fitted. None of them applies to a saved look."""

    method: Annotated[
        str | None,
        _fit_option(
            "--method",
            "auto (the default) is one map; regions maps each part of a still picture. "
            "structured, exact, entropic and linear match whole palettes.",
            "NAME",
        ),
    ] = None
    features: Annotated[
        str | None,
        _fit_option("--features", "dinov2 matches regions by meaning, and is downloaded.", "NAME"),
    ] = None
    labels: Annotated[
        Path | None,
        _fit_option("--labels", "Your own regions: a picture with a flat colour for each."),
    ] = None
    reference_labels: Annotated[
        list[Path] | None,
        _fit_option(
            "--reference-labels", "The reference's, in the same colours; one, or one each."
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
        bool, _fit_option("--no-protect-skin", "Let people's skin take on the look too.")
    ] = False
    no_protect_sky: Annotated[
        bool, _fit_option("--no-protect-sky", "Let a sky take the green of foliage.")
    ] = False
    one_map: Annotated[
        bool, _fit_option("--one-map", "Give a whole video one map, and not one for each shot.")
    ] = False
    each: Annotated[
        bool, _fit_option("--each", "Fit every picture of a folder alone. Video would flicker.")
    ] = False

    def paths(self) -> list[Path]:
        """Return the files that these options read."""
        labels = [] if self.labels is None else [self.labels]
        return [*labels, *(self.reference_labels or ()), *(self.reference_mask or ())]

    @property
    def fits_each(self) -> bool:
        """Whether each picture of a folder gets a look of its own, as regions need."""
        return self.each or self.method == "regions"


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
        _output_option("--compare", "A sheet of each method's result, and the matched regions."),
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
    #: The user's regions, in the same two forms as the masks.
    labels: "Pixels | None"
    reference_labels: "Pixels | list[Pixels] | None"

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
            "protect_sky": False if fit_options.no_protect_sky else None,
            "per_shot": False if fit_options.one_map else None,
            "features": fit_options.features,
        }
        masks = [read_mask(path, "--reference-mask") for path in fit_options.reference_mask or ()]
        labels = [otapps.read_image(path) for path in fit_options.reference_labels or ()]
        return cls(
            saved_look=references[0] if is_saved_look else None,
            references=[] if is_saved_look else [_read_reference(path) for path in references],
            parameters={name: value for name, value in parameters.items() if value is not None},
            mask=read_mask(mask, "--mask"),
            reference_mask=_one_or_list(masks),
            weights=fit_options.weight,
            labels=None if fit_options.labels is None else otapps.read_image(fit_options.labels),
            reference_labels=_one_or_list(labels),
        )

    def __call__(self, source: Any, progress: "Progress | None" = None) -> "ColorTransfer":
        """Return the look for a video's path, or for a list of pictures or of their paths."""
        if self.saved_look is not None:
            look = otapps.ColorTransfer.load(self.saved_look)
            vars(look).update(self.parameters)
            return look
        return otapps.ColorTransfer(**self.parameters).fit(
            source,
            self.references,
            mask=self.mask,
            reference_mask=self.reference_mask,
            weights=self.weights,
            labels=self.labels,
            reference_labels=self.reference_labels,
            progress=progress,
        )

    def with_method(self, method: str) -> Self:
        """Return this fitter with another method, less whatever that method does not take."""
        from ..color._estimator import MATCHING_METHODS

        parameters = self.parameters | {"method": method}
        if method in MATCHING_METHODS:
            return replace(self, parameters=parameters)
        parameters.pop("features", None)
        return replace(self, parameters=parameters, labels=None, reference_labels=None)


def _one_or_list(pictures: list["Pixels"]) -> "Pixels | list[Pixels] | None":
    """Return a lone picture by itself, so that it serves every reference."""
    return pictures[0] if len(pictures) == 1 else pictures or None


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
    _check_kinds(source, inputs[1 : 1 + n_references], output, extra_outputs)
    if is_saved_look:
        _refuse_fitting_requests(fit_options, extra_outputs, n_references)
    if fit_options.each and is_video(source):
        raise ValueError("--each would make a video flicker. Leave it out.")
    if fit_options.each and (extra_outputs.lut or extra_outputs.save):
        raise ValueError("--each makes many looks, and --lut and --save hold one. Leave one out.")
    if source.is_dir() and fit_options.fits_each and (extra_outputs.lut or extra_outputs.save):
        raise ValueError(
            "--method regions fits each picture of a folder alone, and --lut and --save hold one "
            "look. Leave them out, or use --method auto."
        )
    if (fit_options.labels is None) != (not fit_options.reference_labels):
        raise ValueError("Give both --labels and --reference-labels, or neither.")
    if source.is_dir() and fit_options.labels is not None:
        raise ValueError(f"--labels is for one picture, and {source} is a folder. Leave it out.")

    if output is not None:
        _check_main_output(output, source, inputs)
    for path in extra_outputs.paths():
        check_output(path, *inputs)
    if extra_outputs.compare is not None:
        check_destination(extra_outputs.compare, DEFAULT_QUALITY)


def _check_kinds(
    source: Path, references: list[Path], output: Path | None, extra_outputs: ExtraOutputs
) -> None:
    """Refuse a look, a folder or a picture's name where it does not belong."""
    from ..color._references import is_saved_look
    from ..io.images._cube import is_cube
    from ..io.images._writing import FORMATS

    if is_saved_look(source):
        raise ValueError(f"{source} is a look. Give the picture first, and then the look.")
    if any(map(is_saved_look, references[1:])):
        raise ValueError("A saved look or a .cube is finished. Give it as the only reference.")
    for reference in references:
        if reference.is_dir():
            raise ValueError(f"The reference {reference} is a folder. Name its pictures instead.")
    if is_cube(output) and not source.is_dir():
        raise ValueError(f"-o is for the recoloured picture. For a LUT, use --lut {output}.")
    for flag, path in {"--lut": extra_outputs.lut, "--save": extra_outputs.save}.items():
        if path is not None and path.exists() and path.suffix.lower() in FORMATS:
            raise ValueError(f"{flag} would overwrite the picture {path}. Name another file.")
    if extra_outputs.lut is not None and not is_cube(extra_outputs.lut):
        warn(
            f"--lut writes the .cube format, which programs will not expect in {extra_outputs.lut}."
        )
    if is_cube(extra_outputs.save):
        warn("--save writes otapps's own format, which editors cannot read. For a LUT, use --lut.")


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
