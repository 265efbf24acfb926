"""The `interpolate` job: one input to one output."""

import logging
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, pairwise

import av

from pelstream.compute.arrays import Array
from pelstream.compute.jit import Build
from pelstream.engine.control import Control, Interrupted, Written
from pelstream.errors import PelstreamError, UsageError, with_work_kept
from pelstream.jobs import batch, repair
from pelstream.jobs.chunk import OutputFrame
from pelstream.jobs.frames import FrameInterpolator, kernels_for
from pelstream.jobs.loop import Loop
from pelstream.media.errors import explained
from pelstream.media.filters import Converter
from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import Planes
from pelstream.media.read.captions import Captions
from pelstream.media.read.normalize import Frames
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec, OutputSpec
from pelstream.media.tracks.copier import TrackCopier
from pelstream.media.tracks.retiming import Retiming
from pelstream.media.write.containers import GIF_RATE
from pelstream.media.write.video import OutputVideo
from pelstream.options.declaration import Corrections, Options
from pelstream.presets import PaperOptions, Recipe
from pelstream.timing import repeats
from pelstream.timing.ramp import Ramp
from pelstream.timing.rate import DEFAULT_RATE
from pelstream.timing.timeline import Timeline
from pelstream.timing.times import Pace, Span, clock_time, in_order

log = logging.getLogger(__name__)

# Sound that starts no earlier than this before the video is only a codec's run-up.
RUN_UP = Fraction(1, 40)
END_SLACK = Fraction(1, 2)  # seconds; players round a length to the nearest
FEW_STILLS, LONG_HOLD = 5, 4  # with so few, a last one held for so many frames is much of the clip

Watcher = Callable[[av.VideoFrame, FrameFormat], None]


@dataclass(frozen=True)
class Job:
    source: InputSpec
    output: OutputSpec
    pace: Pace = Pace()
    span: Span = Span()
    recipe: Recipe = Recipe()
    corrections: Corrections = Corrections()

    @classmethod
    def of(
        cls, options: Options, sources: Sequence[str], target: str | None, paper: PaperOptions | None = None
    ) -> "Job":
        """`sources` is one input, or several stills."""
        pace, stills = options.pace(), batch.stills_among(sources, target)
        source = options.input_spec((stills or sources)[0], stills)
        if stills and not source.rate:  # they have no pace of their own, so none that loses frames is taken
            source = replace(source, rate=min(DEFAULT_RATE, GIF_RATE / (pace.factor or Fraction(1))))
        output = options.output_spec(target or "")
        output = batch.beside(source.name, output) if target is None else output
        return cls(source, output, pace, options.span(), options.recipe(paper), options.corrections())

    def painted_format(self, source: InputVideo) -> FrameFormat:
        """Frames are shrunk before new ones are made, and enlarged after."""
        own = source.frame_format
        return own.within(own.resized(self.output.resize))

    def still_pixels(self, source: InputVideo) -> Array | None:
        if not self.corrections.still:
            return None
        from pelstream.jobs.regions import still_pixels  # most jobs need not wait for Pillow to load

        return still_pixels(self.corrections.still, source.frame_format, self.painted_format(source))

    def check(self, source: InputVideo) -> None:
        """Name a correction that does not fit the input, before any work."""
        repair.check(self.corrections, source)
        self.still_pixels(source)

    def open_output(
        self, output: OutputVideo, source: InputVideo, rate: Fraction, tracks: TrackCopier | None = None
    ) -> None:
        sized = source.frame_format.resized(self.output.resize)
        if self.output.resize and not output.container.colour:
            sized = sized.untagged()
        output.open(self.painted_format(source), rate, 1 / rate, tracks, sized=sized)

    def kernels(self, source: InputVideo) -> list[Build]:
        blurred = bool(self.pace.shutter or self.pace.exposure)
        return kernels_for(self.recipe, Planes(source.frame_format).layout, self.pace.dedup, blurred)


def _ramp(source: InputVideo, pace: Pace, span: Span) -> Ramp:
    length = source.length
    parts, (start, end) = {asked: asked.on(source.seconds) for asked in pace.parts}, span.on(source.seconds)
    for asked, part in parts.items():
        if length is not None and (part.start >= length or (asked.end and part.end > length + END_SLACK)):
            raise UsageError(
                f"--speed {asked} is out of range: {source.spec.label} ends at {clock_time(length)}"
            )
    if parts and not any(part.end > start and part.start < (end or part.end) for part in parts.values()):
        raise UsageError(f"--speed {pace.parts[0]} is out of range: it lies outside --start and --end")
    return Ramp.of(in_order(parts.values()), pace.ease / pace.slowdown, source.start, length)


@dataclass(frozen=True)
class Schedule:
    """Which output frames a job makes, and when each is shown."""

    rate: Fraction
    timeline: Timeline
    ticks: range  # without an end asked for, it runs on past the input
    lead: int  # frames' worth of sound before the first picture
    retiming: Retiming
    shutter: Fraction  # degrees
    end_on_last: bool = False

    @classmethod
    def plan(
        cls, source: InputVideo, pace: Pace, span: Span, output: OutputVideo | None = None
    ) -> "Schedule":
        rate, slowdown = pace.rate(source.rate, source.is_interlaced), pace.slowdown
        rate = output.playable(rate) if output else rate
        ramp, with_tracks = _ramp(source, pace, span), output and _has_tracks(source, output)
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
        held = 1 / (source.rate * timeline.step)
        is_few = 1 < len(source.images) <= FEW_STILLS
        if is_few and held >= LONG_HOLD and not (pace.end_on_last or pace.loop or span.end):
            log.info("the last picture is held for %d frames; add --end-on-last to stop on it", held)
        return cls(rate, timeline, ticks, lead, retiming, pace.angle(rate), pace.end_on_last)

    def shown_at(self, tick: int) -> Fraction:
        return (self.lead + tick - self.ticks.start) / self.rate

    def expected(self, source: InputVideo) -> int | None:
        """About how many frames there will be."""
        stop = self.ticks.stop
        if source.duration and self.end_on_last:
            stop = min(stop, self.timeline.first_from(source.origin + source.duration - 1 / source.rate) + 1)
        elif source.duration:
            stop = min(stop, self.timeline.first_from(source.origin + source.duration))
        return None if stop == sys.maxsize else max(stop - self.ticks.start, 0)

    def side_tracks(self, source: InputVideo) -> TrackCopier | None:
        return TrackCopier(source, self.retiming) if source.demuxer else None


def _has_tracks(source: InputVideo, output: OutputVideo) -> bool:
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
        OutputVideo(job.output, job.source.names) as output,
        InputVideo(job.source, side_tracks=True, by_picture=True) as source,
    ):
        job.check(source)
        schedule = Schedule.plan(source, job.pace, job.span, output)
        job.open_output(output, source, schedule.rate, schedule.side_tracks(source))
        control.total = schedule.expected(source)
        with delivering(output, source, control):
            for made, captions in make_frames(
                job, source, schedule, schedule.ticks, control, alpha=output.keeps_alpha
            ):
                if watcher:
                    watcher(made.frame, output.given)
                output.write(
                    made.frame, schedule.shown_at(made.tick), 1 / schedule.rate, captions, made.after_cut
                )


def _ending_on_last(pictures: Frames, timeline: Timeline) -> Frames:
    for picture, following in pairwise(chain(pictures, [None])):
        assert picture
        yield (
            picture
            if following
            else replace(picture, end=timeline.time(timeline.first_from(picture.time) + 1))
        )


def make_frames(
    job: Job,
    source: InputVideo,
    schedule: Schedule,
    ticks: range,
    control: Control,
    seek: bool = True,
    alpha: bool = False,
) -> Iterator[tuple[OutputFrame, bytes | None]]:
    """Make some or all of a job's frames, with their captions, reading no more input than they need.

    `alpha` says that the output keeps transparency. Otherwise it shows the colours that transparency hides.
    """
    timeline, shutter, painted = schedule.timeline, schedule.shutter, job.painted_format(source)
    keeps_rate = job.pace.mends or (timeline.step * source.rate == 1 and not timeline.ramp)
    still, corrected = job.still_pixels(source), repair.Corrected(job.corrections, job.recipe, keeps_rate)
    interpolator = FrameInterpolator(
        painted, source.rate, timeline, job.recipe, job.pace.dedup, shutter, still, alpha
    )
    start = interpolator.chunking.needs(ticks.start) if ticks.start else None
    end = None if ticks.stop == sys.maxsize else timeline.time(ticks.stop)
    if job.pace.dedup:  # whether a frame is dropped depends on those around it
        start, end = (
            None if start is None else start - repeats.CONTEXT,
            None if end is None else end + repeats.CONTEXT,
        )
    captions, loop = Captions(), Loop(source, job.span, corrected, job.recipe) if job.pace.loop else None
    pictures = corrected.frames(source, start, end, seek, captions)
    pictures = loop.around(pictures) if loop else pictures
    pictures = _ending_on_last(pictures, timeline) if job.pace.end_on_last else pictures
    if painted != source.frame_format:
        shrink = Converter(source.frame_format, painted)
        pictures = (replace(each, item=shrink(each.item)) for each in pictures)
    frames = interpolator.run(pictures, ticks, control.stop)
    timed = (
        (made, timeline.time(made.tick))
        for made in frames
        if not (loop and loop.closes is not None and made.tick >= timeline.first_from(loop.closes))
    )
    until = None if end is None else timeline.time(ticks.stop)
    for made, data in captions.deal(timed, timeline.time(ticks.start) if ticks.start else None, until):
        yield made, data
        control.reach(control.done + 1)
