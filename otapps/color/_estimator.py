"""The colour transfer estimator."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike

from otapps_core import single_threaded_blas
from otapps_core.checks import require_choice, require_share
from otapps_core.pickling import State, Versioned

from .._messages import warn
from .._pixels import as_color
from .._types import FilePath, Floats, Integers, Pixels, Progress
from ..io._archive import blame_damage, expect, is_archive, read_archive, write_archive
from ..io._files import refuse_overwrite
from ..io.images._cube import is_cube, read_cube, write_cube
from ..io.images._gamut import own_table
from ..io.images._inputs import decoded, loaders, read_mask
from ..io.video import is_video, recolor_video
from ._applying import Canvas
from ._fit import Findings, Fit
from ._fitting import Options, make_fitter
from ._look import MoveShares, TableLook
from ._references import read_references
from ._video import fit_by_shot

if TYPE_CHECKING:
    from ..io.images._reading import Picture

METHODS = ("auto", "regions", "structured", "exact", "entropic", "linear")
#: The methods that match regions, and so take features and labels.
MATCHING_METHODS = ("auto", "regions")
_FEATURES = ("dinov2",)
_KIND = "colour transfer"
_VERSION = 3


class ColorTransfer(Versioned):
    """A change of colours that gives a source picture the look of a reference.

    An image is an array, a path or a Pillow image. An array is sRGB: uint8, uint16, or floats from
    0 to 1, with grey, grey and alpha, RGB or RGBA on its last axis. A mask is as high and wide as
    its image: Boolean, floats from 0 to 1, uint8, or a grey picture. A masked array brings its own.

    Parameters
    ----------
    method : {"auto", "regions", "structured", "exact", "entropic", "linear"}
        "regions" matches the parts of the two pictures, and gives each part of the source its own
        map. Every other method finds one map of colours, which suits any picture. "auto" learns the
        grade from what both pictures show, or else comes as near to "regions" as one map can. The
        rest match whole palettes: "structured" moves the colours of each superpixel together, and
        "linear" matches only the mean and the covariance.
    strength : float
        The share of the way to go, from 0 to 1. It can be changed after `fit`.
    keep_luminance : bool
        Change hue and saturation only. It can be changed after `fit`.
    relaxation : float
        From 0, where each part of the reference must be used in proportion to its area, to 1, where
        parts that the source has nothing like are mostly left out.
    protect_skin : bool
        Where "auto" or "regions" borrows a look, the skin of people who face the camera follows
        only its light. That does not hold for a reference in black and white, or of night.
    protect_sky : bool
        There too, a sky follows only the light if it would otherwise take the green of foliage.
    features : {None, "dinov2"}
        Match regions by meaning, with this model. It is downloaded when it is first used.
    per_shot : bool
        Give each shot of a source video its own map.
    n_jobs : int, optional
        Threads. Results do not depend on it.

    Attributes
    ----------
    basis_ : {"content", "palette", "both", "regions", "table"}
        What decided the look: shared content, other content, both of those, `method="regions"`, or
        a .cube file.
    matched_ : float
        The share of the source that was found in the reference.
    n_faces_ : int
        The number of people whose skin was held.
    sky_held_ : bool
        Whether a sky was held.
    regional_difference_ : float
        The mean ΔE between the single map's result and the regions', or 0 if none were matched.
    shots_ : list of range
        The frames of each shot, if the source was a video of several. Otherwise it is empty.
    regions_ : ndarray of shape (height, width), or None
        After a fit by regions, a small picture of the source's region numbers. It is not saved.
    reference_regions_ : list of ndarray
        For each reference, a small picture of the region that took most from each pixel, or -1.

    References
    ----------
    - Alvarez-Melis, Jaakkola and Jegelka (2018). Structured optimal transport.
    - Pitié and Kokaram (2007). The linear Monge-Kantorovitch linear colour mapping for
      example-based colour transfer.

    Examples
    --------
    >>> import numpy as np
    >>> grey, orange = np.full((4, 4, 3), 128, np.uint8), np.uint8([[[230, 120, 30]]])
    >>> ColorTransfer().fit(grey, orange).transform(grey)[0, 0]
    array([230, 120,  30], dtype=uint8)
    """

    # Released programs may read these three on the class.
    basis_ = "palette"
    matched_ = 0.0
    protect_skin = True
    _STATE_VERSION = 3
    _STORED_AS = {"_fit": "fit", "_baked": "baked"}

    def __init__(
        self,
        method: str = "auto",
        *,
        strength: float = 1.0,
        keep_luminance: bool = False,
        relaxation: float = 0.5,
        protect_skin: bool = True,
        protect_sky: bool = True,
        features: str | None = None,
        per_shot: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.strength = strength
        self.keep_luminance = keep_luminance
        self.relaxation = relaxation
        self.protect_skin = protect_skin
        self.protect_sky = protect_sky
        self.features = features
        self.per_shot = per_shot
        self.n_jobs = n_jobs
        self._settings()
        self._set_fit(None)

    def __repr__(self) -> str:
        return f"ColorTransfer({self.method!r}, strength={self.strength!r})"

    def fit(
        self,
        source: Any,
        reference: Any,
        *,
        mask: Any = None,
        reference_mask: Any = None,
        weights: ArrayLike | None = None,
        labels: Any = None,
        reference_labels: Any = None,
        progress: Progress | None = None,
    ) -> Self:
        """Find the look. Transparent pixels, and those outside a mask, play no part.

        Parameters
        ----------
        source : image, list of images, or video file
            What is to be recoloured. A list is taken as one picture. "regions" takes only one.
        reference : image, list of images, or video file
            What has the look. A list gives the mean of its pictures' maps.
        mask, reference_mask : mask or list of masks, optional
            The part of each that counts. Beside a list of images, give one mask for all, or a list
            that has a mask or None for each.
        weights : array of shape (n_references,), optional
            How much each reference counts. They are equal by default.
        labels, reference_labels : labels, optional
            Your own regions for one source and for each reference, where equal values are matched.
            Give a whole number for each pixel, or a picture with a flat colour for each region.
        progress : callable, optional
            For a video, called as ``progress(done, total)``.

        Returns
        -------
        ColorTransfer
            This object.
        """
        self._settings()
        self._check_source(source, labels)
        references, labels = read_references(
            reference, reference_mask, weights, labels, reference_labels
        )
        options = Options(
            self.method,
            self.features,
            self.relaxation,
            self.protect_skin,
            self.protect_sky,
            self.n_jobs,
        )
        with single_threaded_blas():
            fitter = make_fitter(references, options)
            if is_video(source) and self.per_shot:
                self._set_fit(fit_by_shot(fitter, source, mask, progress))
            else:
                self._set_fit(fitter.fit(loaders(source, mask, "source"), labels))
        return self

    def transform(self, image: Any, *, mask: Any = None) -> Pixels:
        """Recolour an image, or a stack of frames.

        Parameters
        ----------
        image : array, path or Pillow image
            A grey array takes only the map's lightness. Give it three channels to tone it.
            Regions belong to the fitted picture, at any size. Another gets their single map.
        mask : mask, optional
            Change only this part.

        Returns
        -------
        array
            The new pixels, with the image's shape, dtype and alpha.
        """
        return self._recolor(decoded(image, "image"), mask, gamut=None)

    def transform_file(
        self,
        path: FilePath,
        output: FilePath,
        *,
        mask: Any = None,
        quality: int = 95,
        progress: Progress | None = None,
    ) -> None:
        """Recolour a picture or a video file into another, which is written whole or not at all.

        A picture keeps its depth, alpha, metadata and wide gamut. A video keeps its sound, timing
        and rotation, and if it is the one that was fitted, each shot gets its own map.

        Parameters
        ----------
        path : str or path
            The file to read.
        output : str or path
            The file to write. For a picture, its suffix chooses JPEG, PNG, TIFF, WebP or AVIF.
        mask : mask, optional
            Change only this part.
        quality : int
            From 1 to 100, for a lossy format.
        progress : callable, optional
            For a video, called as ``progress(done, total)``.
        """
        from ..io.images._reading import read_picture
        from ..io.images._writing import check_destination, require_quality, write_picture

        refuse_overwrite(output, path)
        if isinstance(mask, str | os.PathLike):
            refuse_overwrite(output, mask)
        if is_video(path):
            require_quality(quality)
            self._recolor_video(path, output, read_mask(mask, "mask"), quality, progress)
        else:
            check_destination(output, quality)
            picture = read_picture(path, keep_gamut=True)
            write_picture(recolor_picture(self, picture, mask), output, quality)

    @property
    def lut(self) -> Floats:
        """The look as a table of sRGB, indexed by red, green and blue.

        Its shape is (33, 33, 33, 3), unless it was read from a .cube file of another size. It can
        hold only one map, so it warns if the look has one for each region or each shot.
        """
        fit = self._fitted()
        if fit.regional is not None:
            warn(
                "A LUT cannot tell regions apart, so it holds the nearest single map. That differs "
                f"from the regions' result by {self.regional_difference_:.1f} ΔE on average."
            )
        if fit.shots is not None:
            warn("A LUT holds one map for the whole video, and not the map of each shot.")
        return baked_table(self)

    def save_cube(self, path: FilePath) -> None:
        """Write `lut` as a .cube file, for photo and video editors.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        write_cube(self.lut, path, Path(path).stem)

    def save(self, path: FilePath) -> None:
        """Write the look and its settings.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        metadata, arrays = self._fitted().describe()
        write_archive(path, _KIND, _VERSION, self._settings() | metadata, arrays)

    @classmethod
    def load(cls, path: FilePath, *, n_jobs: int | None = None) -> Self:
        """Open a saved look, or a .cube file from any program.

        Parameters
        ----------
        path : str or path
            The file that `save` wrote, or one that ends in .cube.
        n_jobs : int, optional
            Threads. The default is every CPU.

        Returns
        -------
        ColorTransfer
            A fitted object, with the settings that it was saved with.
        """
        self = cls(n_jobs=n_jobs)
        if is_cube(path) and not is_archive(path):
            self._set_fit(Fit(TableLook(read_cube(path)), Findings(basis="table")))
            return self
        metadata, arrays = read_archive(path, _KIND, _VERSION, False)
        with blame_damage(path):
            vars(self).update({name: metadata[name] for name in self._settings()})
            self._set_fit(Fit.restore(metadata, arrays))
            table = baked_table(self)
            expect(len(table) > 1 and 0 <= table.min() <= table.max() <= 1, "map")
        return self

    def _to_state(self, attributes: State) -> State:
        return attributes | {"fit": self._fit and tuple(self._fit.describe())}

    def _from_state(self, state: State) -> State:
        return state | {"fit": state["fit"] and Fit.restore(*state["fit"])}

    def _set_fit(self, fit: Fit | None) -> None:
        """Keep a fit, and set the attributes that describe it."""
        self._fit = fit
        #: The last table that was made, with the shares of the moves that it has.
        self._baked: tuple[tuple[float, float], Floats] | None = None
        findings = Findings() if fit is None else fit.findings
        self.basis_ = findings.basis
        self.matched_ = float(findings.matched)
        self.n_faces_ = findings.n_faces
        self.sky_held_ = findings.sky_held
        self.regional_difference_ = findings.regional_difference
        self.shots_: list[range] = []
        self.regions_: Integers | None = None
        self.reference_regions_: list[Integers] = []
        if fit is not None and fit.shots is not None:
            self.shots_ = [range(shot.start, shot.stop) for shot in fit.shots.shots]
        if fit is not None and fit.correspondence is not None:
            self.regions_, self.reference_regions_ = fit.correspondence

    def _check_source(self, source: Any, labels: Any) -> None:
        """Refuse labels or a video where the method cannot use them."""
        if labels is not None:
            self._require_matching_method("labels")
        if is_video(source) and (self.method == "regions" or labels is not None):
            raise ValueError(
                f"{source} is a video, and regions are fitted to one still picture. Use the method "
                '"auto", without labels.'
            )

    def _require_matching_method(self, option: str) -> None:
        """Refuse an option that only the methods which match regions can use."""
        if self.method not in MATCHING_METHODS:
            raise ValueError(
                f"method={self.method!r} matches whole palettes, and so takes no {option}. Use "
                '"regions", or leave them out.'
            )

    def _recolor(self, image: Pixels, mask: Any, gamut: bytes | None) -> Pixels:
        """Recolour pixels whose profile is `gamut`, or else sRGB."""
        fit = self._fitted()
        shares = self._shares()
        canvas = Canvas.of(image, mask)
        if self.strength == 0:
            return image.copy()
        with single_threaded_blas():
            if fit.regional is not None:
                if fit.regional.is_for(canvas.colors, canvas.weights, gamut):
                    return fit.regional.apply(canvas, gamut, shares, self.n_jobs)
                warn(
                    "This look's regions belong to another picture, so their nearest single map is "
                    "used. Fit it to this picture to match regions."
                )
            if gamut is None:
                return canvas.looked_up(baked_table(self), self.n_jobs)
            table = own_table(gamut, lambda colors: shares.of(fit.look.moves(colors)))
            return canvas.looked_up(table, self.n_jobs)

    def _recolor_video(
        self, path: FilePath, output: FilePath, mask: Any, quality: int, progress: Progress | None
    ) -> None:
        """Recolour the fitted video by its shots' maps, and any other by the single map."""
        shots = self._fitted().shots
        shares = self._shares()
        table_of_frame = None
        if shots is not None and shots.is_for(path):
            table_of_frame = shots.tables(lambda look: look.table(shares))

        def recolor(pixels: Pixels, frame: int) -> Pixels:
            """Recolour the frame with this number."""
            table = baked_table(self) if table_of_frame is None else table_of_frame(frame)
            return Canvas.of(pixels, mask).looked_up(table, self.n_jobs)

        recolor_video(recolor, path, output, quality, progress)

    def _shares(self) -> MoveShares:
        """Return the shares of the moves that `strength` and `keep_luminance` ask for."""
        strength = require_share(self.strength, "strength")
        return MoveShares(0.0 if self.keep_luminance else strength, strength)

    def _settings(self) -> dict[str, Any]:
        """Check the parameters, and return those that a saved file holds."""
        require_choice(self.method, "method", METHODS)
        if self.features is not None:
            require_choice(self.features, "features", _FEATURES)
            self._require_matching_method("features")
        return {
            "method": self.method,
            "strength": require_share(self.strength, "strength"),
            "keep_luminance": bool(self.keep_luminance),
            "relaxation": require_share(self.relaxation, "relaxation"),
            "protect_skin": bool(self.protect_skin),
            "protect_sky": bool(self.protect_sky),
            "features": self.features,
            "per_shot": bool(self.per_shot),
        }

    def _fitted(self) -> Fit:
        """Return the fit, or raise NotFittedError."""
        if self._fit is None:
            from sklearn.exceptions import NotFittedError

            raise NotFittedError(
                "This ColorTransfer has no map yet. Call fit(source, reference) first."
            )
        return self._fit


def baked_table(look: ColorTransfer) -> Floats:
    """Return a look's single map as a table, which is kept until its strength changes."""
    fit = look._fitted()
    shares = look._shares()
    if look._baked is None or look._baked[0] != shares:
        with single_threaded_blas():
            table = fit.look.table(shares)
        table.flags.writeable = False
        look._baked = (shares.lightness, shares.chroma), table
    return look._baked[1]


def recolor_picture(look: ColorTransfer, picture: "Picture", mask: Any) -> "Picture":
    """Return a picture recoloured in its own colour space, with its metadata."""
    return replace(picture, pixels=look._recolor(as_color(picture.pixels), mask, picture.gamut))
