"""Run frames through FFmpeg's filters. Their arguments are our own numbers, never users' text."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import av
import av.filter
from av.filter.context import FilterContext

from pelstream.compute.cores import library_threads
from pelstream.media import floats, tone_map
from pelstream.media.errors import talkative
from pelstream.media.frame_format import (
    MATRIX_601,
    MATRIX_NTSC,
    RANGE_FULL,
    RANGE_LIMITED,
    TRANSFER_709,
    FrameFormat,
)
from pelstream.media.planes import Planes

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


def _matrix(frame_format: FrameFormat) -> int | None:
    """FFmpeg would take any untagged video for BT.601."""
    if frame_format.is_rgb or frame_format.is_grey:
        return None
    matrix = frame_format.as_assumed().matrix
    return MATRIX_601 if matrix == MATRIX_NTSC else matrix


def _scaling(before: FrameFormat, after: FrameFormat) -> list[Step]:
    arguments = f"w={after.width}:h={after.height}:flags=bicubic+accurate_rnd+full_chroma_int+full_chroma_inp"
    if not after.is_rgb:
        arguments += f":out_range={'pc' if after.range == RANGE_FULL else 'tv'}"
        if after.siting:
            arguments += f":out_chroma_loc={after.siting}"
    if _matrix(before) != _matrix(after):
        sides = ("in", _matrix(before)), ("out", _matrix(after))
        arguments += "".join(f":{side}_color_matrix={matrix}" for side, matrix in sides if matrix)
    return [("scale", arguments), ("format", "bgra" if after.pixel_format.has_palette else after.pix_fmt)]


class _Evener:
    """Repeats the edge to make both sides even. FFmpeg's `pad` blackens an odd last column or row."""

    def __init__(self, before: FrameFormat) -> None:
        self.after = replace(
            before, width=before.width + before.width % 2, height=before.height + before.height % 2
        )
        self._odd, self._even = Planes(before), Planes(self.after)

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        made, layout = self._even.blank(), self._odd.layout
        planes = zip(self._odd.read(frame).planes, self._even.expose(made).planes, strict=True)
        for index, (own, target) in enumerate(planes):
            width = layout.width if index < layout.full_planes else (layout.width + 1) // 2
            target[: len(own), :width] = own[:, :width]
            target[len(own) :, :width] = own[-1, :width]
            target[:, width : width + 1] = target[:, width - 1 : width]
        return self._even.pack(made)


class Converter:
    """Brings frames from one format to another. It turns them upright if `after` has no rotation."""

    def __init__(self, before: FrameFormat, after: FrameFormat, even: bool = False) -> None:
        """With `even`, `after` is up to a pixel larger, and the edge is repeated to fill it."""
        self._after, self._count = after, 0
        self._first: list[Callable[[av.VideoFrame], av.VideoFrame]] = []
        self._closing = None
        if before.is_float and before.pix_fmt != after.pix_fmt:
            self._first.append(opening := floats.opening(before, after))
            before = opening.after
        elif after.is_float and not before.is_float:
            self._closing = floats.closing(before, after)
            self._after = after = self._closing.before
        if even:
            self._first.append(evener := _Evener(before))
            before = evener.after
        turns = after.rotation is None and before.rotation is not None
        steps, current = (before.turning_filters(), before.upright()) if turns else ([], before)
        resizes = (current.width, current.height) != (after.width, after.height)
        if resizes and current.is_float and not steps:
            self._first.append(partial(floats.resized, after=after))
            resizes = False
        if before.is_hdr and after.transfer == TRANSFER_709:
            steps += tone_map.steps(before)
        narrows = (before.range, after.range) == (RANGE_FULL, RANGE_LIMITED)
        if (
            steps
            or resizes
            or narrows
            or (current.pix_fmt, _matrix(before)) != (after.pix_fmt, _matrix(after))
        ):
            steps += [*_scaling(before, after), ("setsar", f"{after.aspect}:max=65535")]
        self._graph = video_graph(before, steps, after.pixel_format.has_palette) if steps else None

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        for step in self._first:
            frame = step(frame)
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
