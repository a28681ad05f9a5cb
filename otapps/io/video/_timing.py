"""A video's frame rate and length, and progress through its frames."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from ..._types import Progress

_DEFAULT_FRAME_RATE = Fraction(25)
MICROSECOND = Fraction(1, 1_000_000)  # the unit of a container's start and duration


def as_fraction(rational: Any) -> Fraction:
    """Return one of PyAV's rationals as a Fraction. From version 19 they have their own class."""
    return Fraction(rational.numerator, rational.denominator)


def frame_rate(stream: Any) -> Fraction:
    """Return a video stream's nominal number of frames a second."""
    return as_fraction(stream.guessed_rate or _DEFAULT_FRAME_RATE)


def duration_seconds(container: Any, stream: Any) -> Fraction:
    """Return the length that the file states for a stream, or else for itself, or else 0."""
    if stream.duration:
        return stream.duration * as_fraction(stream.time_base)
    return (container.duration or 0) * MICROSECOND


class FrameCounter:
    """Counts the frames of a stream, and reports them against an estimate of their number."""

    def __init__(self, container: Any, stream: Any, progress: Progress | None) -> None:
        self.count = 0
        self._progress = progress
        rate = as_fraction(stream.average_rate or frame_rate(stream))
        self._total = round(duration_seconds(container, stream) * rate) or stream.frames

    def advance(self) -> None:
        """Count one more frame. The total is not reported as reached before `finish`."""
        self.count += 1
        if self._progress is not None and self.count < self._total:
            self._progress(self.count, self._total)

    def finish(self) -> None:
        """Report that every frame is done."""
        total = self._total or self.count
        if self._progress is not None and total:
            self._progress(total, total)


def decode_frames(container: Any, stream: Any, progress: Progress | None) -> Iterator[Any]:
    """Yield every frame of a stream in display order, and report progress."""
    counter = FrameCounter(container, stream, progress)
    for frame in container.decode(stream):
        yield frame
        counter.advance()
    counter.finish()
