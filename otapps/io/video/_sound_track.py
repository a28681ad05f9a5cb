"""Carrying a video's sound into the output."""

from typing import Any

#: The decoders' names for the sound that players take in an MP4 or a QuickTime file.
_MP4_CODECS = {"aac", "mp3", "mp3float", "ac3", "eac3", "alac"}
_AAC_BITS_PER_CHANNEL = 96_000  # a second: more is closer to the original, and larger


class SoundTrack:
    """An audio stream of an output: a copy of `source` if the container allows, and else AAC."""

    def __init__(self, target: Any, source: Any, container: str) -> None:
        self._target = target
        decoder = source.codec_context
        self._is_copy = decoder.name in _MP4_CODECS or container == "matroska"
        if self._is_copy:
            self._stream = target.add_stream_from_template(source)
        else:
            layout = {1: "mono", 2: "stereo"}.get(decoder.channels, decoder.layout.name)
            rate = decoder.rate if decoder.rate in (44100, 48000) else 48000
            bit_rate = _AAC_BITS_PER_CHANNEL * decoder.channels
            self._stream = target.add_stream("aac", rate, layout=layout, bit_rate=bit_rate)
        self._stream.metadata.update(source.metadata)

    def add(self, packet: Any) -> None:
        """Copy or convert one of the source's packets."""
        if not self._is_copy:
            for frame in packet.decode():
                self._target.mux(self._stream.encode(frame))
        elif packet.size:
            packet.stream = self._stream
            self._target.mux(packet)

    def finish(self) -> None:
        """Write the sound that the encoder still holds."""
        if not self._is_copy:
            self._target.mux(self._stream.encode(None))
