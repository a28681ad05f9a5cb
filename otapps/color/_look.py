"""The default look: a grade where two pictures share content, and else the palette's map."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._color_spaces import to_lab
from .._types import Floats
from ..io._archive import Arrays, expect_array
from ..io.images._inputs import Loader
from ._matching import relaxed_masses, resample, sample_moves, unbalanced_masses
from ._palette import SAMPLES, Drawn, Palette, palette_of, sample_pixels
from ._protected import lit, skin_weights, sky_weights
from ._warp import Basis, Warp, blend, linear_warp
from .registration._grade import N_TERMS, fit_grade, grade_moves
from .registration._matches import Described
from .registration._pairs import shared_colours
from .registration._views import View

#: Pixels of agreeing texture, of a view's 64,000, from which the content counts, and counts alone.
#: The unrelated pictures of benchmarks/colour_quality.py reach about half of the first.
_PROOF = 1500, 3500
#: The share of the shared colours that no map explains, as under another light, past which the
#: palette begins to take over, and has.
_UNEXPLAINED = 0.08, 0.25
_MATCHED_FRAMES = 4
_FADED = 0.9  # of the usual contrast among a list's pictures, below which one is left out


@dataclass(frozen=True)
class Look:
    """A colour moves by the warp, plus each grade's move times its share."""

    warp: Warp
    grades: Floats = field(default_factory=lambda: np.empty((0, N_TERMS, 3)))
    shares: Floats = field(default_factory=lambda: np.empty(0))

    def moves(self, colours: Floats) -> Floats:
        graded = zip(self.shares, self.grades, strict=True)
        return sum(
            (s * grade_moves(grade, colours) for s, grade in graded), self.warp.moves(colours)
        )

    def arrays(self) -> Arrays:
        return vars(self.warp) | {"grades": self.grades, "shares": self.shares}

    @classmethod
    def restore(cls, arrays: Arrays) -> "Look":
        warp = Warp(arrays["centres"], arrays["widths"], arrays["weights"])
        if "grades" not in arrays:
            return cls(warp)
        shares = expect_array(arrays, "shares", "f8", None)
        return cls(warp, expect_array(arrays, "grades", "f8", len(shares), N_TERMS, 3), shares)


def mean_look(looks: Sequence[Look], shares: Floats) -> Look:
    return Look(
        blend([look.warp for look in looks], shares),
        np.concatenate([look.grades for look in looks]),
        np.concatenate([share * look.shares for share, look in zip(shares, looks, strict=True)]),
    )


class Scene(NamedTuple):
    palette: Palette
    views: list[Described]

    @classmethod
    def of(cls, images: Sequence[Loader], name: str) -> "Scene":
        """Each image is loaded once. A fade's frames would pass for the scene's own colours."""
        read: list[tuple[Drawn, View]] = []
        for load in images:
            pixels, mask = load()
            if (
                drawn := sample_pixels(pixels, mask, max(2 * SAMPLES // max(len(images), 2), 64))
            ) is not None:
                read.append((drawn, View.of(pixels, mask)))
        if len(read) > 1:
            contrasts = np.array([to_lab(drawn[0][0])[:, 0].std() for drawn, _ in read])
            read = [
                read[k] for k in np.flatnonzero(contrasts >= _FADED * np.quantile(contrasts, 0.75))
            ]
        step = 1 + sum(len(drawn[1]) for drawn, _ in read) // (2 * SAMPLES)
        palette = palette_of([(rgb[:, ::step], places[::step]) for (rgb, places), _ in read], name)
        return cls(
            palette, [Described(view) for _, view in read[:: -(-len(read) // _MATCHED_FRAMES)]]
        )


def automatic_look(
    source: Scene, reference: Scene, relaxation: float, protect_skin: bool, n_jobs: int | None
) -> tuple[Look, float]:
    """Also the share of the source that the reference shows too."""
    pairs = [shared_colours(view, reference.views[0]) for view in source.views]
    trust, matched, grades = 0.0, 0.0, np.empty((0, N_TERMS, 3))
    if sure := [found for found in pairs if found.proof > _PROOF[0]]:
        grade, unexplained = fit_grade(sure)
        trust = float(np.interp(max(found.proof for found in sure), _PROOF, [0, 1]))
        trust *= float(np.interp(unexplained, _UNEXPLAINED, [1, 0]))
        if trust:
            matched, grades = max(found.share for found in sure), grade[None]
    warp = Warp(np.empty((0, 3)), np.empty(0), np.zeros((4, 3)))
    if trust < 1:
        whole = _palette_warp(source.palette, reference.palette, relaxation, protect_skin, n_jobs)
        warp = blend([whole], np.array([1 - trust]))
    return Look(warp, grades, np.full(len(grades), trust)), float(matched)


def balanced_look(
    source: Palette, reference: Palette, method: str, relaxation: float, n_jobs: int | None
) -> Look:
    """The named methods, which know only the palettes."""
    masses = relaxed_masses(source, reference, relaxation)
    target = resample(reference, masses, len(source.colours))
    if method == "linear":
        return Look(linear_warp(source.colours, target))
    moves = sample_moves(source, target, reference.shades, masses, method, n_jobs)
    basis = Basis(source)
    return Look(basis.warp(basis.fit(moves, target)))


def _palette_warp(
    source: Palette, reference: Palette, relaxation: float, protect_skin: bool, n_jobs: int | None
) -> Warp:
    masses = unbalanced_masses(source, reference, relaxation)
    target = resample(reference, masses, len(source.colours))
    moves = sample_moves(source, target, reference.shades, masses, "structured", n_jobs)
    basis = Basis(source, calm=True)
    weights = basis.fit(moves, target)
    held = np.maximum(sky_weights(source, reference), skin_weights(source) if protect_skin else 0)
    if held.max() > 0.05:
        weights = basis.holding(weights, lit(source, reference, basis.moves(weights), held), held)
    return basis.warp(weights)
