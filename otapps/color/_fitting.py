"""Fitting a look to a source, by whichever method was asked for."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from .._threads import in_threads
from .._types import Integers
from ..io.images._inputs import Loader
from ._fit import Findings, Fit
from ._look import FittedLook, mean_look
from ._palette import read_palette
from ._palette_transport import palette_warp
from ._scene import Scene
from ._warp import Warp, weighted_sum
from .regions._blending import SuperpixelMixture
from .regions._correspondence import RegionPictures
from .regions._dinov2 import load_weights
from .regions._fit import RegionalFit, fit_regions, without_seams
from .regions._holding import hold
from .regions._look import RegionalLook, fingerprint_of
from .regions._maps import mean_maps
from .regions._settings import REGIONS, SEMANTIC, SINGLE_MAP, RegionSettings
from .regions._single_map import MappedPicture, nearest_single_map
from .regions._skin import shows_skin_in_color, skin_shares
from .regions._sky import unmatched_sky_shares
from .registration._shared import find_shared_grade


class Options(NamedTuple):
    """The parameters of `ColorTransfer` that a fit reads."""

    method: str
    features: str | None
    relaxation: float
    protect_skin: bool
    protect_sky: bool
    n_jobs: int | None


class Reference(NamedTuple):
    """One reference, which is a picture or some frames of a video."""

    images: Sequence[Loader]
    labels: Integers | None
    #: Its share of the look. All references' shares sum to 1.
    share: float


class Fitter(Protocol):
    """Some references, which are read once, and to which any number of sources can be fitted."""

    def fit(self, source: Sequence[Loader], labels: Integers | None) -> Fit:
        """Fit a look to some images that count as one picture."""


def make_fitter(references: Sequence[Reference], options: Options) -> Fitter:
    """Read the references, for the method that the options name."""
    if options.method == "auto":
        return _AutomaticFitter(references, options)
    if options.method == "regions":
        return _RegionalFitter(references, options)
    return _PaletteFitter(references, options)


class _PaletteFitter:
    """The methods that match whole palettes."""

    def __init__(self, references: Sequence[Reference], options: Options) -> None:
        self._palettes = [read_palette(reference.images, "reference") for reference in references]
        self._shares = [reference.share for reference in references]
        self._options = options

    def fit(self, source: Sequence[Loader], labels: Integers | None) -> Fit:
        palette = read_palette(source, "source")
        options = self._options
        warps = [
            palette_warp(palette, reference, options.method, options.relaxation, options.n_jobs)
            for reference in self._palettes
        ]
        return Fit(FittedLook(weighted_sum(warps, self._shares)), Findings())


class _MatchingFitter:
    """What the two methods that match regions have in common."""

    def __init__(
        self, references: Sequence[Reference], options: Options, settings: RegionSettings
    ) -> None:
        self._options = options
        self._settings = SEMANTIC if options.features else settings
        self._scenes = [
            Scene.read(reference.images, "reference", reference.labels, self._settings)
            for reference in references
        ]
        self._shares = np.array([reference.share for reference in references])

    def _prepare(self, source: Scene, reference: Scene) -> None:
        """Work out on threads the parts of two scenes that do not depend on one another."""
        if self._options.features:
            load_weights()  # once, and not on each thread
        steps: list[Callable[[], object]] = [lambda: source.described, lambda: reference.described]
        if self._options.protect_skin:
            steps.insert(0, lambda: source.faces)
        list(in_threads(operator.call, steps, self._options.n_jobs))

    def _map_regions(
        self, source: Scene, number: int, reference: Scene
    ) -> tuple[MappedPicture, RegionalFit]:
        """Give each superpixel of one of the source's pictures its map towards a reference."""
        picture = source.described[number]
        superpixels = picture.superpixels
        fit = fit_regions(picture, reference.described, self._options.relaxation, self._settings)
        skin = np.zeros(len(superpixels))
        if self._options.protect_skin and shows_skin_in_color(fit.reference_colors):
            skin = skin_shares(superpixels, source.faces[number])
        sky = np.zeros(len(superpixels))
        if self._options.protect_sky:
            theirs = [described.superpixels for described in reference.described]
            sky = unmatched_sky_shares(superpixels, theirs, fit.shares)
        maps = hold(fit.maps, superpixels, sky, fit.reference_colors)
        maps = hold(maps, superpixels, skin, fit.reference_colors)
        mapped = MappedPicture(
            source.thumbnails[number],
            superpixels,
            SuperpixelMixture.of(superpixels, self._settings.n_superpixels),
            without_seams(maps, superpixels, self._settings),
            skin,
            sky,
        )
        return mapped, fit


class _AutomaticFitter(_MatchingFitter):
    """One map: the grade where content is shared, and else the nearest to the regions' maps."""

    def __init__(self, references: Sequence[Reference], options: Options) -> None:
        super().__init__(references, options, SINGLE_MAP)

    def fit(self, source: Sequence[Loader], labels: Integers | None) -> Fit:
        scene = Scene.read(source, "source", labels, self._settings)
        # A user who has drawn the regions has said what is to match what.
        fits = [self._fit_one(scene, other, labels is None) for other in self._scenes]
        look = mean_look([look for look, _ in fits], self._shares)
        findings = Findings.merged([findings for _, findings in fits], self._shares)
        return Fit(look, findings)

    def _fit_one(
        self, source: Scene, reference: Scene, may_register: bool
    ) -> tuple[FittedLook, Findings]:
        """Fit a look towards one reference. A doubtful grade is blended with the regions' map."""
        grade = None
        if may_register:
            grade = find_shared_grade(source.views, reference.views[0], self._options.n_jobs)
        confidence = 0.0 if grade is None else grade.confidence
        look = FittedLook(Warp.affine(np.zeros((4, 3))))
        findings = Findings()
        if confidence < 1:
            warp, findings = self._nearest_to_regions(source, reference)
            look = FittedLook(weighted_sum([warp], [1 - confidence]))
            difference = (1 - confidence) * findings.regional_difference
            findings = replace(findings, regional_difference=difference)
        if grade is not None:
            look = FittedLook(look.warp, grade.weights[None], np.array([confidence]))
            basis = "content" if confidence > 0.999 else "both"
            findings = replace(findings, basis=basis, matched=grade.share)
        return look, findings

    def _nearest_to_regions(self, source: Scene, reference: Scene) -> tuple[Warp, Findings]:
        """Match the regions of each source picture, and fit one map to all the results."""
        self._prepare(source, reference)
        numbers = range(len(source.thumbnails))
        pictures = [self._map_regions(source, number, reference)[0] for number in numbers]
        warp, difference = nearest_single_map(pictures)
        return warp, _findings(source, pictures, difference)


class _RegionalFitter(_MatchingFitter):
    """A map for each region of one picture."""

    def __init__(self, references: Sequence[Reference], options: Options) -> None:
        super().__init__(references, options, REGIONS)

    def fit(self, source: Sequence[Loader], labels: Integers | None) -> Fit:
        if len(source) > 1:
            raise ValueError(
                f"Regions are fitted to one picture, and the source has {len(source)}. Fit each "
                'alone, or use the method "auto".'
            )
        pixels, mask = source[0]()
        scene = Scene.read([lambda: (pixels, mask)], "source", labels, self._settings)
        self._prepare(scene, self._scenes[0])
        pictures, fits = zip(*(self._map_regions(scene, 0, r) for r in self._scenes), strict=True)
        picture = pictures[0]._replace(
            maps=mean_maps([picture.maps for picture in pictures], self._shares),
            skin=self._shares @ [picture.skin for picture in pictures],
            sky=self._shares @ [picture.sky for picture in pictures],
        )
        warp, difference = nearest_single_map([picture])
        grade = find_shared_grade(scene.views, self._scenes[0].views[0], self._options.n_jobs)
        matched = grade.share if grade is not None and grade.confidence == 1 else 0.0
        return Fit(
            FittedLook(warp),
            replace(_findings(scene, [picture], difference), basis="regions", matched=matched),
            RegionalLook.of(picture, fingerprint_of(pixels, mask, None)),
            correspondence=RegionPictures.of(scene, self._scenes, fits),
        )


def _findings(source: Scene, pictures: Sequence[MappedPicture], difference: float) -> Findings:
    """Return what was held in a source's pictures. Faces are counted in the one that has most."""
    counts = [len(source.faces[k]) for k, picture in enumerate(pictures) if picture.skin.any()]
    return Findings(
        n_faces=max(counts, default=0),
        sky_held=any(picture.sky.any() for picture in pictures),
        regional_difference=difference,
    )
