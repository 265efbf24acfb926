"""PyAV's frames in, frames on a new timeline out."""

import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.engine.chunks import Chunking
from pelstream.engine.maker import ChunkMaker, Decoded, OutputFrame, kernels_for
from pelstream.errors import UsageError
from pelstream.jobs.prepare import compile_ahead
from pelstream.media import side_data
from pelstream.media.canvas import FrameCanvas
from pelstream.media.filters import Cloner
from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import Planes, samples
from pelstream.media.read import timestamps
from pelstream.media.read.cadence import Cadence, scan_of_start
from pelstream.media.read.captions import Captions
from pelstream.media.read.normalize import workable_format
from pelstream.options.declaration import DECLARED, Options
from pelstream.presets import PaperOptions, Recipe
from pelstream.timing.rate import FrameRate
from pelstream.timing.timeline import ALL_TICKS, Timeline
from pelstream.timing.times import Number, Pace, Timed


@dataclass(frozen=True)
class FrameInterpolator:
    """Runs the engine on PyAV's frames."""

    frame_format: FrameFormat
    input_rate: Fraction
    timeline: Timeline
    recipe: Recipe
    dedup: bool = False
    shutter: Fraction = Fraction(0)  # degrees
    still: Array | None = None  # see `Interpolator`
    alpha: bool = True  # see `Planes`

    @property
    def chunking(self) -> Chunking:
        size = Planes(self.frame_format).layout.size
        return Chunking(self.timeline, self.input_rate, size, self.dedup, self.shutter / 360)

    def run(
        self,
        frames: Iterable[Timed[av.VideoFrame]],
        wanted: range = ALL_TICKS,
        stop: threading.Event | None = None,
        side_by_side: bool = True,
    ) -> Iterator[OutputFrame[av.VideoFrame]]:
        """Make the `wanted` output frames. `frames` begin by the time that `chunking` needs for the first."""
        planes = Planes(self.frame_format, self.alpha)
        compile_ahead(kernels_for(self.recipe, planes.layout, self.dedup, bool(self.shutter)), stop)

        def decoded(each: Timed[av.VideoFrame]) -> Timed[Decoded[av.VideoFrame]]:
            own = planes.read(each.item).planes
            return each.holding(Decoded(planes.layout, own, each.item, own))

        maker = ChunkMaker(FrameCanvas(planes), self.chunking, self.recipe, self.still)
        return maker.run(map(decoded, frames), wanted, stop, side_by_side)


def interpolate(
    frames: Iterable[av.VideoFrame],
    *,
    factor: Number | None = None,
    fps: Number | None = None,
    slowdown: Number | None = None,
    input_fps: Number | None = None,
    dedup: bool = False,
    fallback: str | None = None,
    animation: bool = False,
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
    frames, `fallback="nearest"` shows the nearer one where motion cannot be followed,
    and `animation` does both. `scan` overrules their interlacing flags. The other
    arguments are `FlowEstimator`'s.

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
    output = interpolator.run(
        cadence.pictures(captions.gather(timed), frame_format, origin), side_by_side=False
    )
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
