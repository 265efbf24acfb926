"""Make output frames from timed pictures, a chunk at a time."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.compute.jit import Build
from pelstream.engine.budget import share_out
from pelstream.engine.chunks import LEAD, Chunk, Chunking, Divider, in_turn
from pelstream.engine.workers import Engine
from pelstream.motion.shots.change import ChangeMeter
from pelstream.presets import Recipe
from pelstream.synthesis.drawings import Retimer, for_retiming, watch_for_drawings
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.needs import for_frames
from pelstream.synthesis.picture import Layout, Picture
from pelstream.synthesis.shutter.blurrer import Blurrer
from pelstream.synthesis.shutter.light import Colours
from pelstream.timing.repeats import drop_repeats, watch_for_repeats
from pelstream.timing.timeline import ALL_TICKS, longest_interval
from pelstream.timing.times import Timed

Frame = TypeVar("Frame", covariant=True)  # whatever the caller holds pictures in

log = logging.getLogger(__name__)

WATCHED = 2  # chunks in which to look for held drawings unasked


class Canvas(Protocol[Frame]):
    layout: Layout

    def colours(self) -> Colours: ...
    def painted(self, paint: Callable[[Picture], None]) -> Frame: ...


@dataclass(frozen=True)
class Decoded(Picture, Generic[Frame]):
    frame: Frame
    decoded: tuple[Array, ...]  # the frame's planes; the picture has others if it was retimed


class OutputFrame(NamedTuple, Generic[Frame]):
    """Output frame number `tick`. It may be the very frame `before`, which it follows in the input."""

    tick: int
    frame: Frame
    before: Frame
    after_cut: bool = False  # it is the first of a new shot
    doubt: float | None = None  # of its interval, if it is the new frame nearest the middle of that


Due = OutputFrame[Any] | Callable[[], OutputFrame[Any]]


def kernels_for(recipe: Recipe, layout: Layout, dedup: bool, blurred: bool) -> list[Build]:
    retiming = for_frames(for_retiming(recipe), layout.dtype) if dedup else []
    return for_frames(recipe, layout.dtype, blurred) + retiming


class ChunkMaker(Generic[Frame]):
    """For any number of chunks at once. For `still`, see `Interpolator`."""

    def __init__(
        self, canvas: Canvas[Frame], chunking: Chunking, recipe: Recipe, still: Array | None
    ) -> None:
        self._canvas, self._chunking, self._timeline = canvas, chunking, chunking.timeline
        self._bands = Bands(recipe.threads)
        make = partial(Interpolator[Decoded[Any]], canvas.layout, bands=self._bands, still=still)
        self._interpolator = make(recipe, longest=longest_interval(chunking.rate))
        self._blurrer = Blurrer(self._interpolator, canvas.colours()) if chunking.share else None
        self._retimer = Retimer(make(own := for_retiming(recipe)), own) if chunking.retimed else None
        self._watchers = threading.Semaphore(0 if chunking.retimed else WATCHED)
        self._unnoticed = threading.Lock()

    def run(
        self,
        pictures: Iterable[Timed[Decoded[Any]]],
        wanted: range = ALL_TICKS,
        stop: threading.Event | None = None,
        side_by_side: bool = True,
    ) -> Iterator[OutputFrame[Frame]]:
        """Unless chunks are made `side_by_side`, `pictures` are read in this thread, and only as needed."""
        chunking, layout = self._chunking, self._canvas.layout
        meter: ChangeMeter[Decoded[Any]] = ChangeMeter(layout.shape, Decoded.grey)
        if chunking.retimed:
            pictures = drop_repeats(pictures, meter, chunking.rate, self._timeline.origin)
        else:
            pictures = watch_for_repeats(pictures, meter)
        divider = Divider[Decoded[Any]](chunking, wanted)
        if not side_by_side:
            return in_turn(pictures, divider, self.frames)
        working = self._interpolator.working_bytes(bool(self._blurrer)) * (2 if self._retimer else 1)
        budget = share_out(self._bands.threads, working, layout.size, chunking.length)
        return Engine(divider, self.frames, budget, self._bands).run(pictures, stop)

    def frames(self, chunk: Chunk[Decoded[Any]], pictures: Iterator[Timed[Decoded[Any]]]) -> Iterator[Due]:
        lead = chunk.lead
        if self._retimer:
            pictures, lead = self._retimer.run(pictures, max(lead - LEAD, 0)), min(lead, LEAD)
        intervals = _until(self._interpolator.run(pictures, lead), chunk.ends)
        if self._watchers.acquire(blocking=False):
            intervals = watch_for_drawings(intervals, self._suggest_animation)
        return self._blurred(intervals, chunk.ticks) if self._blurrer else self._sharp(intervals, chunk.ticks)

    def _sharp(self, intervals: Iterable[Interval[Decoded[Any]]], ticks: range) -> Iterator[Due]:
        new_shot = None
        for interval in intervals:
            for tick, phase in self._timeline.between(interval.start, interval.end, ticks):
                yield self._due(interval, tick, phase, tick == new_shot)
            if interval.cut:
                new_shot = self._timeline.first_from(interval.end)

    def _blurred(self, intervals: Iterable[Interval[Decoded[Any]]], ticks: range) -> Iterator[Due]:
        assert self._blurrer
        for each, paint in self._blurrer.frames(intervals, self._timeline, ticks, self._chunking.share):
            if paint:
                yield partial(self._made, each.tick, paint, each.interval, each.after_cut)
            else:
                yield self._due(each.interval, each.tick, each.phase, each.after_cut)

    def _due(self, interval: Interval[Decoded[Any]], tick: int, phase: Fraction, after_cut: bool) -> Due:
        picture = interval.picture
        if interval.holds(phase) and picture.planes is picture.decoded:
            return OutputFrame(tick, picture.frame, picture.frame, after_cut)
        return partial(
            self._made, tick, partial(self._interpolator.fill, interval, phase), interval, after_cut
        )

    def _made(
        self, tick: int, paint: Callable[[Picture], None], interval: Interval[Decoded[Any]], after_cut: bool
    ) -> OutputFrame[Frame]:
        doubt = interval.doubt
        if doubt is not None and tick != self._timeline.middle(interval.start, interval.end):
            doubt = None
        return OutputFrame(tick, self._canvas.painted(paint), interval.picture.frame, after_cut, doubt)

    def _suggest_animation(self) -> None:
        if self._unnoticed.acquire(blocking=False):
            log.info(
                "parts of the picture are held for a few frames at a time, and will stutter; add --animation"
            )


def _until(intervals: Iterable[Interval[Decoded[Any]]], time: Fraction) -> Iterator[Interval[Decoded[Any]]]:
    for interval in intervals:
        yield interval
        if interval.end > time:
            return
