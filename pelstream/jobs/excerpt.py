"""A few seconds of a job, before and after, as pictures to compare."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, pairwise
from typing import TypeVar

from pelstream.engine.control import Control
from pelstream.engine.threads import threaded
from pelstream.errors import PelstreamError
from pelstream.jobs.describe import length_of
from pelstream.jobs.interpolate import Job, make_frames
from pelstream.jobs.schedule import Schedule
from pelstream.media.errors import explained
from pelstream.media.jpeg import JpegMaker
from pelstream.media.read.video import InputVideo
from pelstream.timing.numbering import Numbering
from pelstream.timing.times import Moment, Span, Timed

Item = TypeVar("Item")

SECONDS = 2  # of the input
MOST_FRAMES = 480  # very slow motion gets a shorter part
LONGEST_SIDE = 1920  # of the pictures, which are shrunk only after the new frames are made


@dataclass(frozen=True)
class Before:
    """A picture of the input, untouched by any correction. It is shown until the next."""

    time: float  # from the input's beginning
    end: float
    jpeg: bytes


@dataclass(frozen=True)
class After:
    time: float  # the input's, like `Before.time`
    new: bool
    cut: bool  # it is the first of a shot
    jpeg: bytes | None  # None if it is the last `Before`


class Excerpt:
    """The job's own frames from the moment `at` in its input, whatever its start and end.

    They begin earlier if they are to lie `around` it, or if the video ends too soon.
    """

    def __init__(self, job: Job, source: InputVideo, at: Moment, around: bool = False) -> None:
        slowdown = (
            Schedule.plan(source, job.pace, job.span).retiming.slowdown
            if job.pace.duration
            else job.pace.slowdown
        )
        freezes = tuple(
            replace(each, hold=Fraction(0)) for each in job.pace.freezes
        )  # one frame shows a hold
        pace = replace(
            job.pace, loop=False, end_on_last=False, slowdown=slowdown, duration=None, freezes=freezes
        )
        self._job = job = replace(job, span=Span(), pace=pace, report=None)
        job.check(source)
        self._source, self._schedule = source, Schedule.plan(source, job.pace, job.span)
        timeline, self.length = self._schedule.timeline, length_of(source)
        total = max(timeline.first_from(source.start + self.length), 1)
        wanted = min(timeline.first_from(source.start + source.seconds(at)), total - 1)
        time = timeline.time(wanted)
        behind = min(wanted - timeline.first_from(time - SECONDS), MOST_FRAMES)
        first = wanted - behind // 2 * around
        stop = min(max(timeline.first_from(timeline.time(first) + SECONDS), wanted + 1), first + MOST_FRAMES)
        if stop > total:
            first = max(min(timeline.first_from(timeline.time(total) - SECONDS), wanted), total - MOST_FRAMES)
        self._ticks = range(first, min(stop, total))
        self._bounds = timeline.time(first), timeline.time(self._ticks.stop)
        self.start, self.end = (each - source.start for each in self._bounds)
        self.rate, self.at = self._schedule.rate, time - source.start
        self.times = [timeline.time(tick) - source.start for tick in self._ticks]
        # Those of the frames on either side, if there are any.
        self.previous = timeline.time(first - 1) - source.start if first else None
        self.next = self.end if stop < total else None

    def pictures(self, control: Control) -> Iterator[Before | After]:
        """In order of time. Each `After` belongs beside the last `Before`."""
        job, source, timeline = self._job, self._source, self._schedule.timeline
        control.total, jpeg = len(self._ticks), JpegMaker(job.painted_format(source), LONGEST_SIDE)
        untouched = not (job.output.resize or job.pace.dedup or job.corrections.bad)  # are the real frames
        befores = threaded(self._befores(), control.stop)
        with explained(f"cannot process {source.spec.label}"):
            shown = coming = next(befores, None)
            for made, _ in make_frames(job, source, self._schedule, self._ticks, control):
                time = float(timeline.time(made.tick) - source.start)
                while coming and coming.time <= time + timeline.tolerance:
                    yield (shown := coming)
                    coming = next(befores, None)
                new = made.frame is not made.before
                same = untouched and not new and shown and abs(shown.time - time) <= timeline.tolerance
                yield After(time, new, made.after_cut, None if same else jpeg(made.frame))
        if not control.done:
            raise PelstreamError(f"{source.spec.label} has no frames there")

    def numbers(self, control: Control) -> list[Timed[int]]:
        """Each `Before`'s frame. This comes apart from the pictures, as counting may take long."""
        numbering = Numbering()
        with InputVideo(self._job.source, by_picture=True) as source:
            numbered = (
                each.holding(numbering.of(each)) for each in source.frames(*self._bounds, numbering=numbering)
            )
            shown = self._shown(threaded(numbered, control.stop))
            return [Timed(each.item, each.time - source.start, each.end - source.start) for each in shown]

    def _befores(self) -> Iterator[Before]:
        with InputVideo(self._job.source, by_picture=True) as source:
            jpeg = JpegMaker(source.frame_format, LONGEST_SIDE)
            for each in self._shown(source.frames(*self._bounds)):
                yield Before(float(each.time - source.start), float(each.end - source.start), jpeg(each.item))

    def _shown(self, pictures: Iterator[Timed[Item]]) -> Iterator[Timed[Item]]:
        """Those on screen at the time of some output frame, each until the next."""
        timeline = self._schedule.timeline
        for own, following in pairwise(chain(pictures, [None])):
            assert own
            end = following.time if following else own.end
            if next(timeline.between(own.time, end, self._ticks), None):
                yield replace(own, end=end)
