"""Make a stream uniform: one size, one pixel format, and whole frames in place of fields."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import av
import numpy as np

from pelstream.limits import check_size
from pelstream.media.filters import Converter, drain, video_graph
from pelstream.media.look import Look
from pelstream.timing import Timed

log = logging.getLogger(__name__)
Frames = Iterator[Timed[av.VideoFrame]]


def workable(look: Look, first: av.VideoFrame) -> Look:
    """A stream's look, in true colour if new frames could not be made in its own format."""
    check_size(look.width, look.height)
    if look.format.has_palette:
        opaque = (np.frombuffer(bytes(first.planes[1]), np.uint32) >> 24 == 255).all()
        return look.in_format("rgb24" if opaque else "rgba")
    if look.format.is_bayer:
        return look.in_format("rgb48le")
    return look.in_format("gray") if look.format.is_bit_stream else look


def conform(frames: Iterable[Timed[av.VideoFrame]], look: Look) -> Frames:
    return _deinterlaced(_uniform(frames, look), look)


def _uniform(frames: Iterable[Timed[av.VideoFrame]], look: Look) -> Frames:
    shape, convert, warned = None, None, False
    for timed in frames:
        frame = timed.item
        if convert is None or shape != (frame.width, frame.height, frame.format.name):
            shape = frame.width, frame.height, frame.format.name
            check_size(frame.width, frame.height)
            if shape[:2] != (look.width, look.height) and not warned:
                log.warning(
                    "the size changes to %dx%d; scaling to %dx%d", *shape[:2], look.width, look.height
                )
                warned = True
            convert = Converter(replace(Look.of(frame), turn=look.turn), look)
        yield Timed(convert(frame), timed.time, timed.end)


def _deinterlaced(frames: Frames, look: Look) -> Frames:
    for timed in frames:
        if timed.item.interlaced_frame and look.height >= 4 and look.width >= 4:
            break
        yield timed
    else:
        return
    log.info("the video is interlaced; deinterlacing it")
    graph = video_graph(look, [("bwdif", "mode=send_frame:deint=interlaced"), ("format", look.pix_fmt)])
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
