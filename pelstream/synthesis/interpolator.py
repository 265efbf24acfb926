"""The one interpolation loop: track each pair of pictures, then paint any moment between them."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import islice
from typing import Generic, NamedTuple

import numpy as np

from pelstream.compute.ahead import prepare
from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.motion.features import Features
from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.tracker import MIDDLE, PairMotion, Tracker
from pelstream.presets import Recipe
from pelstream.synthesis.doubt import doubt_of
from pelstream.synthesis.fallback.lost import LostFinder
from pelstream.synthesis.interval import Input, Interval
from pelstream.synthesis.needs import for_frames
from pelstream.synthesis.padding import Padded, Padder
from pelstream.synthesis.painter import Painter
from pelstream.synthesis.picture import Layout, Picture, copy_where
from pelstream.synthesis.still.stage import Still
from pelstream.timing.times import Timed

PICTURES_HELD = 9  # by one stream, counting their padded copies
FILM_BYTES = 24  # for each pixel of a blurred frame: three floats of light, and their sums


class Interpolator(Generic[Input]):
    """Turns streams of pictures into intervals, and paints in them. Any number of threads may use it at once.

    With `look_ahead`, an interval waits for the picture after it, which shapes its paths
    and tells what moves on its own from what is merely hidden.
    One longer than `longest` is a gap. Nothing moves into or out of the pixels that are `still`.
    """

    def __init__(
        self,
        layout: Layout,
        recipe: Recipe,
        *,
        look_ahead: bool = True,
        longest: Fraction | None = None,
        bands: Bands | None = None,
        still: Array | None = None,
    ) -> None:
        self.layout, self.look_ahead, self.longest, self.still = layout, look_ahead, longest, still
        self.recipe = recipe
        self.bands, rendering = bands or Bands(recipe.threads), recipe.preset.rendering
        self.tracker = Tracker(layout.shape, recipe, MIDDLE, self.bands)
        self.padder = Padder(layout, rendering.detail)
        self.painter = Painter(layout, rendering, self.bands, self.tracker.objects_level, still)
        level = self.tracker.objects_level
        self.lost_finder = (
            LostFinder(layout.shape, level) if (recipe.nearest or recipe.rated) and level else None
        )
        prepare(for_frames(recipe, layout.dtype))

    def run(self, pictures: Iterable[Timed[Input]], lead: int = 0) -> Iterator[Interval[Input]]:
        """Give an interval for each picture after the first `lead`, which only warm the tracker."""
        pictures = iter(pictures)
        stream, first = self._warmed(pictures, lead)
        yield from (first.pop(0) for _ in range(len(first)))
        for picture in pictures:
            yield from stream.push(picture)
        yield from stream.flush()

    def paint(self, interval: Interval[Input], phase: Fraction, out: Picture | None = None) -> Picture:
        """The picture at `phase` (0 up to 1): the interval's own, or else a new one, made in `out`."""
        if interval.holds(phase):
            return interval.picture
        out = out or interval.picture.layout.blank()
        self.painter.paint(interval, float(phase), out)
        return out

    def fill(self, interval: Interval[Input], phase: Fraction, out: Picture) -> None:
        """Like `paint`, but always into `out`."""
        if self.paint(interval, phase, out) is not out:
            copy_where(np.ones(self.layout.shape, bool), interval.picture, out)

    def working_bytes(self, blurred: bool) -> int:
        """About how much one thread holds while it follows a stream and paints."""
        layout, refiner = self.layout, self.painter.refiner
        film = FILM_BYTES * layout.width * layout.height if blurred else 0
        return (
            PICTURES_HELD * layout.size
            + self.tracker.working_bytes
            + (refiner.working_bytes if refiner else 0)
            + film
        )

    def _warmed(
        self, pictures: Iterator[Timed[Input]], lead: int
    ) -> tuple["Stream[Input]", list[Interval[Input]]]:
        """A stream that has come to its first intervals, and those."""
        if not (head := list(islice(pictures, lead + 1))):
            return Stream(self), []
        since, needless = head[-1].time, self._needless(head)
        head += islice(pictures, 1 + self.look_ahead)
        stream = Stream(self, since)
        first = [each for picture in head[needless:] for each in stream.push(picture)]
        if needless and first and first[0].still and first[0].still.ages is not None:
            stream = Stream(self, head[1].time)  # overlays are remembered for longer than motion
            first = [each for picture in head for each in stream.push(picture) if each.start >= since]
        return stream, first

    def _needless(self, head: Sequence[Timed[Input]]) -> int:
        """How many pictures have no bearing on the last: those before the last pair that moves."""
        later = None
        for at in reversed(range(len(head) if len(head) > 2 else 0)):
            own = self.tracker.describe(head[at].item.grey())
            if later and not self.tracker.is_quiet(own, later):
                return at
            later = own
        return 0


class _Done(NamedTuple):
    """What the last interval hands on to the next."""

    objects: FastObjects | None
    still: Still | None


class Stream(Generic[Input]):
    """One run of pictures: it holds the last, and the motion that warm-starts the next pair.

    Intervals that begin before `since` are not given.
    """

    def __init__(self, interpolator: Interpolator[Input], since: Fraction | None = None) -> None:
        self._loop, self._since = interpolator, since
        self._last: tuple[Timed[Input], Features, Padded] | None = None
        self._motion: PairMotion | None = None
        self._done: _Done | None = None
        self._open: list[Interval[Input]] = []  # up to the last picture, and not knowing what comes after it

    def push(self, picture: Timed[Input]) -> list[Interval[Input]]:
        """Take the next picture, which must not change afterwards. Give the intervals that it completes."""
        loop, item, last = self._loop, picture.item, self._last
        padded = loop.padder.pad(item)
        features = loop.tracker.describe(item.grey(), padded.shown.chroma())
        self._last = picture, features, padded
        if not last:
            return []
        (first, first_features, first_padded), waiting = last, self._open
        length = picture.time - first.time
        motion = loop.tracker.track(first_features, features, float(length), self._motion, picture.known_cut)
        self._motion = motion
        if motion.verdict.cut or (loop.longest is not None and length - picture.missing > loop.longest):
            self._open = _held(first, picture, motion.verdict.cut)
        else:
            before = waiting[-1].motion if waiting else None
            frames = waiting[-1].frames[1] if before else first_padded, first_padded, padded, padded
            self._open = [Interval(first.item, first.time, picture.time, motion, before, frames=frames)]
        return self._complete(waiting, self._open[0]) if loop.look_ahead else self._complete(self._open, None)

    def flush(self) -> list[Interval[Input]]:
        """The intervals that remain when the stream has ended."""
        remaining = self._complete(self._open, None) if self._loop.look_ahead else []
        last = self._last[0] if self._last else None
        return [*remaining, Interval(last.item, last.time, last.end)] if last else []

    def _complete(
        self, intervals: list[Interval[Input]], following: Interval[Input] | None
    ) -> list[Interval[Input]]:
        if not intervals or (self._since is not None and intervals[0].start < self._since):
            return []
        picture, start, end, motion, before, _, frames, *_ = intervals[0]
        loop, last, self._done = self._loop, self._done, None
        if not motion:
            return intervals
        after = following.motion if following else None
        if following and after:
            frames = (*frames[:3], following.frames[2])
        objects = loop.tracker.objects(before, motion, after, last.objects if last else None)
        spans = motion.span_of(before), motion.span_of(after)
        layers = motion.layers_beside(before), motion.layers, motion.layers_beside(after)
        interval = Interval(picture, start, end, motion, before, after, frames, objects, spans, layers)
        if loop.lost_finder and motion.layers:
            lost = loop.lost_finder.find(motion.layers, layers[0], layers[2], objects)
            doubt = doubt_of(motion.layers, lost) if loop.recipe.rated else None
            interval = interval._replace(lost=lost if loop.recipe.nearest else None, doubt=doubt)
        interval = loop.painter.survey(interval, last.still if last else None)
        self._done = _Done(objects, interval.still)
        return [interval]


def _held(first: Timed[Input], second: Timed[Input], cut: bool) -> list[Interval[Input]]:
    """Across a cut, the second picture may stand in for frames that were thrown away before it."""
    end = second.time - second.stands_in if cut else second.time
    own = Interval(first.item, first.time, end, cut=cut)
    return [own, Interval(second.item, end, second.time)] if end < second.time else [own]
