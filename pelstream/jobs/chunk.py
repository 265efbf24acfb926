"""Make the output frames of one chunk."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.engine.chunks import LEAD, Chunk, Chunking
from pelstream.media.planes import Planes
from pelstream.presets import Recipe
from pelstream.synthesis.drawings import Retimer, for_retiming, watch_for_drawings
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.picture import Picture, copy_where
from pelstream.timing.timeline import longest_interval
from pelstream.timing.times import Timed

log = logging.getLogger(__name__)

WATCHED = 2  # chunks in which to look for held drawings unasked


@dataclass(frozen=True)
class Decoded(Picture):
    frame: av.VideoFrame
    decoded: tuple[Array, ...]  # the frame's planes; the picture has others if it was retimed


class OutputFrame(NamedTuple):
    """Output frame number `tick`. It may be the very frame `before`, which it follows in the input."""

    tick: int
    frame: av.VideoFrame
    before: av.VideoFrame
    after_cut: bool = False  # it is the first of a new shot


Due = OutputFrame | Callable[[], OutputFrame]


class ChunkMaker:
    """For any number of chunks at once. For `still`, see `Interpolator`."""

    def __init__(self, planes: Planes, chunking: Chunking, recipe: Recipe, still: Array | None) -> None:
        self._planes, self._timeline, self._share = planes, chunking.timeline, chunking.share
        self.bands, layout = Bands(recipe.threads), self._planes.layout
        make = partial(Interpolator[Decoded], layout, bands=self.bands, still=still)
        self._interpolator = make(recipe, longest=longest_interval(chunking.rate))
        self.working_bytes = self._interpolator.working_bytes(bool(self._share))
        self._retimer = self._blurrer = None
        if chunking.retimed:
            own = for_retiming(recipe)
            self._retimer, self.working_bytes = Retimer(make(own), own), 2 * self.working_bytes
        if self._share:
            from pelstream.jobs.blur import Blurrer  # most jobs need not wait for it to load

            self._blurrer = Blurrer(self._interpolator, planes)
        self._watchers, self._unnoticed = (
            threading.Semaphore(0 if chunking.retimed else WATCHED),
            threading.Lock(),
        )

    def frames(self, chunk: Chunk[Decoded], pictures: Iterator[Timed[Decoded]]) -> Iterator[Due]:
        lead = chunk.lead
        if self._retimer:
            pictures, lead = self._retimer.run(pictures, max(lead - LEAD, 0)), min(lead, LEAD)
        intervals = _until(self._interpolator.run(pictures, lead), chunk.ends)
        if self._watchers.acquire(blocking=False):
            intervals = watch_for_drawings(intervals, self._suggest_animation)
        return self._blurred(intervals, chunk.ticks) if self._blurrer else self._sharp(intervals, chunk.ticks)

    def _sharp(self, intervals: Iterable[Interval[Decoded]], ticks: range) -> Iterator[Due]:
        new_shot = None
        for interval in intervals:
            for tick, phase in self._timeline.between(interval.start, interval.end, ticks):
                yield self._due(interval, tick, phase, tick == new_shot)
            if interval.cut:
                new_shot = self._timeline.first_from(interval.end)

    def _blurred(self, intervals: Iterable[Interval[Decoded]], ticks: range) -> Iterator[Due]:
        assert self._blurrer
        for each, task in self._blurrer.frames(intervals, self._timeline, ticks, self._share):
            if task:
                yield partial(_made, each.tick, task, each.interval, each.after_cut)
            else:
                yield self._due(each.interval, each.tick, each.phase, each.after_cut)

    def _due(self, interval: Interval[Decoded], tick: int, phase: Fraction, after_cut: bool) -> Due:
        picture = interval.picture
        if interval.holds(phase) and picture.planes is picture.decoded:
            return OutputFrame(tick, picture.frame, picture.frame, after_cut)
        return partial(_made, tick, partial(self._paint, interval, phase), interval, after_cut)

    def _paint(self, interval: Interval[Decoded], phase: Fraction) -> av.VideoFrame:
        out = self._planes.expose(frame := self._planes.blank())
        if self._interpolator.paint(interval, phase, out) is interval.picture:
            copy_where(np.ones(out.layout.shape, bool), interval.picture, out)
        return self._planes.pack(frame)

    def _suggest_animation(self) -> None:
        if self._unnoticed.acquire(blocking=False):
            log.info(
                "parts of the picture are held for a few frames at a time, and will stutter; add --animation"
            )


def _made(
    tick: int, task: Callable[[], av.VideoFrame], interval: Interval[Decoded], after_cut: bool
) -> OutputFrame:
    return OutputFrame(tick, task(), interval.picture.frame, after_cut)


def _until(intervals: Iterable[Interval[Decoded]], time: Fraction) -> Iterator[Interval[Decoded]]:
    for interval in intervals:
        yield interval
        if interval.end > time:
            return
