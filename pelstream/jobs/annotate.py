"""The `annotate` job: the input with its motion drawn on it, keeping its timing and sound."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.engine.control import Control
from pelstream.engine.threads import threaded
from pelstream.jobs.inputs import shown_frames
from pelstream.jobs.interpolate import delivering
from pelstream.jobs.schedule import Schedule
from pelstream.limits import check_size
from pelstream.media.filters import Converter
from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import TransparencyWatch, planar_format
from pelstream.media.read.captions import Captions
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec, OutputSpec
from pelstream.media.write.video import OutputVideo
from pelstream.overlay import views
from pelstream.presets import Recipe
from pelstream.timing.timeline import Timeline
from pelstream.timing.times import Pace, Span, Timed

TICKS_PER_SECOND = 10_000  # at least, so that uneven frame times are kept
HDR_WHITE = 0.6  # of the signal's range: about the reference white of PQ and HLG


@dataclass(frozen=True)
class Annotation:
    source: InputSpec
    output: OutputSpec
    views: tuple[str, ...] = ("arrows",)
    readout: bool = False
    full_speed: float | None = None
    span: Span = Span()
    recipe: Recipe = Recipe()


def annotate(job: Annotation, control: Control) -> None:
    with (
        OutputVideo(job.output, [job.source.name]) as output,
        InputVideo(job.source, side_tracks=True) as source,
    ):
        rate = source.rate.limit_denominator(10_000)
        schedule = Schedule.plan(source, Pace(fps=rate), job.span, output)
        frame_format = _output_format(source.frame_format, len(job.views))
        even = output.container.constant_rate
        ticks = 1 if even else math.ceil(TICKS_PER_SECOND / rate)
        output.open(frame_format, rate, 1 / (rate * ticks), schedule.side_tracks(source))
        with delivering(output, source, control):
            captions = Captions()
            drawn = threaded(_draw(job, source, frame_format, control, captions), control.stop)
            timed = ((frame, frame.time) for frame in (_evenly(drawn, rate) if even else drawn))
            for frame, data in captions.deal(timed, *source.bounds(job.span)):
                output.write(frame.item, schedule.retiming(frame.time), frame.end - frame.time, data)


def _output_format(frame_format: FrameFormat, panels: int) -> FrameFormat:
    """Upright with square pixels, so that text and arrows show true, and always in colour."""
    rows, columns = views.grid_shape(panels)
    shown = frame_format.upright().squared()
    check_size(shown.width * columns, shown.height * rows)
    if frame_format.is_rgb:
        pix_fmt = "rgb48le" if frame_format.depth > 8 else "rgb24"
    else:
        pix_fmt = planar_format(frame_format).replace("yuva", "yuv").replace("gray", "yuv420p")
    if panels > 1:  # a sheet of views is no longer a sphere or a pair of eyes
        shown = replace(shown, spherical=None, stereo=None)
    return replace(shown.in_format(pix_fmt), width=shown.width * columns, height=shown.height * rows)


def _draw(
    job: Annotation, source: InputVideo, frame_format: FrameFormat, control: Control, captions: Captions
) -> Iterator[Timed[av.VideoFrame]]:
    canvas = (
        source.frame_format.upright().squared().in_format("bgr48le" if frame_format.depth > 8 else "bgr24")
    )
    sheet = replace(canvas, width=frame_format.width, height=frame_format.height)
    store, observer, number = Converter(sheet, frame_format), views.Observer(job.recipe, job.full_speed), None
    watch = TransparencyWatch(source.frame_format, job.output.label)
    for frame in shown_frames(source, canvas, job.span, control, watch, captions):
        number = round((frame.time - source.origin) * source.rate) if number is None else number + 1
        picture: Array = frame.item.to_ndarray()
        scene = observer.see(
            picture if frame_format.depth == 8 else (picture >> 8).astype(np.uint8), frame.time
        )
        image = views.draw(scene, job.views)
        if job.readout:
            views.add_readout(
                image,
                number,
                frame.time - source.start,
                float(source.rate),
                scene.imc,
                observer.cuts,
                scene.cut,
            )
        if frame_format.depth > 8:
            image = _deepen(image, views.mosaic([picture] * len(job.views)), frame_format.is_hdr)
        yield Timed(store(sheet.tag(av.VideoFrame.from_ndarray(image, sheet.pix_fmt))), frame.time, frame.end)


def _deepen(drawn: Array, pictures: Array, hdr: bool) -> Array:
    """OpenCV draws in 8 bits. Keep the picture's full depth wherever nothing was drawn over it."""
    untouched = (drawn == pictures >> 8).all(axis=2, keepdims=True)
    return np.where(untouched, pictures, drawn * np.uint16(257 * (HDR_WHITE if hdr else 1)))


def _evenly(frames: Iterator[Timed[av.VideoFrame]], rate: Fraction) -> Iterator[Timed[av.VideoFrame]]:
    """For outputs with no timestamps: repeat or drop frames, so that each shows when it should."""
    current = next(frames, None)
    if current is None:
        return
    timeline, tick = Timeline(current.time, 1 / rate), 0
    for following in chain(frames, [None]):
        until = following.time if following else current.end
        while timeline.time(tick) + timeline.step / 2 <= until:
            yield Timed(current.item, timeline.time(tick), timeline.time(tick + 1))
            tick += 1
        current = following or current
