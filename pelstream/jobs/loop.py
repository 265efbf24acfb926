"""Take the part of an input that loops, and close it."""

from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, islice

import av

from pelstream.jobs.inputs import is_within
from pelstream.jobs.repair import Corrected
from pelstream.media.canvas import FrameCanvas
from pelstream.media.planes import Planes
from pelstream.media.read.normalize import Frames
from pelstream.media.read.video import InputVideo
from pelstream.presets import Recipe
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.picture import Picture
from pelstream.timing.seam import SIDE, Seam
from pelstream.timing.timeline import Timeline, longest_interval
from pelstream.timing.times import Span, Timed

NEAR = Fraction(2, 5)  # of a period: a frame's wobble, but not a field


class Loop:
    """A file's two ends are read beforehand. A pipe's end is not known in time to curve its first paths."""

    def __init__(self, source: InputVideo, span: Span, corrected: Corrected, recipe: Recipe) -> None:
        self._start, self._end = source.bounds(span)
        self._planes, self._recipe, self._period = Planes(source.frame_format), recipe, 1 / source.rate
        on_input = Timeline(source.origin, self._period)
        # When the first picture is due, and when the last is over.
        self._opens, self._ends = (
            None if time is None else on_input.time(on_input.first_from(time))
            for time in (self._start, self._end)
        )
        self.seam = Seam[av.VideoFrame]()
        if source.is_file:
            ends = self._end, source.duration and source.origin + source.duration
            late = min(filter(None, ends), default=None)
            with (
                InputVideo(source.spec, by_picture=True) as one,
                InputVideo(source.spec, by_picture=True) as other,
            ):
                first = list(islice(self._within(corrected.frames(one, self._start, self._end)), SIDE))
                self.seam = Seam(first, self._within(corrected.frames(other, late and late - 1, self._end)))

    def _within(self, frames: Frames) -> Frames:
        """Those of the loop. Where a frame is missing at either end of it, one is made."""
        last: Timed[av.VideoFrame] | None = None
        edges = self._opens, self._ends - self._period if self._ends else None
        for frame in chain(frames, [None]):
            for due in edges:
                if last and due and self._lacks(last, frame, due):
                    yield (last := self._made(last, frame, due))
                    if frame and frame.missing:
                        left = frame.time - last.end
                        frame = replace(frame, missing=left, stands_in=min(frame.stands_in, left))
            if frame and self._holds(frame):
                if not (last and self._holds(last)):  # the seam comes before it, whatever did in the input
                    frame = replace(frame, missing=Fraction(0), stands_in=Fraction(0))
                overruns = self._ends and frame.end > self._ends + self._period / 2
                yield replace(frame, end=self._ends) if self._ends and overruns else frame
            last = frame

    def _holds(self, frame: Timed[av.VideoFrame]) -> bool:
        """One that wobbled in from just after the end is not part of it."""
        is_early = not self._ends or frame.time < self._ends - NEAR * self._period
        return is_early and is_within(frame.time, self._start, self._end)

    def _lacks(self, last: Timed[av.VideoFrame], frame: Timed[av.VideoFrame] | None, due: Fraction) -> bool:
        near = (each for each in (last, frame) if each and abs(each.time - due) <= NEAR * self._period)
        return last.time < due < (frame.time if frame else last.end) and not any(map(self._holds, near))

    def _made(
        self, last: Timed[av.VideoFrame], frame: Timed[av.VideoFrame] | None, due: Fraction
    ) -> Timed[av.VideoFrame]:
        planes, pair = self._planes, [last, frame] if frame else [last]
        interpolator = Interpolator[Picture](
            planes.layout, self._recipe, longest=longest_interval(1 / self._period)
        )
        intervals = interpolator.run(each.holding(planes.read(each.item)) for each in pair)
        interval = next(each for each in intervals if due < each.end)
        phase = (due - interval.start) / (interval.end - interval.start)
        made = FrameCanvas(planes).painted(partial(interpolator.fill, interval, phase))
        missing = due - last.time if frame and frame.missing else Fraction(0)
        return Timed(made, due, due + self._period, missing=missing)

    def around(self, frames: Frames) -> Frames:
        return self.seam.around(self._within(frames))
