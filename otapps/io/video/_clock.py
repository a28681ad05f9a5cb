"""Moving a video's timestamps so that it starts at zero and runs without jumps."""

from fractions import Fraction
from typing import Any

from ._timing import as_fraction

#: These containers carry a broadcast clock, which jumps where recordings were joined.
_JUMPING_FORMATS = ("mpegts", "mpeg")
# A packet that is this much later or earlier than expected marks such a jump. A shorter gap is
# lost signal, and is kept so that sound and pictures stay in step.
_JUMP_FORWARD_SECONDS = 10
_JUMP_BACK_SECONDS = 0.5


class Clock:
    """Shifts the packets of `streams` alike, so that the earliest stream starts at zero."""

    def __init__(self, container: Any, streams: list[Any]) -> None:
        starts = [
            stream.start_time * as_fraction(stream.time_base)
            for stream in streams
            if stream.start_time is not None
        ]
        #: In seconds, on the source's clock. What lies before zero is an encoder's delay.
        self.start: Fraction = max(min(starts, default=Fraction(0)), Fraction(0))
        self._offsets = {stream.index: self.start for stream in streams}
        self._newest_offset = self.start
        self._may_jump = container.format.name in _JUMPING_FORMATS
        self._expected: dict[int, Fraction] = {}  # each stream's next decoding time, once shifted

    def shift(self, packet: Any) -> None:
        """Move a packet's timestamps to the output's clock."""
        time_base = as_fraction(packet.stream.time_base)
        if self._may_jump and packet.dts is not None:
            self._follow_jump(packet, time_base)
        ticks = round(self._offsets[packet.stream.index] / time_base)
        if packet.pts is not None:
            packet.pts -= ticks
        if packet.dts is not None:
            packet.dts -= ticks

    def _follow_jump(self, packet: Any, time_base: Fraction) -> None:
        """Change a stream's offset if this packet is far from where its last one ended.

        The first stream to reach a jump sets the new offset, and the others adopt it, which keeps
        them in step.
        """
        index = packet.stream.index
        time = packet.dts * time_base
        expected = self._expected.get(index, time - self._newest_offset)
        if _is_jump(time - self._offsets[index] - expected):
            if _is_jump(time - self._newest_offset - expected):
                self._newest_offset = time - expected
            self._offsets[index] = self._newest_offset
        self._expected[index] = time - self._offsets[index] + (packet.duration or 0) * time_base


def _is_jump(seconds_late: Fraction) -> bool:
    """Return whether a packet that comes so much later than expected is on another clock."""
    return not -_JUMP_BACK_SECONDS < seconds_late < _JUMP_FORWARD_SECONDS
