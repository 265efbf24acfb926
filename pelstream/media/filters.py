"""Run frames through FFmpeg's filters. Their arguments are our own numbers, never users' text."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import av
import av.filter
from av.filter.context import FilterContext

from pelstream.media.frame_format import RANGE_FULL, UNSPECIFIED, FrameFormat

Step = tuple[str, str]  # a filter's name and its arguments


def link(graph: av.filter.Graph, head: FilterContext, steps: Iterable[Step]) -> FilterContext:
    for name, arguments in steps:
        tail = graph.add(name, arguments or None)
        head.link_to(tail)
        head = tail
    return head


def drain(graph: av.filter.Graph) -> Iterator[Any]:
    while True:
        try:
            yield graph.pull()
        except (av.BlockingIOError, av.EOFError):
            return


def video_graph(frame_format: FrameFormat, steps: Iterable[Step], palette: bool = False) -> av.filter.Graph:
    """Build a chain of filters. With `palette`, it ends by giving each frame its best 256 colours."""
    graph = av.filter.Graph()
    source = graph.add(
        "buffer",
        video_size=f"{frame_format.width}x{frame_format.height}",
        pix_fmt=frame_format.pix_fmt,
        time_base="1/1000000",
        pixel_aspect=f"{frame_format.aspect.numerator}/{frame_format.aspect.denominator}",
        colorspace=str(frame_format.matrix),
        range=str(frame_format.range),
    )
    tail = link(graph, source, steps)
    if palette:
        split, tail = link(graph, tail, [("split", "")]), graph.add("paletteuse", "new=1")
        colours = graph.add("palettegen", "stats_mode=single")
        split.link_to(tail, 0, 0)
        split.link_to(colours, 1, 0)
        colours.link_to(tail, 0, 1)
    link(graph, tail, [("buffersink", "")])
    graph.configure()
    return graph


def chroma_siting(frame: av.VideoFrame) -> str | None:
    """Where a frame's chroma samples lie. PyAV tells it only through this filter's log."""
    graph, level = video_graph(FrameFormat.of(frame), [("showinfo", "checksum=0")]), av.logging.get_level()
    av.logging.set_level(av.logging.INFO)
    try:
        with av.logging.Capture() as lines:
            graph.push(frame)
            graph.pull()
    finally:
        av.logging.set_level(level)
    found = re.search(r" cl:(left|center|top\w*|bottom\w*)", "".join(text for *_, text in lines))
    return found[1] if found else None


def _scaling(after: FrameFormat) -> list[Step]:
    arguments = f"w={after.width}:h={after.height}:flags=bicubic+accurate_rnd+full_chroma_int+full_chroma_inp"
    if not after.is_rgb:
        arguments += f":out_range={'pc' if after.range == RANGE_FULL else 'tv'}"
        if after.siting:
            arguments += f":out_chroma_loc={after.siting}"
        if after.matrix != UNSPECIFIED:
            arguments += f":out_color_matrix={after.matrix}"
    return [("scale", arguments), ("format", "bgra" if after.pixel_format.has_palette else after.pix_fmt)]


class Converter:
    """Brings frames from one format to another. It turns them upright if `after` has no turn."""

    def __init__(self, before: FrameFormat, after: FrameFormat, even: bool = False) -> None:
        """With `even`, `after` is up to a pixel larger, and the edge is repeated to fill it."""
        self._after, self._count = after, 0
        steps: list[Step] = []
        current = before
        if after.turn is None and before.turn is not None:
            steps, current = before.turning_filters(), before.upright()
        if even:
            right, below = current.width % 2, current.height % 2
            current = replace(current, width=current.width + right, height=current.height + below)
            steps += [
                ("pad", f"{current.width}:{current.height}"),
                ("fillborders", f"right={right}:bottom={below}:mode=smear"),
            ]
        if steps or any(
            getattr(current, name) != getattr(after, name) for name in ("width", "height", "pix_fmt")
        ):
            steps += [*_scaling(after), ("setsar", f"{after.aspect}:max=65535")]
        self._graph = video_graph(before, steps, after.pixel_format.has_palette) if steps else None

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        if self._graph is None:
            return frame
        pts, self._count = frame.pts, self._count + 1
        frame.pts = self._count  # filters with two inputs pair frames by time
        self._graph.push(frame)
        frame.pts = pts
        return self._after.tag(self._graph.vpull())


class Cloner:
    """Makes a second frame that shares a frame's pixels and carries its tags and side data."""

    def __init__(self, frame_format: FrameFormat) -> None:
        self._graph = video_graph(frame_format, [])

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        self._graph.push(frame)
        return self._graph.vpull()
