"""Close a clip into a loop, so that its last frame moves on into its first."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import av

from pelstream.jobs.inputs import is_within
from pelstream.jobs.repair import Corrected
from pelstream.media.read.normalize import Frames
from pelstream.media.read.video import InputVideo
from pelstream.timing.times import Span, Timed

SEAM = 3  # frames on either side of the seam: enough for curved paths and for fast objects


def _moved(frames: "deque[Timed[av.VideoFrame]]", by: Fraction) -> Iterator[Timed[av.VideoFrame]]:
    return (replace(frame, time=frame.time + by, end=frame.end + by) for frame in frames)


class Loop:
    """A file's two ends are read beforehand. A pipe's end is not known in time to curve its first paths."""

    def __init__(self, source: InputVideo, span: Span, corrected: Corrected) -> None:
        self._start, self._end = source.bounds(span)
        self._head: deque[Timed[av.VideoFrame]] = deque()
        self._tail: deque[Timed[av.VideoFrame]] = deque(maxlen=SEAM)
        self.closes: Fraction | None = None  # when the first frame comes round again, once that is reached
        self._is_file = source.is_file
        if self._is_file:
            with InputVideo(source.spec, by_picture=True) as again:
                self._head.extend(islice(self._within(corrected.frames(again, self._start, self._end)), SEAM))
            late = min(
                filter(None, (self._end, source.duration and source.origin + source.duration)), default=None
            )
            with InputVideo(source.spec, by_picture=True) as again:
                self._tail.extend(self._within(corrected.frames(again, late and late - 1, self._end)))

    def _within(self, frames: Frames) -> Frames:
        return (frame for frame in frames if is_within(frame.time, self._start, self._end))

    def around(self, frames: Frames) -> Frames:
        """Some or all of the input's frames, and those across the seam where they touch it."""
        head, tail, last = self._head, self._tail, None
        for frame in self._within(frames):
            if not self._is_file and len(head) < SEAM:
                head.append(frame)
            if tail and last is None and frame.time == head[0].time:
                yield from _moved(tail, head[0].time - tail[-1].end)
            yield (last := frame)
        if last and (not tail or last.time >= tail[-1].time):
            self.closes = last.end
            yield from _moved(head, last.end - head[0].time)
