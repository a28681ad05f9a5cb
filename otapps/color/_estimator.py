"""Colour transfer."""

import functools
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from otapps_core import lookup_3d, single_threaded_blas
from otapps_core.checks import require_choice, require_share
from otapps_core.pickling import State, Versioned

from .._color_spaces import lattice, to_lab, to_rgb
from .._pixels import as_colour, with_channels
from .._types import FilePath, Floats, Pixels, Progress
from ..io._archive import blame_damage, read_archive, write_archive
from ..io._files import refuse_overwrite
from ..io.images._cube import write_cube
from ..io.images._gamut import own_table
from ..io.images._inputs import decoded, outside, read_mask, several, with_mask
from ..io.video import is_video, recolor_video
from ._look import Look, Scene, automatic_look, balanced_look, mean_look
from ._palette import read_palette

if TYPE_CHECKING:
    from ..io.images._reading import Picture

METHODS = ("auto", "structured", "exact", "entropic", "linear")
_KIND, _VERSION = "colour transfer", 2
_LUT_SIZE = 33
_nodes = functools.cache(lambda: lattice(_LUT_SIZE).reshape(-1, 3))


class ColorTransfer(Versioned):
    """A smooth map of colours that gives a source picture the look of a reference.

    An image is an array, a path or a Pillow image. An array is sRGB: uint8, uint16, or floats from
    0 to 1, with grey, grey and alpha, RGB or RGBA on its last axis. A mask is as high and wide as
    its image: Boolean, floats from 0 to 1, uint8, or a grey picture. A masked array brings its own.

    Parameters
    ----------
    method : {"auto", "structured", "exact", "entropic", "linear"}
        "auto" learns the grade from what both pictures show, or else takes on the reference's
        palette. The others always match whole palettes: "structured" moves the shades of each
        superpixel together, and "linear" matches only the mean and the covariance.
    strength : float
        The share of the way to go, from 0 to 1. It can be changed after `fit`.
    keep_luminance : bool
        Change hue and saturation only. It can be changed after `fit`.
    relaxation : float
        From 0, where each reference colour must cover its full share of the picture, to 1, where
        colours that the source has nothing like are mostly left out.
    protect_skin : bool
        Where "auto" takes on a palette, smooth areas in the colours of skin follow only its light.
    n_jobs : int, optional
        Threads. Results do not depend on it.

    Attributes
    ----------
    basis_ : {"content", "palette", "both"}
        What decided the map.
    matched_ : float
        The share of the source that was found in the reference.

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

    basis_ = "palette"
    matched_ = 0.0
    protect_skin = True
    _STATE_VERSION = 2
    _STORED_AS = {"_look": "warp", "_baked": "baked"}

    def __init__(
        self,
        method: str = "auto",
        *,
        strength: float = 1.0,
        keep_luminance: bool = False,
        relaxation: float = 0.5,
        protect_skin: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.method, self.strength, self.keep_luminance = method, strength, keep_luminance
        self.relaxation, self.protect_skin, self.n_jobs = relaxation, protect_skin, n_jobs
        self._look: Look | None = None
        self._baked: tuple[dict[str, Any], Floats] | None = None
        self._settings()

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
    ) -> Self:
        """Find the map. Transparent pixels, and those outside a mask, play no part.

        Parameters
        ----------
        source : image, list of images, or video file
            What is to be recoloured. A list, or a video, is taken as one picture.
        reference : image, list of images, or video file
            What has the look. A list gives the mean of its pictures' maps.
        mask, reference_mask : mask or list of masks, optional
            The part of each that counts. Beside a list of images, give one mask for all, or a list
            that has a mask or None for each.
        weights : array of shape (n_references,), optional
            How much each reference counts. They are equal by default.

        Returns
        -------
        ColorTransfer
            This object.
        """
        self._settings()
        sources, references = (
            several(source, mask, "source"),
            several(reference, reference_mask, "reference"),
        )
        groups = [references] if is_video(reference) else [[one] for one in references]
        shares, looks, matched = _shares(weights, len(groups)), [], np.zeros(len(groups))
        with single_threaded_blas():
            if self.method == "auto":
                scene, options = Scene.of(sources, "source"), (self.relaxation, self.protect_skin)
                for k, group in enumerate(groups):
                    other = Scene.of(group, "reference")
                    look, matched[k] = automatic_look(scene, other, *options, self.n_jobs)
                    looks.append(look)
            else:
                palette, how = read_palette(sources, "source"), (self.method, self.relaxation)
                for group in groups:
                    looks.append(
                        balanced_look(palette, read_palette(group, "reference"), *how, self.n_jobs)
                    )
        self._look, self._baked = mean_look(looks, shares), None
        self.matched_, trust = float(shares @ matched), self._look.shares.sum()
        self.basis_ = "content" if trust > 0.999 else "both" if trust else "palette"
        return self

    def transform(self, image: Any, *, mask: Any = None) -> Pixels:
        """Recolour an image, or a stack of frames.

        Parameters
        ----------
        image : array, path or Pillow image
            A grey array takes only the map's lightness. Give it three channels to tone it.
        mask : mask, optional
            Change only this part.

        Returns
        -------
        array
            The new pixels, with the image's shape, dtype and alpha.
        """
        return self._apply(self.lut, decoded(image, "image"), mask)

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
        and rotation.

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

        refuse_overwrite(output, path, *([mask] if isinstance(mask, str | os.PathLike) else []))
        if is_video(path):
            require_quality(quality)
            recolor = functools.partial(self._apply, self.lut, mask=read_mask(mask, "mask"))
            recolor_video(lambda pixels, _: recolor(pixels), path, output, quality, progress)
            return
        check_destination(output, quality)
        write_picture(
            recolor_picture(self, read_picture(path, keep_gamut=True), mask), output, quality
        )

    @property
    def lut(self) -> Floats:
        """The map as a (33, 33, 33, 3) table of sRGB, indexed by red, green and blue."""
        settings = self._settings()
        if self._baked is None or self._baked[0] != settings:
            table = to_rgb(_nodes() + self._moves(_nodes()))
            table.flags.writeable = False
            self._baked = settings, table.reshape(_LUT_SIZE, _LUT_SIZE, _LUT_SIZE, 3)
        return self._baked[1]

    def save_cube(self, path: FilePath) -> None:
        """Write `lut` as a .cube file, for photo and video editors.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        write_cube(self.lut, path, Path(path).stem)

    def save(self, path: FilePath) -> None:
        """Write the map and its settings, in a few kilobytes.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        found = {"basis": self.basis_, "matched": self.matched_}
        write_archive(path, _KIND, _VERSION, self._settings() | found, self._fitted().arrays())

    @classmethod
    def load(cls, path: FilePath, *, n_jobs: int | None = None) -> Self:
        """Open a saved map.

        Parameters
        ----------
        path : str or path
            The file that `save` wrote.
        n_jobs : int, optional
            Threads. The default is every CPU.

        Returns
        -------
        ColorTransfer
            A fitted object, with the settings that it was saved with.
        """
        settings, arrays = read_archive(path, _KIND, _VERSION, False)
        with blame_damage(path):
            basis, matched = settings.pop("basis"), settings.pop("matched")
            self = cls(**settings, n_jobs=n_jobs)
            self._look, self.basis_, self.matched_ = (
                Look.restore(arrays),
                str(basis),
                float(matched),
            )
            if not np.isfinite(self.lut).all():
                raise ValueError("its map is not finite")
        return self

    def _to_state(self, attributes: State) -> State:
        return attributes | {"warp": self._look and self._look.arrays()}

    def _from_state(self, state: State) -> State:
        return state | {"warp": state["warp"] and Look.restore(state["warp"])}

    def _moves(self, colours: Floats) -> Floats:
        shares = self.strength * np.array([not self.keep_luminance, 1, 1])
        with single_threaded_blas():
            return shares * self._fitted().moves(colours)

    def _apply(self, table: Floats, image: Pixels, mask: Any) -> Pixels:
        pixels, weights = with_mask(image, mask, "image", "mask")
        shape = with_channels(pixels).shape
        if self.strength == 0:
            return image.copy()
        if shape[-1] < 3:
            table = to_rgb(to_lab(table) * [1, 0, 0])
        colour = as_colour(pixels)
        if colour.dtype.kind == "f" and colour.itemsize not in (4, 8):
            colour = colour.astype(np.float32)
        shares = None if weights is None else np.broadcast_to(weights, shape[:-1])
        out = lookup_3d(table, colour, weights=shares, n_jobs=self.n_jobs)
        if shape[-1] < 3:
            out = out.take([0, 3][: shape[-1]], axis=-1)
        out = out.reshape(pixels.shape).astype(pixels.dtype, copy=False)
        if weights is not None and pixels.dtype.kind == "f":
            np.copyto(out, np.ma.getdata(image), where=outside(weights, pixels))
        if isinstance(image, np.ma.MaskedArray):
            return np.ma.array(out, mask=np.ma.getmask(image).copy(), fill_value=image.fill_value)
        return out

    def _settings(self) -> dict[str, Any]:
        require_choice(self.method, "method", METHODS)
        require_share(self.strength, "strength")
        require_share(self.relaxation, "relaxation")
        return {
            "method": self.method,
            "strength": float(self.strength),
            "keep_luminance": bool(self.keep_luminance),
            "relaxation": float(self.relaxation),
            "protect_skin": bool(self.protect_skin),
        }

    def _fitted(self) -> Look:
        if self._look is None:
            from sklearn.exceptions import NotFittedError

            raise NotFittedError(
                "This ColorTransfer has no map yet. Call fit(source, reference) first."
            )
        return self._look


def recolor_picture(look: ColorTransfer, picture: "Picture", mask: Any) -> "Picture":
    table = look.lut if picture.gamut is None else own_table(picture.gamut, look._moves)
    return replace(picture, pixels=look._apply(table, as_colour(picture.pixels), mask))


def transfer_color(
    source: Any,
    reference: Any,
    *,
    method: str = "auto",
    strength: float = 1.0,
    mask: Any = None,
    reference_mask: Any = None,
    weights: ArrayLike | None = None,
    keep_luminance: bool = False,
    relaxation: float = 0.5,
    protect_skin: bool = True,
    n_jobs: int | None = None,
) -> Pixels:
    """Give a picture the look of another. `ColorTransfer` says what an image and a mask may be.

    Parameters
    ----------
    source : array, path or Pillow image
        The picture to recolour.
    reference : image, list of images, or video file
        What has the look. A list gives the mean of its pictures' maps.
    method : str
        How the map is found, as for `ColorTransfer`.
    strength : float
        The share of the way to go, from 0 to 1.
    mask : mask, optional
        Match and change only this part of the source.
    reference_mask : mask or list of masks, optional
        Take the look from this part of the reference.
    weights : array of shape (n_references,), optional
        How much each reference counts. They are equal by default.
    keep_luminance : bool
        Change hue and saturation only.
    relaxation : float
        From 0, where each reference colour must cover its full share of the picture, to 1, where
        colours that the source has nothing like are mostly left out.
    protect_skin : bool
        Where "auto" takes on a palette, smooth areas in the colours of skin follow only its light.
    n_jobs : int, optional
        Threads. Results do not depend on it.

    Returns
    -------
    array
        The recoloured picture, with the source's shape and dtype. A grey file comes back in colour.

    Examples
    --------
    >>> import numpy as np
    >>> transfer_color(np.uint8([[[90, 90, 90]]]), np.uint8([[[90, 120, 160]]]))
    array([[[ 90, 120, 160]]], dtype=uint8)
    """
    model = ColorTransfer(
        method,
        strength=strength,
        keep_luminance=keep_luminance,
        relaxation=relaxation,
        protect_skin=protect_skin,
        n_jobs=n_jobs,
    )
    pixels = decoded(source, "source")
    model.fit(pixels, reference, mask=mask, reference_mask=reference_mask, weights=weights)
    return model.transform(pixels, mask=mask)


def _shares(weights: ArrayLike | None, count: int) -> Floats:
    shares = np.ones(count) if weights is None else np.asarray(weights, np.float64)
    if shares.shape != (count,) or not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise ValueError(
            f"weights={shares.tolist()} must have one number for each of the {count} references: "
            "none negative, and not all 0."
        )
    return shares / shares.sum()
