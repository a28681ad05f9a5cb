"""What ``otapps recolor`` is asked to do: its options, their checks, and the fit they describe."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import otapps

from ._options import given_flags, option
from ._sources import check_output

if TYPE_CHECKING:
    from otapps import ColorTransfer

_fitting = functools.partial(option, "How the look is found")
_extra = functools.partial(option, "Other outputs")


@dataclass(frozen=True)
class FitOptions:
    method: Annotated[
        str | None,
        _fitting("--method", "auto (the default), structured, exact, entropic or linear.", "NAME"),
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
    no_protect_skin: Annotated[
        bool, _fitting("--no-protect-skin", "Let skin take on the palette too.")
    ] = False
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


@dataclass(frozen=True)
class Recipe:
    """Fits a look to some pictures. It holds arrays, not paths, so that it can go to a worker."""

    saved: Path | None
    references: list[Any]
    changes: dict[str, Any]
    mask: Any
    reference_mask: Any
    weights: list[float] | None

    @classmethod
    def of(
        cls,
        paths: list[Path],
        saved: bool,
        changes: dict[str, Any],
        mask: Path | None,
        fitting: FitOptions,
    ) -> "Recipe":
        from ..io._video import is_video, some_frames
        from ..io.images._inputs import read_mask

        masks = [read_mask(path, "--reference-mask") for path in fitting.reference_mask or ()]
        return cls(
            paths[0] if saved else None,
            []
            if saved
            else [some_frames(p, 1)[0] if is_video(p) else otapps.read_image(p) for p in paths],
            {name: value for name, value in changes.items() if value is not None},
            read_mask(mask, "--mask"),
            masks[0] if len(masks) == 1 else masks or None,
            fitting.weight,
        )

    def __call__(self, images: list[Any], **overrides: Any) -> "ColorTransfer":
        model = otapps.ColorTransfer.load(self.saved) if self.saved else otapps.ColorTransfer()
        vars(model).update(self.changes | overrides)
        if self.saved:
            return model
        return model.fit(
            images,
            self.references,
            mask=self.mask,
            reference_mask=self.reference_mask,
            weights=self.weights,
        )


def check_request(
    source: Path,
    inputs: list[Path],
    output: Path | None,
    fitting: FitOptions,
    extras: Extras,
    saved: bool,
    n_references: int,
) -> None:
    """Refuse before any work, so that a mistake leaves nothing half done."""
    from ..io._video import check_video_destination, is_video
    from ..io.images._writing import FORMATS, check_destination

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
    if fitting.each and is_video(source):
        raise ValueError("--each would make a video flicker. Leave it out.")
    if fitting.each and (extras.lut or extras.save):
        raise ValueError("--each makes many looks, and --lut and --save hold one. Leave one out.")
    for path in outputs:
        if path != output or not source.is_dir():
            check_output(path, *inputs)
            if path == output and is_video(source):
                check_video_destination(path)
            elif path in (output, extras.compare):
                check_destination(path, 95)
        elif source.resolve() in (path.resolve(), *path.resolve().parents):
            raise ValueError(f"The output {path} is the input folder, or inside it. Name another.")
        elif not path.is_dir() and (path.exists() or path.suffix.lower() in FORMATS):
            raise ValueError(f"{source} is a folder, so the output {path} must be one too.")
