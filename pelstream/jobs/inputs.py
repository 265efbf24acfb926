"""An input's own frames, for the jobs that look at motion and make no new frames."""

from collections.abc import Iterator
from fractions import Fraction

import av

from pelstream.engine.control import Control
from pelstream.engine.threads import threaded
from pelstream.media.filters import Converter
from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import Planes, TransparencyWatch
from pelstream.media.read.captions import Captions
from pelstream.media.read.video import InputVideo
from pelstream.synthesis.picture import Picture
from pelstream.timing.times import ROUNDING, Span, Timed


def is_within(time: Fraction, start: Fraction | None, end: Fraction | None) -> bool:
    return (start is None or time >= start - ROUNDING) and (end is None or time < end - ROUNDING)


def expected_frames(source: InputVideo, span: Span) -> int | None:
    if (length := source.duration) is None:
        return None
    first, last = span.on(source.seconds)
    return max(round((min(last or length, length) - first) * source.rate), 0)


def shown_frames(
    source: InputVideo,
    frame_format: FrameFormat,
    span: Span,
    control: Control,
    watch: TransparencyWatch | None = None,
    captions: Captions | None = None,
) -> Iterator[Timed[av.VideoFrame]]:
    """The frames that begin within `span`, in `frame_format`. It keeps `control` up to date."""
    start, end = source.bounds(span)
    control.total = expected_frames(source, span)

    def frames() -> Iterator[Timed[av.VideoFrame]]:
        convert = Converter(source.frame_format, frame_format)
        for frame in source.frames(start, end, captions=captions):
            if is_within(frame.time, start, end):
                if watch:
                    watch(frame.item)
                yield Timed(convert(frame.item), frame.time, frame.end)

    for frame in threaded(frames(), control.stop):
        yield frame
        control.done += 1


def pictures(source: InputVideo, span: Span, control: Control) -> Iterator[Timed[Picture]]:
    """The frames as planes, turned the way a player shows them."""
    frame_format = source.frame_format.upright()
    planes = Planes(frame_format)
    for frame in shown_frames(source, frame_format, span, control):
        yield Timed(planes.read(frame.item), frame.time, frame.end)
