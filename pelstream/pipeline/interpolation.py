"""Timed frames in, frames on a new timeline out."""

import math
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import chain

import av
import numpy as np

from pelstream.compute.workers import Workers
from pelstream.media import clock
from pelstream.media.conform import conform, workable
from pelstream.media.filters import Cloner
from pelstream.media.look import Look
from pelstream.media.planes import Planes, samples
from pelstream.motion.estimator import MIDDLE, Tracker
from pelstream.pipeline.stages import in_parallel, threaded
from pelstream.presets import PaperOptions, Recipe, Rendering
from pelstream.synthesis.dedup import drop_repeats
from pelstream.synthesis.painter import Painter, Pair
from pelstream.synthesis.picture import Picture
from pelstream.synthesis.timeline import Timeline, longest_interval
from pelstream.timing import Number, Pace, Timed, parse_rate

ALL_TICKS = range(sys.maxsize)
PAINTERS = 2  # frames painted at once; further cores share each frame's rows


@dataclass(frozen=True)
class _Interval:
    """An input frame, until the next. Without a pair, the frame is held."""

    frame: av.VideoFrame
    start: Fraction
    end: Fraction
    pair: Pair | None


@dataclass(frozen=True)
class Made:
    """Output frame number `tick`. It may be the very frame `before`, which it follows in the input."""

    tick: int
    frame: av.VideoFrame
    before: av.VideoFrame


class _Easel(threading.local):
    """Gives each thread that paints its own buffers."""

    def __init__(self, look: Look, rendering: Rendering, threads: int) -> None:
        self._planes = Planes(look)
        self._painter = Painter(self._planes.layout, rendering, Workers(threads))

    def make(
        self, tick: int, phase: Fraction, before: Pair | None, current: _Interval, after: Pair | None
    ) -> Made:
        if not (phase and current.pair):
            return Made(tick, current.frame, current.frame)
        frame = self._planes.blank()
        self._painter.paint(before, current.pair, after, float(phase), self._planes.read(frame))
        return Made(tick, self._planes.pack(frame), current.frame)


@dataclass(frozen=True)
class Interpolator:
    look: Look
    input_rate: Fraction
    timeline: Timeline
    recipe: Recipe
    dedup: bool = False

    def run(
        self,
        frames: Iterable[Timed[av.VideoFrame]],
        wanted: range = ALL_TICKS,
        stop: threading.Event | None = None,
        overlap: bool = True,
    ) -> Iterator[Made]:
        """Make the `wanted` output frames. With `overlap`, each stage has a thread."""
        planes = Planes(self.look)
        threads = Workers(self.recipe.threads).threads
        if not overlap:
            return (job() for job in self._jobs(self._track(frames, planes), wanted, threads))
        # Threads that each paint whole frames never wait for one another, as bands of one frame do.
        painters = min(threads, PAINTERS)
        intervals = threaded(self._track(threaded(frames, stop), planes), stop)
        return in_parallel(self._jobs(intervals, wanted, math.ceil(threads / painters)), painters, stop)

    def _track(self, frames: Iterable[Timed[av.VideoFrame]], planes: Planes) -> Iterator[_Interval]:
        tracker = Tracker((self.look.height, self.look.width), self.recipe, MIDDLE)
        shots: Iterable[Timed[tuple[av.VideoFrame, Picture]]] = (
            Timed((each.item, planes.read(each.item)), each.time, each.end) for each in frames
        )
        if self.dedup:
            shots = drop_repeats(shots, lambda shot: shot[1].grey(), Workers(self.recipe.threads))
        last = None
        for shot in shots:
            length = shot.time - last.time if last else Fraction(1)
            estimate = tracker.push(shot.item[1].grey(), float(length))
            if last and estimate:
                held = estimate.cut or length > longest_interval(self.input_rate)
                pair = None if held else Pair(last.item[1], shot.item[1], length, estimate)
                yield _Interval(last.item[0], last.time, shot.time, pair)
            last = shot
        if last:
            yield _Interval(last.item[0], last.time, last.end, None)

    def _jobs(
        self, intervals: Iterator[_Interval], wanted: range, threads: int
    ) -> Iterator[Callable[[], Made]]:
        """One job for each output frame. An interval is held back, as paths curve by what follows."""
        easel = _Easel(self.look, self.recipe.preset.rendering, threads)
        before, current = None, next(intervals, None)
        while current:
            after = next(intervals, None)
            for tick, phase in self.timeline.between(current.start, current.end, wanted):
                yield partial(easel.make, tick, phase, before, current, after.pair if after else None)
            before, current = current.pair, after


def interpolate(
    frames: Iterable[av.VideoFrame],
    *,
    factor: Number | None = None,
    fps: Number | None = None,
    slowdown: Number | None = None,
    input_fps: Number | None = None,
    dedup: bool = False,
    preset: str = "balanced",
    method: str | None = None,
    options: PaperOptions | None = None,
    threads: int | None = None,
) -> Iterator[av.VideoFrame]:
    """Give frames at a new, constant rate: `factor` times the input's, or `fps`.

    With neither, the rate doubles, unless `slowdown` is given: then it is kept, and
    the motion takes that many times as long. Frames are placed by their timestamps,
    or evenly at `input_fps` if that is given. `dedup` spreads motion over repeated
    frames. The other arguments are `FlowEstimator`'s.

    Output frames have the input's format, tags and side data, and a time base of
    one frame. Those that fall on an input frame share its pixels. The input is read
    a few frames ahead, only while you iterate, and is never changed.
    """
    pace = Pace.parse(factor, fps, slowdown, dedup)
    recipe = Recipe.named(preset, method, options, threads)
    return _interpolate(
        iter(frames), pace, None if input_fps is None else parse_rate(input_fps, "input_fps"), recipe
    )


def _interpolate(
    frames: Iterator[av.VideoFrame], pace: Pace, input_rate: Fraction | None, recipe: Recipe
) -> Iterator[av.VideoFrame]:
    first = next(frames, None)
    if first is None:
        return
    look, origin = workable(Look.of(first), first), clock.stamp(first) or Fraction(0)
    frames = chain([first], frames)
    if input_rate:
        timed = clock.evenly(frames, input_rate, origin)
    else:
        own = first.duration * first.time_base if first.duration and first.time_base else None
        input_rate, frames = clock.measure_rate(frames, 1 / own if own else clock.DEFAULT_RATE)
        timed = clock.Clock(input_rate).place(frames)
    rate = pace.rate(input_rate)
    interpolator = Interpolator(
        look, input_rate, Timeline(origin, 1 / (rate * pace.slowdown)), recipe, pace.dedup
    )
    clone, first_pts = Cloner(look), round(origin * pace.slowdown * rate)
    # No threads here: the caller's container must not be read behind its back.
    for made in interpolator.run(conform(timed, look), overlap=False):
        frame = clone(made.before)
        if made.frame is not made.before:
            frame.make_writable()
            _copy_pixels(made.frame, frame)
        frame.pts, frame.time_base, frame.duration = first_pts + made.tick, 1 / rate, 1
        frame.pict_type = av.video.frame.PictureType.NONE
        yield frame


def _copy_pixels(source: av.VideoFrame, target: av.VideoFrame) -> None:
    for plane, into in zip(source.planes, target.planes, strict=True):
        row = min(plane.line_size, into.line_size)
        samples(into, np.uint8)[:, :row] = samples(plane, np.uint8)[:, :row]
