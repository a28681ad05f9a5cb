"""ICC profiles: from a picture's own colour space to sRGB."""

import functools
import io

import numpy as np
from PIL import ImageCms

from ..._messages import warn
from ..._pixels import full_scale, to_depth
from ..._types import Pixels
from ._gamut import is_wide

_SPACES = {1: "gray", 3: "rgb", 4: "cmyk"}
_RELATIVE, _BLACK_POINT = 1, 0x2000  # the rendering intent and compensation that editors default to


@functools.cache
def srgb_profile() -> bytes:
    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def to_srgb(channels: Pixels, profile: bytes | None, name: str) -> tuple[Pixels, bytes | None]:
    """Grey, RGB or CMYK with no alpha, as grey or RGB; and the RGB profile that then applies."""
    count = channels.shape[-1]
    if profile:
        try:
            if count == 3 and _is_srgb(profile):
                return channels, profile
            if count == 1:  # a grey profile is a curve
                levels = np.arange(full_scale(channels) + 1, dtype=channels.dtype)
                return _convert(levels.reshape(1, -1, 1), profile)[0, :, 1][channels], None
            return _convert(channels, profile), srgb_profile()
        except (OSError, RuntimeError, ValueError):
            if count > 1 or profile[16:20] != b"RGB ":  # often left behind by a change to grey
                warn(f"{name} has a damaged or mismatched colour profile, which was ignored.")
    if count == 4:
        paper = 1 - channels.astype(np.float32) / full_scale(channels)
        return to_depth(paper[..., :3] * paper[..., 3:], channels.dtype.type), None
    return channels, None


def is_wide_gamut(channels: Pixels, profile: bytes | None) -> bool:
    try:
        return bool(
            channels.shape[-1] == 3 and profile and not _is_srgb(profile) and is_wide(profile)
        )
    except (OSError, RuntimeError, ValueError):
        return False


def _is_srgb(profile: bytes) -> bool:
    """There are dozens of sRGB profiles, so this goes by what one does."""
    from PIL import Image

    if profile[16:20] != b"RGB ":
        raise ValueError("not an RGB profile")
    probe = (np.indices((6, 6, 6)).reshape(3, 1, -1).T * 40 + 35).astype(np.uint8)
    wanted = ImageCms.createProfile("sRGB")
    try:
        seen = ImageCms.profileToProfile(Image.fromarray(probe), io.BytesIO(profile), wanted)
    except ImageCms.PyCMSError as error:
        raise ValueError(error) from None
    return bool(np.abs(np.asarray(seen, int) - probe).max() <= 1)


def _convert(channels: Pixels, profile: bytes) -> Pixels:
    from imagecodecs import cms_transform  # Pillow's has 8 bits only

    space = _SPACES[channels.shape[-1]]
    if profile[16:20].decode("latin-1").strip().lower() != space:
        raise ValueError("the profile is for other channels")
    return cms_transform(
        np.ascontiguousarray(channels[..., 0] if space == "gray" else channels),
        profile,
        srgb_profile(),
        colorspace=space,
        outcolorspace="rgb",
        planar=False,
        intent=_RELATIVE,
        flags=_BLACK_POINT,
    )
