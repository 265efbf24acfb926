"""Frames with motion blur."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import partial
from typing import Generic

import av
import numpy as np

from pelstream.media.frame_format import (
    MATRIX_709,
    MATRIX_2020,
    RANGE_FULL,
    TRANSFER_LINEAR,
    UNSPECIFIED,
    FrameFormat,
)
from pelstream.media.planes import Planes
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.interval import Input, Interval
from pelstream.synthesis.picture import Layout, copy_where
from pelstream.synthesis.shutter import light
from pelstream.synthesis.shutter.samples import Exposed, Sample, cell_motion, exposures
from pelstream.synthesis.still.stage import NO_OVERLAY
from pelstream.timing.timeline import Timeline

_RED_AND_BLUE = {MATRIX_709: (0.2126, 0.0722), MATRIX_2020: (0.2627, 0.0593)}  # their shares of luma
_SD_SHARES, SD_HEIGHT = (0.299, 0.114), 576

MOST_WAITING = 6  # samples; each holds on to its pictures, so a longer exposure is gathered as it goes


def colours_of(frame_format: FrameFormat, layout: Layout) -> light.Colours:
    linear = frame_format.transfer == TRANSFER_LINEAR
    gamma = light.HDR if frame_format.is_hdr else light.SDR
    if linear:
        gamma = light.SQUARE if frame_format.is_float else light.LINEAR
    full = (
        frame_format.range == RANGE_FULL
        or frame_format.is_rgb
        or (frame_format.is_grey and not frame_format.range)
    )
    unit = 2.0 ** (layout.depth - 8)
    full |= frame_format.is_float
    black, white, colour = (0, layout.peak, layout.peak) if full else (16 * unit, 219 * unit, 224 * unit)
    if frame_format.is_rgb or (layout.full_planes == 1 and not layout.chroma_rows):
        return light.Colours(np.eye(3) / white, np.full(3, float(black)), gamma)
    untagged_hd = frame_format.matrix == UNSPECIFIED and frame_format.height > SD_HEIGHT
    red, blue = _RED_AND_BLUE.get(MATRIX_709 if untagged_hd else frame_format.matrix, _SD_SHARES)
    luma = np.array([red, 1 - red - blue, blue])
    to_samples = np.array(
        [
            white * luma,
            colour * (np.eye(3)[2] - luma) / (2 - 2 * blue),
            colour * (np.eye(3)[0] - luma) / (2 - 2 * red),
        ]
    )
    return light.Colours(np.linalg.inv(to_samples), np.array([black, 128 * unit, 128 * unit]), gamma)


class Blurrer(Generic[Input]):
    """Makes frames of one format from the samples that `interpolator` paints."""

    def __init__(self, interpolator: Interpolator[Input], planes: Planes) -> None:
        self._interpolator, self._planes = interpolator, planes
        layout = self._planes.layout
        self._film = light.Film(layout, colours_of(planes.frame_format, layout), interpolator.bands)

    def frames(
        self, intervals: Iterable[Interval[Input]], timeline: Timeline, ticks: range, share: Fraction
    ) -> Iterator[tuple[Exposed[Input], Callable[[], av.VideoFrame] | None]]:
        """Each output frame, with the task that makes it, or None if nothing moved and it needs no blur."""
        samples, gathered = list[Sample[Input]](), None
        for step in exposures(intervals, timeline, ticks, share):
            if isinstance(step, Sample):
                samples.append(step)
                if len(samples) > MOST_WAITING:
                    samples, gathered = [], self._film.expose(map(self._smear, samples), gathered)
                continue
            if step:
                yield step, partial(self._finish, step, samples, gathered) if step.blurred else None
            samples, gathered = [], None

    def _smear(self, sample: Sample[Input]) -> light.Smear:
        interval, phase, start, end = sample
        picture = interval.following if phase == 1 else self._interpolator.paint(interval, phase)
        overlay = interval.still.overlay if interval.still else NO_OVERLAY
        span = float(start - phase), float(end - phase)
        return light.Smear(picture, cell_motion(sample), span, sample.seconds, overlay)

    def _finish(
        self, exposed: Exposed[Input], samples: list[Sample[Input]], gathered: light.Light | None
    ) -> av.VideoFrame:
        planes, still, interval = self._planes, self._interpolator.still, exposed.interval
        out = planes.expose(frame := planes.blank())
        self._film.develop(self._film.expose(map(self._smear, samples), gathered), out)
        if still is not None:
            copy_where(still, interval.following if exposed.phase > 0.5 else interval.picture, out)
        return planes.pack(frame)
