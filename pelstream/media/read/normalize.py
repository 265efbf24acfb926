"""Make a stream uniform: one size and one pixel format."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

import av
import numpy as np

from pelstream.limits import check_size
from pelstream.media.filters import Converter, video_graph
from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import planar_format
from pelstream.motion.image.fields import Area
from pelstream.timing.times import Timed

log = logging.getLogger(__name__)
Frames = Iterator[Timed[av.VideoFrame]]


def workable_format(frame_format: FrameFormat, first: av.VideoFrame) -> FrameFormat:
    """A stream's format, in true colour if new frames could not be made in its own."""
    check_size(frame_format.width, frame_format.height)
    if frame_format.pixel_format.has_palette:
        opaque = (np.frombuffer(bytes(first.planes[1]), np.uint32) >> 24 == 255).all()
        return frame_format.in_format("rgb24" if opaque else "rgba")
    if frame_format.is_float:
        return replace(frame_format, pix_fmt=planar_format(frame_format))
    if frame_format.pixel_format.is_bayer:
        return frame_format.in_format("rgb48le")
    return frame_format.in_format("gray") if frame_format.pixel_format.is_bit_stream else frame_format


def uniform(frames: Iterable[Timed[av.VideoFrame]], frame_format: FrameFormat) -> Frames:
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
            own = replace(FrameFormat.of(frame), rotation=frame_format.rotation)
            convert = Converter(own, frame_format)
        yield Timed(convert(frame), timed.time, timed.end)


def cropped(frames: Frames, frame_format: FrameFormat, area: Area) -> Frames:
    left, top, right, bottom = area
    graph = video_graph(
        frame_format, [("crop", f"{right - left}:{bottom - top}:{left}:{top}:exact=1"), ("copy", "")]
    )
    for frame in frames:
        graph.push(frame.item)
        yield replace(frame, item=graph.vpull())
