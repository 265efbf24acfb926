"""PyAV's frames in, frames on a new timeline out."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import chain

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.compute.jit import Build
from pelstream.engine.threads import QUEUE_DEPTH, in_parallel, threaded
from pelstream.errors import UsageError
from pelstream.jobs.prepare import compile_ahead
from pelstream.media import side_data
from pelstream.media.filters import Cloner
from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import Planes, samples
from pelstream.media.read import timestamps
from pelstream.media.read.cadence import Cadence, scan_of_start
from pelstream.media.read.captions import Captions
from pelstream.media.read.normalize import workable_format
from pelstream.motion.shots.change import ChangeMeter
from pelstream.options.declaration import DECLARED, Options
from pelstream.presets import PRESETS, PaperOptions, Recipe
from pelstream.synthesis.drawings import Retimer, watch_for_drawings
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.needs import for_frames
from pelstream.synthesis.picture import Layout, Picture, copy_where
from pelstream.timing.rate import FrameRate
from pelstream.timing.repeats import drop_repeats, watch_for_repeats
from pelstream.timing.timeline import ALL_TICKS, Timeline, longest_interval
from pelstream.timing.times import Number, Pace, Timed

TRACKED = Fraction(6, 5)  # seconds around a range: eight pictures of animation on threes
PAINTERS = 2  # frames painted at once; further cores share each frame's rows
LARGE = 4_000_000  # pixels; above this, `best` holds fewer frames, to leave room for its encoder


@dataclass(frozen=True)
class _Decoded(Picture):
    frame: av.VideoFrame
    decoded: tuple[Array, ...]  # the frame's planes; the picture has others if it was retimed


@dataclass(frozen=True)
class OutputFrame:
    """Output frame number `tick`. It may be the very frame `before`, which it follows in the input."""

    tick: int
    frame: av.VideoFrame
    before: av.VideoFrame
    after_cut: bool = False  # it is the first of a new shot


def kernels_for(recipe: Recipe, layout: Layout, dedup: bool, blurred: bool) -> list[Build]:
    retiming = for_frames(replace(recipe, method=None), layout.dtype) if dedup and recipe.method else []
    return for_frames(recipe, layout.dtype, blurred) + retiming


@dataclass(frozen=True)
class FrameInterpolator:
    """Runs the interpolation loop on PyAV's frames."""

    frame_format: FrameFormat
    input_rate: Fraction
    timeline: Timeline
    recipe: Recipe
    dedup: bool = False
    shutter: Fraction = Fraction(0)  # degrees
    still: Array | None = None  # see `Interpolator`

    def run(
        self,
        frames: Iterable[Timed[av.VideoFrame]],
        wanted: range = ALL_TICKS,
        stop: threading.Event | None = None,
        overlap: bool = True,
    ) -> Iterator[OutputFrame]:
        """Make the `wanted` output frames. With `overlap`, each stage has a thread."""
        planes, bands = Planes(self.frame_format), Bands(self.recipe.threads)
        compile_ahead(kernels_for(self.recipe, planes.layout, self.dedup, bool(self.shutter)), stop)
        # Threads that each paint whole frames never wait for one another, as bands of one frame do.
        frugal = self.recipe.preset == PRESETS["best"] and planes.layout.width * planes.layout.height > LARGE
        painters = min(bands.threads, PAINTERS) if overlap and not frugal else 1
        depth = 1 if frugal else QUEUE_DEPTH
        interpolator: Interpolator[_Decoded] = Interpolator(
            planes.layout,
            self.recipe,
            longest=longest_interval(self.input_rate),
            paint_threads=math.ceil(bands.threads / painters),
            still=self.still,
        )

        def make(interval: Interval[_Decoded], tick: int, phase: Fraction, after_cut: bool) -> OutputFrame:
            picture, before = interval.picture, interval.picture.frame
            if interval.holds(phase) and picture.planes is picture.decoded:
                return OutputFrame(tick, before, before, after_cut)
            out = planes.expose(frame := planes.blank())
            if interpolator.paint(interval, phase, out) is picture:
                copy_where(np.ones((frame.height, frame.width), bool), picture, out)
            return OutputFrame(tick, planes.pack(frame), before, after_cut)

        def decoded(each: Timed[av.VideoFrame]) -> Timed[_Decoded]:
            own = planes.read(each.item).planes
            return each.holding(_Decoded(planes.layout, own, each.item, own))

        def jobs(intervals: Iterable[Interval[_Decoded]]) -> Iterator[Callable[[], OutputFrame]]:
            after_cut = False
            for interval in intervals if self.dedup else watch_for_drawings(intervals):
                for tick, phase in self.timeline.between(interval.start, interval.end, wanted):
                    yield partial(make, interval, tick, phase, after_cut)
                    after_cut = False
                after_cut |= interval.cut

        pictures = self._distinct(map(decoded, frames), planes.layout, wanted)
        if not overlap:
            return (job() for job in jobs(interpolator.run(pictures)))
        # Finding flow is the slowest stage that one core must do, so spare cores take the objects off it.
        between = partial(threaded, stop=stop, depth=depth) if bands.threads > PAINTERS else iter
        intervals = threaded(interpolator.run(threaded(pictures, stop, depth), between), stop, depth)
        if not self.shutter:
            return in_parallel(jobs(intervals), painters, stop)
        from pelstream.jobs.blur import InOrder, blurred  # most jobs need not wait for these to load
        from pelstream.synthesis.shutter.samples import exposures

        in_order: InOrder = partial(in_parallel, threads=painters, stop=stop)
        steps = exposures(intervals, self.timeline, wanted, self.shutter / 360)
        return (
            OutputFrame(each.tick, frame, each.interval.picture.frame, each.after_cut)
            if frame
            else make(each.interval, each.tick, each.phase, each.after_cut)
            for each, frame in blurred(steps, interpolator, self.frame_format, bands, in_order)
        )

    def _distinct(
        self, pictures: Iterator[Timed[_Decoded]], layout: Layout, wanted: range
    ) -> Iterator[Timed[_Decoded]]:
        meter = ChangeMeter(_Decoded.grey)
        if not self.dedup:
            return watch_for_repeats(pictures, meter)
        # Judging repeats takes more frames on either side than tracking does.
        start, end = self.timeline.time(wanted.start - 1) - TRACKED, self.timeline.time(wanted.stop) + TRACKED
        distinct = _near(drop_repeats(pictures, meter, self.input_rate, self.timeline.origin), start, end)
        recipe = replace(self.recipe, method=None)  # the paper's methods follow too little motion for this
        return Retimer(partial(Interpolator, layout, recipe, still=self.still), recipe, self.still).run(
            distinct
        )


def _near(pictures: Iterator[Timed[_Decoded]], start: Fraction, end: Fraction) -> Iterator[Timed[_Decoded]]:
    """The pictures from the last one before `start` to the first one after `end`. All are read."""
    last = None
    for picture in pictures:
        if last and picture.time > start and last.time <= start:
            yield last
        if picture.time > start and not (last and last.time > end):
            yield picture
        last = picture
    if last and last.time <= start:
        yield last


def interpolate(
    frames: Iterable[av.VideoFrame],
    *,
    factor: Number | None = None,
    fps: Number | None = None,
    slowdown: Number | None = None,
    input_fps: Number | None = None,
    dedup: bool = False,
    scan: str = "auto",
    preset: str = "balanced",
    method: str | None = None,
    options: PaperOptions | None = None,
    threads: int | None = None,
) -> Iterator[av.VideoFrame]:
    """Give frames at a new, constant rate: `factor` times the input's, or `fps`.

    With neither, the rate doubles, unless `slowdown` is given: then it is kept, and
    the motion takes that many times as long. Frames are placed by their timestamps,
    or evenly at `input_fps` if that is given. `dedup` spreads motion over repeated
    frames, and `scan` overrules their interlacing flags. The other arguments are `FlowEstimator`'s.

    Output frames have the input's format, tags and side data, and a time base of
    one frame. Those that fall on an input frame share its pixels. The input is read
    a few frames ahead, only while you iterate, and is never changed.
    """
    chosen = Options.read(
        {name: value for name, value in locals().items() if name in DECLARED}, as_flags=False
    )
    if not isinstance(frames, Iterable):
        raise UsageError(f"frames must be an iterable of av.VideoFrame, not {type(frames).__name__}")
    return _interpolate(
        map(_checked, frames), chosen.pace(), chosen.input_fps, chosen.scan, chosen.recipe(options)
    )


def _checked(frame: object) -> av.VideoFrame:
    if not isinstance(frame, av.VideoFrame):
        raise UsageError(
            f"frames must be av.VideoFrame, not {type(frame).__name__}; "
            "for arrays use interpolate_images, and for a file interpolate_file"
        )
    return frame


def _interpolate(
    frames: Iterator[av.VideoFrame], pace: Pace, input_rate: Fraction | None, asked_scan: str, recipe: Recipe
) -> Iterator[av.VideoFrame]:
    first = next(frames, None)
    if first is None:
        return
    frame_format, origin = (
        workable_format(FrameFormat.of(first), first),
        timestamps.stamp(first) or Fraction(0),
    )
    frames = chain([first], frames)
    if input_rate:
        stored = FrameRate(input_rate)
    else:
        own = [1 / (first.duration * first.time_base)] if first.duration and first.time_base else []
        stored, frames = timestamps.measure_rate(frames, own)
    scan, frames = scan_of_start(frames, asked_scan, stored.rate)
    timed = (
        timestamps.evenly(frames, input_rate, origin)
        if input_rate
        else timestamps.Clock(stored.rate).place(frames)
    )
    cadence, captions = Cadence(stored, scan, by_picture=True), Captions()
    rate = pace.rate(cadence.rate)
    timeline = Timeline(origin, 1 / (rate * pace.slowdown))
    interpolator = FrameInterpolator(frame_format, cadence.rate, timeline, recipe, pace.dedup)
    clone, first_pts = Cloner(frame_format), round(origin * pace.slowdown * rate)
    # No threads here: the caller's container must not be read behind its back.
    output = interpolator.run(cadence.pictures(captions.gather(timed), frame_format, origin), overlap=False)
    for made, data in captions.deal(((each, timeline.time(each.tick)) for each in output), None, None):
        frame = clone(made.before)
        if made.frame is not made.before:
            frame.make_writable()
            _copy_pixels(made.frame, frame)
        frame = side_data.replaced(frame, {side_data.CAPTIONS: data})
        frame.pts, frame.time_base, frame.duration = first_pts + made.tick, 1 / rate, 1
        frame.pict_type = av.video.frame.PictureType.NONE
        yield frame


def _copy_pixels(source: av.VideoFrame, target: av.VideoFrame) -> None:
    for plane, into in zip(source.planes, target.planes, strict=True):
        row = min(plane.line_size, into.line_size)
        samples(into, np.uint8)[:, :row] = samples(plane, np.uint8)[:, :row]
