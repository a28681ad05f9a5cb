"""The pictures that are not read, and the errors that say why."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from PIL import Image, PngImagePlugin, UnidentifiedImageError

from otapps_core.checks import require_memory

SEVERAL_FRAMES = "has several frames or pages. Save each as a picture, in one folder."
_MAX_PIXELS = 250_000_000
_MAX_PNG_TEXT = 64 << 20  # bytes, once decompressed
_pillow_settings_lock = threading.Lock()

for _library in ("PIL", "tifffile", "imagecodecs"):  # or logging prints their complaints itself
    logging.getLogger(_library).addHandler(logging.NullHandler())


class UnsupportedPictureError(ValueError):
    """A file is whole, but cannot be worked on. The message reads on from the file's name."""


def check_size(width: int, height: int, bytes_per_pixel: int) -> None:
    """Refuse a picture that is too large, before it is decoded."""
    if width * height > _MAX_PIXELS:
        raise UnsupportedPictureError(
            f"is {width:,} × {height:,} pixels, past the limit of {_MAX_PIXELS // 10**6} "
            "megapixels. Scale it down."
        )
    what = f"At {width:,} × {height:,} pixels it"
    require_memory(3 * width * height * bytes_per_pixel, what, "Scale it down.")


@contextmanager
def guarded_decoding(name: str) -> Iterator[None]:
    """Decode under our own limits, and turn any failure into an error that names the picture."""
    with _without_pillow_limits(), warnings.catch_warnings(action="ignore"):
        try:
            yield
        except UnsupportedPictureError as error:
            raise ValueError(f"{name} {error}") from None
        except UnidentifiedImageError:
            raise ValueError(
                f"{name} is damaged, or is not a picture that otapps reads. Save it as JPEG, PNG, "
                "TIFF or WebP."
            ) from None
        except MemoryError as error:
            raise MemoryError(f"{name} does not fit in memory. {error}".strip()) from None
        except Exception as error:  # decoders raise errors of every kind
            raise ValueError(
                f"{name} is damaged or cut short ({error}). Get a fresh copy."
            ) from None


@contextmanager
def _without_pillow_limits() -> Iterator[None]:
    """Lift Pillow's limits on size, which are lower than ours and belong to the whole process."""
    with _pillow_settings_lock:
        max_pixels = Image.MAX_IMAGE_PIXELS
        max_text = PngImagePlugin.MAX_TEXT_CHUNK
        Image.MAX_IMAGE_PIXELS = None
        PngImagePlugin.MAX_TEXT_CHUNK = _MAX_PNG_TEXT
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = max_pixels
            PngImagePlugin.MAX_TEXT_CHUNK = max_text
