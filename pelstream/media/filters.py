"""Run frames through FFmpeg's filters. Their arguments are our own numbers, never users' text."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import av
import av.filter
from av.filter.context import FilterContext

from pelstream.compute.cores import library_threads
from pelstream.media import floats
from pelstream.media.errors import talkative
from pelstream.media.frame_format import RANGE_FULL, UNSPECIFIED, FrameFormat

Step = tuple[str, str]  # a filter's name and its arguments


def new_graph() -> av.filter.Graph:
    graph = av.filter.Graph()
    graph.threads = library_threads()
    return graph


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


def push_as(graph: av.filter.Graph, frame: av.VideoFrame, pts: int) -> None:
    """Push a frame with another time, leaving it as it was."""
    own, frame.pts = frame.pts, pts
    graph.push(frame)
    frame.pts = own


def video_source(graph: av.filter.Graph, frame_format: FrameFormat) -> FilterContext:
    return graph.add(
        "buffer",
        video_size=f"{frame_format.width}x{frame_format.height}",
        pix_fmt=frame_format.pix_fmt,
        time_base="1/1000000",
        pixel_aspect=f"{frame_format.aspect.numerator}/{frame_format.aspect.denominator}",
        colorspace=str(frame_format.matrix),
        range=str(frame_format.range),
    )


def video_graph(frame_format: FrameFormat, steps: Iterable[Step], palette: bool = False) -> av.filter.Graph:
    """Build a chain of filters. With `palette`, it ends by giving each frame its best 256 colours."""
    graph = new_graph()
    tail = link(graph, video_source(graph, frame_format), steps)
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
    graph = video_graph(FrameFormat.of(frame), [("showinfo", "checksum=0")])
    with talkative(), av.logging.Capture() as lines:
        graph.push(frame)
        graph.pull()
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
        self._opening = self._closing = None
        if before.is_float and before.pix_fmt != after.pix_fmt:
            self._opening = floats.opening(before, after)
            before = self._opening.after
        elif after.is_float and not before.is_float:
            self._closing = floats.closing(before, after)
            self._after = after = self._closing.before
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
        if self._opening:
            frame = self._opening(frame)
        if self._graph:
            self._count += 1
            push_as(self._graph, frame, self._count)  # filters with two inputs pair frames by time
            frame = self._after.tag(self._graph.vpull())
        return self._closing(frame) if self._closing else frame


class Cloner:
    """Makes a second frame that shares a frame's pixels and carries its tags and side data."""

    def __init__(self, frame_format: FrameFormat) -> None:
        self._graph = video_graph(frame_format, [])

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        self._graph.push(frame)
        return self._graph.vpull()
