"""The `interpolate` job: one input to one output."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import av

from pelstream.errors import PelstreamError, UsageError, with_work_kept
from pelstream.media.errors import explained
from pelstream.media.frame_format import FrameFormat
from pelstream.media.read.captions import Captions
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec, OutputSpec
from pelstream.media.tracks.copier import TrackCopier
from pelstream.media.tracks.retiming import Retiming
from pelstream.media.write.video import OutputVideo
from pelstream.pipeline.frames import FrameInterpolator, OutputFrame
from pelstream.pipeline.loop import Loop
from pelstream.pipeline.stages import Control, Interrupted, Written
from pelstream.presets import Recipe
from pelstream.ramp import Ramp
from pelstream.synthesis import dedup
from pelstream.synthesis.timeline import Timeline
from pelstream.timing import Pace, Span, clock_time

# Sound that starts no earlier than this before the video is only a codec's run-up.
RUN_UP = Fraction(1, 40)
END_SLACK = Fraction(1, 2)  # seconds; players round a length to the nearest

Watcher = Callable[[av.VideoFrame, FrameFormat], None]


@dataclass(frozen=True)
class Job:
    source: InputSpec
    output: OutputSpec
    pace: Pace = Pace()
    span: Span = Span()
    recipe: Recipe = Recipe()


def _ramp(source: InputVideo, pace: Pace, span: Span) -> Ramp:
    # Only a file's length can be believed
    length = source.origin - source.start + source.duration if source.is_file and source.duration else None
    for part in pace.parts:
        if length is not None and (part.start >= length or part.end > length + END_SLACK):
            raise UsageError(
                f"--speed {part} is out of range: {source.spec.label} ends at {clock_time(length)}"
            )
    shown = (part.end > (span.start or 0) and part.start < (span.end or part.end) for part in pace.parts)
    if pace.parts and not any(shown):
        raise UsageError(f"--speed {pace.parts[0]} is out of range: it lies outside --start and --end")
    return Ramp.of(pace.parts, pace.ease / pace.slowdown, source.start, length)


@dataclass(frozen=True)
class Schedule:
    """Which output frames a job makes, and when each is shown."""

    rate: Fraction
    timeline: Timeline
    ticks: range  # without an end asked for, it runs on past the input
    lead: int  # frames' worth of sound before the first picture
    retiming: Retiming

    @classmethod
    def plan(cls, source: InputVideo, pace: Pace, span: Span, with_tracks: bool) -> "Schedule":
        rate, slowdown, ramp = pace.rate(source.rate), pace.slowdown, _ramp(source, pace, span)
        # A span keeps the whole render's timeline, so that original frames still pass through.
        timeline = Timeline(source.origin, 1 / (rate * slowdown), ramp)
        start, end = source.bounds(span)
        ticks = range(
            0 if start is None else timeline.first_from(start),
            sys.maxsize if end is None else timeline.first_from(end),
        )
        early = ramp(source.origin) - ramp(source.start if start is None else start)
        lead = math.ceil(early / timeline.step) if with_tracks and early > RUN_UP else 0
        zero = timeline.time(ticks.start - lead)
        retiming = Retiming(
            zero,
            slowdown,
            None if start is None else zero,
            None if end is None else timeline.time(ticks.stop),
            ramp,
        )
        return cls(rate, timeline, ticks, lead, retiming)

    def shown_at(self, tick: int) -> Fraction:
        return (self.lead + tick - self.ticks.start) / self.rate

    def expected(self, source: InputVideo) -> int | None:
        """About how many frames there will be."""
        stop = self.ticks.stop
        if source.duration:
            stop = min(stop, self.timeline.first_from(source.origin + source.duration))
        return None if stop == sys.maxsize else max(stop - self.ticks.start, 0)

    def side_tracks(self, source: InputVideo) -> TrackCopier | None:
        return TrackCopier(source, self.retiming) if source.demuxer else None


def has_tracks(source: InputVideo, output: OutputVideo) -> bool:
    return bool(source.demuxer and output.holds_tracks and len(source.demuxer.container.streams) > 1)


@contextmanager
def delivering(output: OutputVideo, source: InputVideo, control: Control) -> Iterator[None]:
    """Finish the output after the block, or keep what it has if the job is stopped or its input fails."""
    control.saving = not output.is_stream
    try:
        with explained(f"cannot process {source.spec.label}"):
            yield
        if control.stop.is_set():  # Ctrl-C may have ended the program that feeds us first
            raise Interrupted
    except Interrupted:
        raise Interrupted(output.interrupt()) from None
    except (PelstreamError, MemoryError) as error:
        if not output.is_stream and (kept := output.interrupt(hurry=False)):
            raise with_work_kept(error, kept) from error
        raise
    if not output.frames:
        raise PelstreamError(f"{source.spec.label} has no frames in the range asked for")
    output.finish()
    control.written = Written(output.spec.label, output.rate, output.length, output.draft.size)


def render(job: Job, control: Control, watcher: Watcher | None = None) -> None:
    with (
        OutputVideo(job.output, [job.source.name]) as output,
        InputVideo(job.source, side_tracks=True, by_picture=True) as source,
    ):
        schedule = Schedule.plan(source, job.pace, job.span, has_tracks(source, output))
        output.open(source.frame_format, schedule.rate, 1 / schedule.rate, schedule.side_tracks(source))
        control.total = schedule.expected(source)
        with delivering(output, source, control):
            for made, captions in make_frames(job, source, schedule, schedule.ticks, control):
                if watcher:
                    watcher(made.frame, source.frame_format)
                output.write(
                    made.frame, schedule.shown_at(made.tick), 1 / schedule.rate, captions, made.after_cut
                )


def make_frames(
    job: Job, source: InputVideo, schedule: Schedule, ticks: range, control: Control, seek: bool = True
) -> Iterator[tuple[OutputFrame, bytes | None]]:
    """Make some or all of a job's frames, with their captions, reading no more input than they need."""
    timeline = schedule.timeline
    start = timeline.time(ticks.start - job.pace.shutter / 720) if ticks.start else None
    end = None if ticks.stop == sys.maxsize else timeline.time(ticks.stop)
    if job.pace.dedup:  # whether a frame is dropped depends on those around it
        start, end = (
            None if start is None else start - dedup.CONTEXT,
            None if end is None else end + dedup.CONTEXT,
        )
    interpolator = FrameInterpolator(
        source.frame_format, source.rate, timeline, job.recipe, job.pace.dedup, job.pace.shutter
    )
    captions, loop = Captions(), Loop(source, job.span) if job.pace.loop else None
    pictures = source.frames(start, end, seek, captions)
    frames = interpolator.run(loop.around(pictures) if loop else pictures, ticks, control.stop)
    timed = (
        (made, timeline.time(made.tick))
        for made in frames
        if not (loop and loop.closes is not None and made.tick >= timeline.first_from(loop.closes))
    )
    since = timeline.time(ticks.start - 1)
    for made, data in captions.deal(timed, since, end is None):
        yield made, data
        control.reach(control.done + 1)
