"""Carrying a video's sound into the output."""

from fractions import Fraction
from typing import Any

from ._tags import valid_tags
from ._timing import as_fraction

#: The sound that players take in an MP4 or a QuickTime file, and in a Matroska file.
_MP4_CODECS = {"aac", "mp3", "ac3", "eac3", "alac"}
_MATROSKA_CODECS = {
    *_MP4_CODECS,
    *("mp2", "flac", "opus", "vorbis", "dts", "truehd", "wavpack", "tta"),
    *("pcm_u8", "pcm_s16le", "pcm_s24le", "pcm_s32le", "pcm_f32le", "pcm_f64le"),
    *("pcm_s16be", "pcm_s24be", "pcm_s32be"),
}
#: The layout in which AAC holds each number of channels.
_AAC_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "7.1", 8: "7.1"}
_WIDER_LAYOUTS = {"2.1": "5.1", "3.1": "5.1", "4.1": "5.1", "quad": "5.0", "quad(side)": "5.0"}
_AAC_RATES = (44100, 48000)
_AAC_BITS_PER_CHANNEL = 96_000  # a second: more is closer to the original, and larger
#: Timestamps that stray less than this are ignored. More avoids clicks, and lets sound drift more.
_JITTER_SECONDS = 0.1
_PRE_ROLL_SECONDS = 0.1  # of the sound before the start, which a decoder needs to warm up


def can_carry(source: Any, container: str) -> bool:
    """Return whether an audio stream can be copied or converted into this kind of container."""
    if source.codec_context is None or not source.codec_context.sample_rate:
        return False
    return _can_copy(source, container) or source.codec_context.channels in _AAC_LAYOUTS


def add_sound_track(target: Any, source: Any, container: str) -> "CopiedSound | ConvertedSound":
    """Add an audio stream to the output: a copy if the container allows, and else AAC."""
    track = (CopiedSound if _can_copy(source, container) else ConvertedSound)(target, source)
    track.stream.metadata.update(valid_tags(source.metadata))
    track.stream.disposition = source.disposition.value  # which track is the default, and the like
    return track


class CopiedSound:
    """An audio stream of the container `target` that takes the packets of `source` as they are."""

    def __init__(self, target: Any, source: Any) -> None:
        self.stream = target.add_stream_from_template(source)
        self._target = target
        self._earliest_dts = -round(_PRE_ROLL_SECONDS / as_fraction(source.time_base))
        # From PyAV 19, the copy tells players to skip all that lay before the start in the source.
        padding = getattr(source.codec_context, "initial_padding", 0)
        if padding > _PRE_ROLL_SECONDS * source.codec_context.sample_rate:
            self.stream.codec_context.initial_padding = 0

    def add(self, packet: Any) -> None:
        """Copy a packet, unless it lies well before the start or overlaps what is written."""
        if not packet.size:
            return
        if packet.dts is not None:
            if packet.dts < self._earliest_dts:
                return
            self._earliest_dts = packet.dts + bool(packet.duration)
        packet.stream = self.stream
        self._target.mux(packet)

    def finish(self) -> None:
        """Do nothing, since no packet is held back."""


class ConvertedSound:
    """An audio stream of the container `target` that encodes the sound of `source` as AAC."""

    def __init__(self, target: Any, source: Any) -> None:
        decoder = source.codec_context
        self._layout = _WIDER_LAYOUTS.get(decoder.layout.name, _AAC_LAYOUTS[decoder.channels])
        self._rate = decoder.sample_rate if decoder.sample_rate in _AAC_RATES else _AAC_RATES[-1]
        self.stream = target.add_stream("aac", self._rate)
        self.stream.codec_context.layout = self._layout
        self.stream.codec_context.bit_rate = _AAC_BITS_PER_CHANNEL * decoder.channels
        self._target = target
        self._resampler: Any = None
        self._resampler_input: tuple[str, str, int] | None = None
        self._next_pts: int | None = None  # in samples

    def add(self, packet: Any) -> None:
        """Convert a packet. A broadcast may change its format, layout or rate at any packet."""
        import av

        for frame in packet.decode():
            kind = (frame.format.name, frame.layout.name, frame.sample_rate)
            if kind != self._resampler_input:
                self._resample(None)
                self._resampler = av.AudioResampler("fltp", self._layout, self._rate)
                self._resampler_input = kind
            self._resample(frame)

    def finish(self) -> None:
        """Write the sound that the resampler and the encoder still hold."""
        self._resample(None)
        self._target.mux(self.stream.encode(None))

    def _resample(self, frame: Any) -> None:
        """Pass a frame, or None to flush, through any resampler and on to the encoder."""
        if self._resampler is not None:
            for resampled in self._resampler.resample(frame):
                if self._place(resampled):
                    self._target.mux(self.stream.encode(resampled))

    def _place(self, frame: Any) -> bool:
        """Time a frame to follow the last, or any gap. Return False if it overlaps, and must go."""
        stated = None if frame.pts is None else round(frame.time * self._rate)
        if self._next_pts is None:
            self._next_pts = stated or 0
        if stated is not None and abs(stated - self._next_pts) > _JITTER_SECONDS * self._rate:
            if stated < self._next_pts:
                return False
            self._next_pts = stated
        frame.pts = self._next_pts
        frame.time_base = Fraction(1, self._rate)
        self._next_pts += frame.samples
        return True


def _can_copy(source: Any, container: str) -> bool:
    """Return whether players take this stream's codec in this kind of container."""
    codecs = _MATROSKA_CODECS if container == "matroska" else _MP4_CODECS
    return source.codec_context.codec.canonical_name in codecs
