"""Make a stream uniform: one size, one pixel format, and whole frames in place of fields."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import av
import numpy as np

from pelstream.limits import check_size
from pelstream.media.filters import Converter, drain, video_graph
from pelstream.media.frame_format import FrameFormat
from pelstream.timing import Timed

log = logging.getLogger(__name__)
Frames = Iterator[Timed[av.VideoFrame]]


def workable_format(frame_format: FrameFormat, first: av.VideoFrame) -> FrameFormat:
    """A stream's format, in true colour if new frames could not be made in its own."""
    check_size(frame_format.width, frame_format.height)
    if frame_format.pixel_format.has_palette:
        opaque = (np.frombuffer(bytes(first.planes[1]), np.uint32) >> 24 == 255).all()
        return frame_format.in_format("rgb24" if opaque else "rgba")
    if frame_format.pixel_format.is_bayer:
        return frame_format.in_format("rgb48le")
    return frame_format.in_format("gray") if frame_format.pixel_format.is_bit_stream else frame_format


def normalize(frames: Iterable[Timed[av.VideoFrame]], frame_format: FrameFormat) -> Frames:
    return _deinterlaced(_uniform(frames, frame_format), frame_format)


def _uniform(frames: Iterable[Timed[av.VideoFrame]], frame_format: FrameFormat) -> Frames:
    shape, convert, warned = None, None, False
    for timed in frames:
        frame = timed.item
        if convert is None or shape != (frame.width, frame.height, frame.format.name):
            shape = frame.width, frame.height, frame.format.name
            check_size(frame.width, frame.height)
            if shape[:2] != (frame_format.width, frame_format.height) and not warned:
                log.warning(
                    "the size changes to %dx%d; scaling to %dx%d",
                    *shape[:2],
                    frame_format.width,
                    frame_format.height,
                )
                warned = True
            convert = Converter(replace(FrameFormat.of(frame), turn=frame_format.turn), frame_format)
        yield Timed(convert(frame), timed.time, timed.end)


def _deinterlaced(frames: Frames, frame_format: FrameFormat) -> Frames:
    for timed in frames:
        if timed.item.interlaced_frame and frame_format.height >= 4 and frame_format.width >= 4:
            break
        yield timed
    else:
        return
    log.info("the video is interlaced; deinterlacing it")
    graph = video_graph(
        frame_format, [("bwdif", "mode=send_frame:deint=interlaced"), ("format", frame_format.pix_fmt)]
    )
    waiting = deque([timed])  # the filter gives one frame for each it takes, a little later
    graph.push(timed.item)
    while waiting:
        following = next(frames, None)
        if following:
            waiting.append(following)
        graph.push(following.item if following else None)
        for frame in drain(graph):
            yield replace(waiting.popleft(), item=frame)
        if not following:
            return
