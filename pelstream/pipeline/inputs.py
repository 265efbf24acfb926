"""An input's own frames, for the jobs that look at motion and make no new frames."""

from collections.abc import Iterator

import av

from pelstream.media.filters import Converter
from pelstream.media.look import Look
from pelstream.media.planes import Planes, TransparencyWatch
from pelstream.media.source import Source
from pelstream.motion.fields import Array
from pelstream.pipeline.stages import Control, threaded
from pelstream.timing import ROUNDING, Span, Timed


def shown_frames(
    source: Source, look: Look, span: Span, control: Control, watch: TransparencyWatch | None = None
) -> Iterator[Timed[av.VideoFrame]]:
    """The frames that begin within `span`, in `look`. It keeps `control` up to date."""
    start, end = source.bounds(span)
    if (length := source.duration) is not None:
        control.total = max(round((min(span.end or length, length) - (span.start or 0)) * source.rate), 0)

    def frames() -> Iterator[Timed[av.VideoFrame]]:
        convert = Converter(source.look, look)
        for frame in source.frames(start, end):
            if (start is None or frame.time >= start - ROUNDING) and (
                end is None or frame.time < end - ROUNDING
            ):
                if watch:
                    watch(frame.item)
                yield Timed(convert(frame.item), frame.time, frame.end)

    for frame in threaded(frames(), control.stop):
        yield frame
        control.done += 1


def grey_frames(source: Source, span: Span, control: Control) -> Iterator[Timed[Array]]:
    """Luma in 8 bits, turned the way a player shows it."""
    look = source.look.upright()
    planes = Planes(look)
    for frame in shown_frames(source, look, span, control):
        yield Timed(planes.read(frame.item).grey(), frame.time, frame.end)
