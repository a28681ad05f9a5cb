"""The field order of interlaced frames, which PyAV can read and set only through filters."""

from fractions import Fraction
from typing import Any


def field_order(frame: Any) -> str | None:
    """Return "tff" or "bff" if a frame's top or bottom field is first, or None if it has none.

    The order that a stream states is often missing or wrong, so this asks the frame itself.
    """
    if not frame.interlaced_frame:
        return None
    graph = _filter_graph(frame, "select", "eq(interlace_type,TOPFIRST)")
    graph.vpush(frame)
    try:
        graph.vpull()
    except BlockingIOError:  # the filter let nothing through
        return "bff"
    return "tff"


def with_field_order(frame: Any, order: str) -> Any:
    """Return a frame that shares this one's pixels, and is marked as interlaced in this order."""
    graph = _filter_graph(frame, "setfield", order)
    graph.vpush(frame)
    return graph.vpull()


def _filter_graph(frame: Any, name: str, arguments: str) -> Any:
    """Return a graph of one FFmpeg filter, for frames like this one."""
    from av.filter import Graph

    graph = Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
    )
    graph.link_nodes(source, graph.add(name, arguments), graph.add("buffersink")).configure()
    return graph
