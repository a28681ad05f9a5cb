"""Colour transfer in one call."""

from typing import Any

from numpy.typing import ArrayLike

from otapps_core.checks import require_share

from .._types import Pixels
from ..io.images._inputs import decoded
from ._estimator import ColorTransfer
from ._references import is_saved_look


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
    protect_sky: bool = True,
    features: str | None = None,
    labels: Any = None,
    reference_labels: Any = None,
    n_jobs: int | None = None,
) -> Pixels:
    """Give a picture the look of another. `ColorTransfer` says what an image and a mask may be.

    Parameters
    ----------
    source : array, path or Pillow image
        The picture to recolour.
    reference : image, list of images, video file, saved look or .cube file
        What has the look. A list gives the mean of its pictures' maps.
    method : str
        How the look is found, as for `ColorTransfer`. "regions" suits an unrelated reference best.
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
        From 0, where each part of the reference must be used in proportion to its area, to 1, where
        parts that the source has nothing like are mostly left out.
    protect_skin : bool
        Whether people's skin follows only the reference's light.
    protect_sky : bool
        Whether a sky does so too, if it would otherwise take the green of foliage.
    features : {None, "dinov2"}
        Match regions by meaning, with this model.
    labels, reference_labels : labels, optional
        Your own regions for both pictures, as for `ColorTransfer.fit`.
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
    if is_saved_look(reference):
        look = ColorTransfer.load(reference, n_jobs=n_jobs)
        look.strength *= require_share(strength, "strength")
        look.keep_luminance |= keep_luminance
        return look.transform(source, mask=mask)
    look = ColorTransfer(
        method,
        strength=strength,
        keep_luminance=keep_luminance,
        relaxation=relaxation,
        protect_skin=protect_skin,
        protect_sky=protect_sky,
        features=features,
        n_jobs=n_jobs,
    )
    pixels = decoded(source, "source")
    look.fit(
        pixels,
        reference,
        mask=mask,
        reference_mask=reference_mask,
        weights=weights,
        labels=labels,
        reference_labels=reference_labels,
    )
    return look.transform(pixels, mask=mask)
