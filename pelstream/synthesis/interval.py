"""The time from one input picture to the next, and all that is known of its motion."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Generic, TypeVar

from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.objects.frames import Link
from pelstream.motion.result import Estimate
from pelstream.synthesis.picture import Picture
from pelstream.timing.times import Timed

Input = TypeVar("Input", bound=Picture)  # callers may hang what they like on a subclass

MAX_SPAN = 4  # a neighbour this much longer or shorter says little about the pair's own path


@dataclass(frozen=True)
class Pair:
    """Two consecutive pictures, the time between them, and the motion on the grid halfway."""

    first: Picture
    second: Picture
    interval: Fraction
    estimate: Estimate


@dataclass(frozen=True)
class Interval(Generic[Input]):
    """An input picture, until the next. With no `pair` it is held: at a cut, a gap or the end."""

    picture: Input
    start: Fraction
    end: Fraction
    pair: Pair | None
    before: Pair | None = None
    after: Pair | None = None
    objects: FastObjects | None = None
    cut: bool = False  # the next picture begins a new shot
    successor: Timed[Input] | None = None  # that picture, if it `stands_in` for the interval's end

    def split(self) -> list["Interval[Input]"]:
        """Itself, or the parts in which its own picture and its `successor` are held."""
        if not self.successor:
            return [self]
        cut = self.end - self.successor.stands_in
        return [replace(self, end=cut, successor=None), Interval(self.successor.item, cut, self.end, None)]

    def holds(self, phase: Fraction) -> bool:
        """Whether the picture at `phase` is the input's own."""
        return not (phase and self.pair)

    @property
    def pictures(self) -> list[Picture]:
        """The pair's two, between their neighbours. They stand in for a neighbour that is missing."""
        assert self.pair
        return [
            (self.before or self.pair).first,
            self.pair.first,
            self.pair.second,
            (self.after or self.pair).second,
        ]

    @cached_property
    def spans(self) -> tuple[float, float]:
        """The lengths of the pairs before and after, in units of this one's; 0 if paths end there."""
        return self._span(self.before), self._span(self.after)

    @property
    def links(self) -> tuple[Link | None, Link | None, Link | None]:
        """Of the pair before, this pair and the pair after, as far as paths carry."""
        before, own, after = (
            each.estimate.link if each else None for each in (self.before, self.pair, self.after)
        )
        return before if self.spans[0] else None, own, after if self.spans[1] else None

    def _span(self, neighbour: Pair | None) -> float:
        if not (neighbour and self.pair) or neighbour.estimate.repeat or self.pair.estimate.repeat:
            return 0.0
        span = float(neighbour.interval) / float(self.pair.interval)
        return span if 1 / MAX_SPAN <= span <= MAX_SPAN else 0.0
