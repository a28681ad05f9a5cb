"""A video as tiny frames, and the comparisons between them on which shot detection rests."""

import contextlib
import tempfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._types import FilePath, Pixels, Progress, Vectors
from ._containers import no_frames_error, open_video
from ._frames import shrunk_rgb
from ._timing import decode_frames, frame_rate

# Larger thumbnails tell pictures apart better. Smaller ones mind motion and noise less.
WIDTH = 32
HEIGHT = 24
_QUANTILES = 16  # for each channel, in a frame's palette
_BAR_LEVEL = 8  # a row or a column that is never brighter than this is a black bar
DARK_OFFSET = 24  # added to a frame's brightness, so that noise in the dark is no large change
#: The longest flash, and the slowest flicker. A cutaway that is shorter is no shot of its own.
_FLASH_SECONDS = 0.3
_FLASH_FRAMES = (4, 36)  # its limits, at very low and very high frame rates
_DETAIL_SIGMAS = (0.7, 2.0)  # of the difference of Gaussians, in pixels of a thumbnail
_MIN_OVERLAP = 0.5  # less follows faster motion, and lets unrelated pictures match by chance


class FrameAlignment(NamedTuple):
    """How two frames compare at the shift that matches them best."""

    correlation: float  # of their detail, which no grade changes: 1 for the same picture
    before: Vectors  # the part of the first frame that the second overlaps
    after: Vectors  # the same part of the second

    def palette_change(self) -> Vectors:
        """Return how each quantile changed in the overlap, where a pan changes nothing."""
        return _palette(self.after) - _palette(self.before)


class Thumbnails:
    """Every frame of a video at 32 × 24 pixels, less any black bars.

    Attributes
    ----------
    palettes : array of shape (frames, 48)
        The quantiles of each frame's red, green and blue. Motion hardly changes them.
    brightness, contrast : arrays of shape (frames,)
        Each frame's mean level, and the widest range of any of its channels.
    flash_frames : int
        The number of frames that a flash may last.
    """

    def __init__(self, frames: Pixels, frames_per_second: float) -> None:
        self._frames = _without_bars(frames)
        self.flash_frames = int(np.clip(round(_FLASH_SECONDS * frames_per_second), *_FLASH_FRAMES))
        self.frames_per_second = frames_per_second
        self.palettes = np.empty((len(frames), 3 * _QUANTILES), np.float32)
        self.contrast = np.empty(len(frames), np.float32)
        for number, frame in enumerate(self._frames):
            self.palettes[number] = _palette(frame)
            self.contrast[number] = np.ptp(frame.reshape(-1, 3), axis=0).max()
        self.brightness = self.palettes.mean(axis=1)

    def __len__(self) -> int:
        """Return the number of frames."""
        return len(self._frames)

    def pixels(self, number: int) -> Vectors:
        """Return one frame as floats from 0 to 255."""
        return self._frames[number].astype(np.float32)

    def scale(self, first: int, second: int) -> float:
        """Return the level against which a difference between two frames is large or small."""
        return float(max(self.brightness[first], self.brightness[second])) + DARK_OFFSET

    def pixel_distance(self, first: int, second: int) -> float:
        """Return the mean absolute difference between two frames."""
        return float(np.abs(self.pixels(first) - self.pixels(second)).mean())

    def palette_distance(self, first: Any, second: Any) -> Any:
        """Return the Wasserstein-2 distance between frames, as an RMS over the three channels.

        `first` and `second` are frame numbers, or arrays of them that broadcast.
        """
        return rms(self.palettes[first] - self.palettes[second], axis=-1)

    def lasting_change(self, first: int, second: int) -> float:
        """Return the least palette distance from the frames up to `first` to those from `second`.

        It looks as far as a flash lasts. So it is small at a flash and in flicker, where the
        colours come back.
        """
        before = np.arange(max(first - self.flash_frames, 0), first + 1)
        after = np.arange(second, min(second + self.flash_frames + 1, len(self)))
        return float(self.palette_distance(before[:, None], after).min())

    def detail(self, number: int) -> Vectors:
        """Return a frame's grey levels, less their broad shading and their finest grain."""
        from scipy.ndimage import gaussian_filter

        gray = self.pixels(number).mean(axis=-1)
        fine, coarse = (gaussian_filter(gray, sigma) for sigma in _DETAIL_SIGMAS)
        return fine - coarse

    def align(self, first: int, second: int) -> FrameAlignment:
        """Compare two frames at the shift with the greatest normalised cross-correlation."""
        correlations = _cross_correlations(self.detail(first), self.detail(second))
        best = np.unravel_index(correlations.argmax(), correlations.shape)
        height, width = self._frames.shape[1:3]
        down = int(best[0]) - (height - 1)
        right = int(best[1]) - (width - 1)
        before = _overlap(self.pixels(first), down, right)
        after = _overlap(self.pixels(second), -down, -right)
        return FrameAlignment(float(correlations[best]), before, after)


@contextlib.contextmanager
def read_thumbnails(path: FilePath, progress: Progress | None = None) -> Iterator[Thumbnails]:
    """Decode a whole video into thumbnails, which a temporary file holds during the block."""
    with tempfile.TemporaryFile() as file:
        with open_video(path) as (container, stream):
            frames_per_second = float(frame_rate(stream))
            for thumbnail in shrunk_rgb(decode_frames(container, stream, progress), WIDTH, HEIGHT):
                file.write(thumbnail.tobytes())
        if not file.tell():
            raise no_frames_error(path)
        file.flush()
        frames = np.asarray(np.memmap(file, np.uint8, "r")).reshape(-1, HEIGHT, WIDTH, 3)
        yield Thumbnails(frames, frames_per_second)


def rms(values: Any, axis: int | None = None) -> Any:
    """Return the root mean square."""
    return np.sqrt(np.mean(np.square(values), axis=axis))


def _palette(pixels: Pixels) -> Vectors:
    """Return evenly spaced quantiles of each channel, as one vector."""
    levels = np.sort(pixels.reshape(-1, 3), axis=0)
    ranks = (np.arange(_QUANTILES) + 0.5) * len(levels) / _QUANTILES
    return levels[ranks.astype(int)].ravel().astype(np.float32)


def _without_bars(frames: Pixels) -> Pixels:
    """Crop away the borders that are black throughout, unless little would be left."""
    lit = frames.max(axis=0).max(axis=-1) > _BAR_LEVEL
    rows = np.flatnonzero(lit.any(axis=1))
    columns = np.flatnonzero(lit.any(axis=0))
    if len(rows) < HEIGHT // 4 or len(columns) < WIDTH // 4:
        return frames
    return frames[:, _inside_bars(rows, HEIGHT), _inside_bars(columns, WIDTH)]


def _inside_bars(lit: Any, length: int) -> slice:
    """Return the span of the lit rows or columns, less those that a bar partly covers."""
    start = lit[0] + 1 if lit[0] > 0 else 0
    stop = lit[-1] if lit[-1] < length - 1 else length
    return slice(start, stop)


def _cross_correlations(first: Vectors, second: Vectors) -> Any:
    """Return the normalised cross-correlation at every shift, or -1 if the overlap is small."""
    shape = [2 * side for side in first.shape]

    def correlate(a: Any, b: Any) -> Any:
        """Return the sum of products at each shift of `b` over `a`."""
        product = np.fft.rfft2(a, shape) * np.fft.rfft2(b[::-1, ::-1], shape)
        return np.fft.irfft2(product, shape, axes=(0, 1))[:-1, :-1]

    ones = np.ones(first.shape)
    areas = correlate(ones, ones)
    floor = 0.01 * areas.clip(1)  # so that a flat picture correlates with nothing
    energies = (correlate(first**2, ones) + floor) * (correlate(ones, second**2) + floor)
    correlations = correlate(first, second) / np.sqrt(energies.clip(1e-9))
    return np.where(areas >= _MIN_OVERLAP * first.size, correlations, -1)


def _overlap(pixels: Vectors, down: int, right: int) -> Vectors:
    """Return the part of a frame that a copy of it covers, when that is shifted so far."""
    height, width = pixels.shape[:2]
    return pixels[max(down, 0) : height + min(down, 0), max(right, 0) : width + min(right, 0)]
