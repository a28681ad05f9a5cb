"""Encoding RGB frames as H.264, with the timing and the geometry of the frames they replace."""

from typing import Any

import numpy as np

from ..._types import Pixels
from ._frames import BT709, LIMITED_RANGE, UNSPECIFIED, accurate_interpolation, quarter_turns

_DEFAULT_FRAME_RATE = 25


class PictureTrack:
    """The video stream of an output: 8-bit H.264 in 4:2:0, which plays everywhere.

    `target` is the output container, `source` the input's stream and `first` its first frame.
    """

    def __init__(self, target: Any, source: Any, first: Any, quality: int) -> None:
        self.frame_count = 0
        self._target = target
        self._time_base = source.time_base
        frame_rate = source.guessed_rate or _DEFAULT_FRAME_RATE
        self._usual_duration = round(1 / frame_rate / source.time_base)
        self._earliest_pts = 0
        self._durations: dict[int, int] = {}  # by timestamp, for the frames inside the encoder

        options = {"crf": f"{_rate_factor(quality):.1f}", "preset": "fast"}
        self._stream = target.add_stream("libx264", frame_rate, options)
        self._stream.time_base = source.time_base
        self._encoder = self._stream.codec_context
        self._encoder.time_base = source.time_base
        self._encoder.thread_type = "AUTO"
        self._set_geometry(source, first)
        self._set_color_tags(first)

    def add(self, pixels: Pixels, original: Any) -> None:
        """Encode upright RGB pixels in the place of the decoded frame `original`."""
        frame = self._to_yuv(np.rot90(pixels, -quarter_turns(original)))
        frame.pts = self._timestamp(original)
        frame.time_base = self._time_base
        self._durations[frame.pts] = original.duration or self._usual_duration
        self._earliest_pts = frame.pts + 1
        self.frame_count += 1
        self._encode(frame)

    def finish(self) -> None:
        """Write the frames that the encoder still holds."""
        self._encode(None)

    def _set_geometry(self, source: Any, first: Any) -> None:
        """Give the stream the source's size, pixel shape and rotation. 4:2:0 needs even sides."""
        self._encoder.width = first.width + first.width % 2
        self._encoder.height = first.height + first.height % 2
        if source.sample_aspect_ratio:
            self._encoder.sample_aspect_ratio = source.sample_aspect_ratio
        matrix = first.side_data.get("DISPLAYMATRIX")
        if matrix is not None:
            self._stream.set_display_matrix(np.frombuffer(bytes(matrix), np.int32).tolist())

    def _set_color_tags(self, first: Any) -> None:
        """Tag the stream as BT.709, but with any primaries and transfer that the source states."""
        self._encoder.pix_fmt = "yuv420p"
        self._encoder.colorspace = BT709
        self._encoder.color_range = LIMITED_RANGE
        for tag in ("color_primaries", "color_trc"):
            stated = getattr(first, tag)
            setattr(self._encoder, tag, BT709 if stated == UNSPECIFIED else stated)

    def _to_yuv(self, pixels: Pixels) -> Any:
        """Return RGB pixels as a frame of the encoder's size and format."""
        import av

        height, width = pixels.shape[:2]
        if width % 2 or height % 2:
            pixels = np.pad(pixels, ((0, height % 2), (0, width % 2), (0, 0)), "edge")
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24")
        return frame.reformat(
            self._encoder.width,
            self._encoder.height,
            "yuv420p",
            dst_colorspace="ITU709",
            dst_color_range="MPEG",
            interpolation=accurate_interpolation(),
        )

    def _timestamp(self, original: Any) -> int:
        """Return a frame's timestamp, or the earliest free one if it is missing or goes back."""
        if original.pts is None or (self.frame_count and original.pts < self._earliest_pts):
            return self._earliest_pts
        return original.pts

    def _encode(self, frame: Any) -> None:
        """Give the encoder a frame, or None at the end, and write the packets that it returns."""
        for packet in self._stream.encode(frame):
            packet.duration = self._durations.pop(packet.pts, 0)
            self._target.mux(packet)


def _rate_factor(quality: int) -> float:
    """Return x264's constant rate factor for a quality from 1 to 100. 95 gives 17."""
    return max(1, 17 + (95 - quality) / 3)
