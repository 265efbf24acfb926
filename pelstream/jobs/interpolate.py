"""The `interpolate` job: one input to one output."""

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
from pelstream.engine.maker import OutputFrame, kernels_for
from pelstream.errors import PelstreamError, with_work_kept
from pelstream.jobs import batch, repair
from pelstream.jobs.frames import FrameInterpolator
from pelstream.jobs.loop import Loop
from pelstream.jobs.report import Doubts, Report
from pelstream.jobs.schedule import Schedule
from pelstream.media.errors import explained
from pelstream.media.filters import Converter
from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import Planes
from pelstream.media.read.captions import Captions
from pelstream.media.read.normalize import Frames
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec, OutputSpec
from pelstream.media.tracks.copier import TrackCopier
from pelstream.media.write.containers import GIF_RATE
from pelstream.media.write.video import OutputVideo
from pelstream.options.declaration import Corrections, Options
from pelstream.presets import PaperOptions, Recipe
from pelstream.timing import repeats
from pelstream.timing.rate import DEFAULT_RATE
from pelstream.timing.timeline import Timeline
from pelstream.timing.times import Pace, Span

Watcher = Callable[[av.VideoFrame, FrameFormat], None]


@dataclass(frozen=True)
class Job:
    source: InputSpec
    output: OutputSpec
    pace: Pace = Pace()
    span: Span = Span()
    recipe: Recipe = Recipe()
    corrections: Corrections = Corrections()
    report: Report | None = None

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
        report = Report(options.report, options.overwrite) if options.report else None
        return cls(source, output, pace, options.span(), options.recipe(paper), options.corrections(), report)

    def painted_format(self, source: InputVideo) -> FrameFormat:
        """Frames are shrunk before new ones are made, and enlarged after."""
        own = source.frame_format
        return own.within(own.resized(self.output.resize))

    def still_pixels(self, source: InputVideo) -> Array | None:
        if not self.corrections.still:
            return None
        from pelstream.synthesis.still import regions  # most jobs need not wait for Pillow to load

        own, turns = (
            source.frame_format.upright(),
            [name for name, _ in source.frame_format.turning_filters()],
        )
        upright, shown, painted = (
            regions.Sized(each.width, each.height)
            for each in (own, own.squared(), self.painted_format(source))
        )
        return regions.still_pixels(self.corrections.still, upright, shown, turns, painted)

    def check(self, source: InputVideo) -> None:
        """Name a correction that does not fit the input, before any work."""
        repair.check(self.corrections, source)
        self.still_pixels(source)
        if self.report:
            self.report.draft()

    def open_output(
        self, output: OutputVideo, source: InputVideo, rate: Fraction, tracks: TrackCopier | None = None
    ) -> None:
        sized = source.frame_format.resized(self.output.resize)
        if self.output.resize and not output.container.colour:
            sized = sized.untagged()
        output.open(self.painted_format(source), rate, 1 / rate, tracks, sized=sized)

    def tell_doubts(self, doubts: Doubts, source: InputVideo, schedule: Schedule, control: Control) -> None:
        """Once the output is whole."""
        worst = doubts.worst_first()
        control.doubts = [float(schedule.timeline.time(tick) - source.start) for tick, _ in worst]
        if self.report:
            self.report.write(
                [(tick - schedule.ticks.start, schedule.shown_at(tick), doubt) for tick, doubt in worst]
            )

    def kernels(self, source: InputVideo) -> list[Build]:
        blurred = bool(self.pace.shutter or self.pace.exposure)
        return kernels_for(self.recipe, Planes(source.frame_format).layout, self.pace.dedup, blurred)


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
        control.total, doubts = schedule.expected(source), Doubts()
        with delivering(output, source, control):
            for made, captions in make_frames(
                job, source, schedule, schedule.ticks, control, alpha=output.keeps_alpha
            ):
                doubts.add(made.tick, made.doubt)
                if watcher:
                    watcher(made.frame, output.given)
                output.write(
                    made.frame, schedule.shown_at(made.tick), 1 / schedule.rate, captions, made.after_cut
                )
        job.tell_doubts(doubts, source, schedule, control)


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
) -> Iterator[tuple[OutputFrame[av.VideoFrame], bytes | None]]:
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
        if not (loop and loop.seam.closes is not None and made.tick >= timeline.first_from(loop.seam.closes))
    )
    until = None if end is None else timeline.time(ticks.stop)
    for made, data in captions.deal(timed, timeline.time(ticks.start) if ticks.start else None, until):
        yield made, data
        control.reach(control.done + 1)
