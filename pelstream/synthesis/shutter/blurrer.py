"""Frames with motion blur."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import partial
from typing import Generic

from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.interval import Input, Interval
from pelstream.synthesis.picture import Picture, copy_where
from pelstream.synthesis.shutter import light
from pelstream.synthesis.shutter.samples import Exposed, Sample, cell_motion, exposures
from pelstream.synthesis.still.stage import NO_OVERLAY
from pelstream.timing.timeline import Timeline

MOST_WAITING = 6  # samples; each holds on to its pictures, so a longer exposure is gathered as it goes


class Blurrer(Generic[Input]):
    """Makes frames from the samples that `interpolator` paints."""

    def __init__(self, interpolator: Interpolator[Input], colours: light.Colours) -> None:
        self._interpolator = interpolator
        self._film = light.Film(interpolator.layout, colours, interpolator.bands)

    def frames(
        self, intervals: Iterable[Interval[Input]], timeline: Timeline, ticks: range, share: Fraction
    ) -> Iterator[tuple[Exposed[Input], Callable[[Picture], None] | None]]:
        """Each output frame, with the task that paints it, or None if nothing moved and it needs no blur."""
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
        self,
        exposed: Exposed[Input],
        samples: list[Sample[Input]],
        gathered: light.Light | None,
        out: Picture,
    ) -> None:
        still, interval = self._interpolator.still, exposed.interval
        self._film.develop(self._film.expose(map(self._smear, samples), gathered), out)
        if still is not None:
            copy_where(still, interval.following if exposed.phase > 0.5 else interval.picture, out)
