"""Encoding RGB frames, with the timing, geometry and fields of the frames that they replace."""

from typing import Any

import numpy as np

from ..._types import Pixels
from ._fields import field_order, with_field_order
from ._frames import (
    BT709,
    LIMITED_RANGE,
    UNSPECIFIED,
    accurate_interpolation,
    alpha_channel,
    quarter_turns,
)
from ._tags import valid_tags
from ._timing import as_fraction, frame_rate

_FIELD_ORDERS = {"tff": 2, "bff": 3}  # FFmpeg's numbers for them
_KEPT_TAGS = ("title", "language", "timecode")  # the others describe the old encoding


class PictureTrack:
    """The video stream of an output.

    It is 8-bit H.264 in 4:2:0, which plays everywhere, or ProRes 4444 if `keep_alpha` is set.
    `target` is the output container, `source` the input's stream and `first` its first frame.
    """

    def __init__(
        self, target: Any, source: Any, first: Any, quality: int, keep_alpha: bool
    ) -> None:
        self._target = target
        self._keep_alpha = keep_alpha
        self._field_order = field_order(first)
        self._time_base = as_fraction(source.time_base)
        self._usual_duration = max(round(1 / frame_rate(source) / self._time_base), 1)
        # An AVI has only the times at which frames are decoded, which B-frames put out of order.
        self._has_display_times = source.container.format.name != "avi"
        self._dts_delay = (first.dts or 0) - (source.start_time or 0)
        self._last_pts: int | None = None
        self._durations: dict[int, int] = {}  # by timestamp, for the frames inside the encoder

        self._stream = self._add_stream(source, quality)
        self._stream.time_base = self._time_base
        tags = valid_tags(source.metadata)
        self._stream.metadata.update({name: tags[name] for name in _KEPT_TAGS if name in tags})
        self._encoder = self._stream.codec_context
        self._encoder.time_base = self._time_base
        self._encoder.thread_type = "AUTO"
        self._set_geometry(source, first)
        self._set_color_tags(first)

    @property
    def end_seconds(self) -> float:
        """The time at which the frames that were added so far end."""
        return float(((self._last_pts or 0) + self._usual_duration) * self._time_base)

    def add(self, pixels: Pixels, original: Any) -> None:
        """Encode upright RGB pixels in the place of the decoded frame `original`."""
        pixels = np.rot90(pixels, -quarter_turns(original))
        if self._keep_alpha:
            pixels = np.dstack([pixels, alpha_channel(original)])
        frame = self._to_yuv(pixels, field_order(original) or self._field_order)
        frame.pts = self._timestamp(original)
        frame.time_base = self._time_base
        self._durations[frame.pts] = original.duration or self._usual_duration
        self._last_pts = frame.pts
        self._encode(frame)

    def finish(self) -> None:
        """Write the frames that the encoder still holds."""
        self._encode(None)

    def _add_stream(self, source: Any, quality: int) -> Any:
        """Add a stream to the output, and choose its codec, pixel format and field order."""
        if self._keep_alpha:
            codec = "prores_ks"
            options = {"profile": "4444"}
        else:
            codec = "libx264"
            options = {"crf": f"{_rate_factor(quality):.1f}", "preset": "fast"}
        if self._field_order:
            options["flags"] = "+ildct+ilme"
        stream = self._target.add_stream(codec, frame_rate(source), options)
        stream.codec_context.pix_fmt = "yuva444p10le" if self._keep_alpha else "yuv420p"
        if self._field_order:
            stream.codec_context.field_order = _FIELD_ORDERS[self._field_order]
        return stream

    def _set_geometry(self, source: Any, first: Any) -> None:
        """Give the stream the source's size, pixel shape and rotation."""
        self._encoder.height, self._encoder.width = self._padded_shape(first.height, first.width)
        if source.sample_aspect_ratio:
            self._encoder.sample_aspect_ratio = source.sample_aspect_ratio
        matrix = first.side_data.get("DISPLAYMATRIX")
        if matrix is not None:
            self._stream.set_display_matrix(np.frombuffer(bytes(matrix), np.int32).tolist())

    def _padded_shape(self, height: int, width: int) -> tuple[int, int]:
        """Round a size up so that each frame, or each field, has the even sides of 4:2:0."""
        rows = 4 if self._field_order else 2
        return height + -height % rows, width + width % 2

    def _set_color_tags(self, first: Any) -> None:
        """Tag the stream as BT.709, but with any primaries and transfer that the source states."""
        self._encoder.colorspace = BT709
        self._encoder.color_range = LIMITED_RANGE
        for tag in ("color_primaries", "color_trc"):
            stated = getattr(first, tag)
            setattr(self._encoder, tag, BT709 if stated in (0, UNSPECIFIED) else stated)

    def _to_yuv(self, pixels: Pixels, order: str | None) -> Any:
        """Return RGB or RGBA pixels as a frame of the encoder's size and format."""
        import av

        height, width = pixels.shape[:2]
        padded_height, padded_width = self._padded_shape(height, width)
        if (padded_height, padded_width) != (height, width):
            padding = ((0, padded_height - height), (0, padded_width - width), (0, 0))
            pixels = np.pad(pixels, padding, "edge")
        layout = "rgba" if self._keep_alpha else "rgb24"
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), layout)
        if self._field_order and order:  # first, so that each field's chroma is subsampled alone
            frame = with_field_order(frame, order)
        frame = frame.reformat(
            self._encoder.width,
            self._encoder.height,
            self._encoder.pix_fmt,
            dst_colorspace="ITU709",
            dst_color_range="MPEG",
            interpolation=accurate_interpolation(),
        )
        frame.color_primaries = self._encoder.color_primaries
        frame.color_trc = self._encoder.color_trc
        return frame

    def _timestamp(self, original: Any) -> int:
        """Return a frame's timestamp, or the next one due if it is missing or goes back."""
        pts = original.pts
        if not self._has_display_times:
            pts = None if original.dts is None else original.dts - self._dts_delay
        if self._last_pts is None:
            return pts or 0
        if pts is None:
            return self._last_pts + self._usual_duration
        return max(pts, self._last_pts + 1)

    def _encode(self, frame: Any) -> None:
        """Give the encoder a frame, or None at the end, and write the packets that it returns."""
        for packet in self._stream.encode(frame):
            packet.duration = self._durations.pop(packet.pts, 0)
            self._target.mux(packet)


def _rate_factor(quality: int) -> float:
    """Return x264's constant rate factor for a quality from 1 to 100. 95 gives 17."""
    return max(1, 17 + (95 - quality) / 3)
