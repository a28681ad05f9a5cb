"""The sheet that ``otapps recolor --compare`` writes."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import otapps

from ._recolor_request import LookFitter

if TYPE_CHECKING:
    from .._types import Pixels


def comparison_sheet(fitter: LookFitter, samples: list[Any]) -> "Pixels":
    """Return a sheet of the first sample, the references, the matched regions and each method."""
    return otapps.reports.contact_sheet(_tiles(fitter, samples))


def _tiles(fitter: LookFitter, samples: list[Any]) -> Iterator[tuple[str, "Pixels"]]:
    """Yield each caption and picture. Results are made in turn, so one is held at full size."""
    from .._pixels import as_color
    from ..color._estimator import METHODS
    from ..io.images._inputs import as_pixels
    from ..reports._regions import show_regions

    source = as_color(as_pixels(samples[0], "source"))

    def result_of(method: str) -> "Pixels":
        """Return the source under the one map that this method fits to all the samples."""
        return fitter.with_method(method)(samples).transform(source, mask=fitter.mask)

    yield "source", source
    for reference in fitter.references:
        yield "reference", reference
    yield "auto", result_of("auto")

    regional = fitter.with_method("regions")([source])
    assert regional.regions_ is not None
    yield "the source's regions", show_regions(source, regional.regions_)
    for reference, regions in zip(fitter.references, regional.reference_regions_, strict=True):
        yield "where each took its colours from", show_regions(reference, regions)
    yield "regions", regional.transform(source, mask=fitter.mask)

    for method in METHODS:
        if method not in ("auto", "regions"):
            yield method, result_of(method)
