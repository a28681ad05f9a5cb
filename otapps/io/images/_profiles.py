"""ICC profiles: from a picture's own colour space to sRGB."""

import functools
import io

import numpy as np
from PIL import Image, ImageCms

from ..._messages import warn
from ..._pixels import full_scale, to_depth
from ..._types import Pixels
from ._gamut import is_wide

_SPACES = {1: "gray", 3: "rgb", 4: "cmyk"}  # by their number of channels
# The rendering intent and the flag that photo editors use by default.
_RELATIVE_COLORIMETRIC = 1
_BLACK_POINT_COMPENSATION = 0x2000
_PROFILE_ERRORS = (OSError, RuntimeError, ValueError)


@functools.cache
def srgb_profile() -> bytes:
    """Return Little CMS's own sRGB profile."""
    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def to_srgb(channels: Pixels, profile: bytes | None, name: str) -> tuple[Pixels, bytes | None]:
    """Convert grey, RGB or CMYK with no alpha to grey or RGB in sRGB.

    Return the pixels, and any RGB profile to embed with them. A warning calls the picture `name`.
    """
    count = channels.shape[-1]
    if profile:
        try:
            return _apply_profile(channels, profile)
        except _PROFILE_ERRORS:
            # Programs that turn a picture grey often leave its RGB profile behind.
            if count > 1 or _color_space(profile) != "rgb":
                warn(f"{name} has a damaged or mismatched colour profile, which was ignored.")
    if count == 4:
        return _naive_cmyk_to_rgb(channels), None
    return channels, None


def is_wide_gamut(channels: Pixels, profile: bytes | None) -> bool:
    """Return whether these are RGB pixels, with a sound profile whose gamut exceeds sRGB's."""
    if channels.shape[-1] != 3 or not profile:
        return False
    try:
        return not _is_srgb(profile) and is_wide(profile)
    except _PROFILE_ERRORS:
        return False


def _apply_profile(channels: Pixels, profile: bytes) -> tuple[Pixels, bytes | None]:
    """Return pixels in sRGB with their new profile, or raise if the old one is unusable."""
    count = channels.shape[-1]
    if count == 3 and _is_srgb(profile):
        return channels, profile
    if count == 1:  # a grey profile is only a curve, so convert each level once
        levels = np.arange(full_scale(channels) + 1, dtype=channels.dtype)
        curve = _convert(levels.reshape(1, -1, 1), profile)[0, :, 1]
        return curve[channels], None
    return _convert(channels, profile), srgb_profile()


def _naive_cmyk_to_rgb(inks: Pixels) -> Pixels:
    """Convert CMYK that has no profile, as if the inks were perfect filters."""
    transmitted = 1 - inks.astype(np.float32) / full_scale(inks)
    return to_depth(transmitted[..., :3] * transmitted[..., 3:], inks.dtype.type)


def _color_space(profile: bytes) -> str:
    """Return the colour space that a profile's header names, such as "rgb"."""
    return profile[16:20].decode("latin-1").strip().lower()


def _is_srgb(profile: bytes) -> bool:
    """Return whether an RGB profile acts as sRGB on a grid of colours. Dozens of them do."""
    if _color_space(profile) != "rgb":
        raise ValueError("not an RGB profile")
    probe = (np.indices((6, 6, 6)).reshape(3, 1, -1).T * 40 + 35).astype(np.uint8)
    srgb = ImageCms.createProfile("sRGB")
    try:
        converted = ImageCms.profileToProfile(Image.fromarray(probe), io.BytesIO(profile), srgb)
    except ImageCms.PyCMSError as error:
        raise ValueError(error) from None
    return bool(np.abs(np.asarray(converted, int) - probe).max() <= 1)


def _convert(channels: Pixels, profile: bytes) -> Pixels:
    """Convert pixels from a profile to sRGB at their own depth, which Pillow cannot do."""
    from imagecodecs import cms_transform

    space = _SPACES[channels.shape[-1]]
    if _color_space(profile) != space:
        raise ValueError("the profile is for other channels")
    return cms_transform(
        np.ascontiguousarray(channels[..., 0] if space == "gray" else channels),
        profile,
        srgb_profile(),
        colorspace=space,
        outcolorspace="rgb",
        planar=False,
        intent=_RELATIVE_COLORIMETRIC,
        flags=_BLACK_POINT_COMPENSATION,
    )
