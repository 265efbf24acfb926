"""The one interpolation loop: track each pair of pictures, then paint any moment between them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from queue import Empty, LifoQueue
from typing import Any, Generic

from pelstream.compute.ahead import prepare
from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.motion.estimator import MIDDLE, Tracker
from pelstream.presets import Recipe
from pelstream.synthesis.interval import Input, Interval, Pair
from pelstream.synthesis.needs import for_frames
from pelstream.synthesis.padding import Padder
from pelstream.synthesis.painter import Painter
from pelstream.synthesis.picture import Layout, Picture
from pelstream.timing.times import Timed


class Interpolator(Generic[Input]):
    """Turns a stream of pictures into intervals, and paints in them.

    With `look_ahead`, an interval waits for the picture after it, which shapes its paths
    and tells what moves on its own from what is merely hidden.
    One longer than `longest` is a gap. One thread pushes; any number may paint at once,
    each with `paint_threads` for its kernels. Nothing moves into or out of the pixels that are `still`.
    """

    def __init__(
        self,
        layout: Layout,
        recipe: Recipe,
        *,
        look_ahead: bool = True,
        longest: Fraction | None = None,
        paint_threads: int | None = None,
        still: Array | None = None,
    ) -> None:
        prepare(for_frames(recipe, layout.dtype))
        self._look_ahead, self._longest, self.still = look_ahead, longest, still
        self._layout, self._recipe, self._paint_threads = layout, recipe, paint_threads or recipe.threads
        # Painters are pooled, not one for each thread: a host's thread may last for one call.
        self._idle: LifoQueue[Painter] = LifoQueue()
        self._padder = Padder(layout)
        self._tracker = Tracker((layout.height, layout.width), recipe, MIDDLE)
        self._last: Timed[Input] | None = None
        self._previous: Interval[Input] | None = None

    def push(self, picture: Timed[Input]) -> Interval[Input] | None:
        """Take the next picture, which must not change afterwards. Give the interval that it completes."""
        tracked = self._track(picture)
        return tracked and self._complete(*tracked)

    def _track(self, picture: Timed[Input]) -> tuple[Interval[Input], Pair | None] | None:
        """Find the flow. Give the interval whose fast objects can now be found, and the pair after it."""
        last, self._last = self._last, picture
        length = picture.time - last.time if last else Fraction(1)
        estimate = self._tracker.push(picture.item.grey(), float(length), picture.item.chroma(), picture.cut)
        if not (last and estimate):
            return None
        held = estimate.cut or (self._longest is not None and length - picture.missing > self._longest)
        pair = None if held else Pair(last.item, picture.item, length, estimate)
        previous = self._previous
        before, successor = (
            previous.pair if previous else None,
            picture if estimate.cut and picture.stands_in else None,
        )
        self._previous = Interval(
            last.item, last.time, picture.time, pair, before, cut=estimate.cut, successor=successor
        )
        if self._look_ahead:
            return (previous, pair) if previous else None
        return self._previous, None

    def _complete(self, interval: Interval[Input], following: Pair | None) -> Interval[Input]:
        if not interval.pair:
            return interval
        interval = replace(interval, after=following)
        return replace(interval, objects=self._tracker.objects(*interval.links))

    def run(
        self, pictures: Iterable[Timed[Input]], between: Callable[[Iterator[Any]], Iterator[Any]] = iter
    ) -> Iterator[Interval[Input]]:
        """Push a whole stream, and give one interval for each picture.

        When looking ahead, `between` may run the flow in another thread than the search for fast objects.
        """
        for interval, following in between(filter(None, map(self._track, pictures))):
            yield from self._complete(interval, following).split()
        yield from self.flush()

    def flush(self) -> Iterator[Interval[Input]]:
        """The intervals that remain when the stream has ended."""
        if self._look_ahead and self._previous:
            yield from self._complete(self._previous, None).split()
        if self._last:
            yield Interval(self._last.item, self._last.time, self._last.end, None)

    def paint(self, interval: Interval[Input], phase: Fraction, out: Picture | None = None) -> Picture:
        """The picture at `phase` (0 up to 1): the interval's own, or else a new one, made in `out`."""
        if interval.holds(phase):
            return interval.picture
        out = out or interval.picture.layout.blank()
        try:
            painter = self._idle.get_nowait()
        except Empty:
            bands = Bands(self._paint_threads)
            painter = Painter(self._layout, self._recipe.preset.rendering, bands, self._padder, self.still)
        painter.paint(interval, float(phase), out)
        self._idle.put(painter)
        return out
