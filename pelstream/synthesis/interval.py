"""The time from one input picture to the next, and all that is known of its motion."""

from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

from pelstream.motion.layers.finder import Layers
from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.tracker import PairMotion
from pelstream.synthesis.arguments import Grid
from pelstream.synthesis.fallback.lost import Lost
from pelstream.synthesis.padding import Padded
from pelstream.synthesis.picture import Picture
from pelstream.synthesis.still.stage import Still

Input = TypeVar("Input", bound=Picture)  # callers may hang what they like on a subclass


class Interval(NamedTuple, Generic[Input]):
    """An input picture, until the next. With no `motion` it is held: at a cut, a gap or the end."""

    picture: Input
    start: Fraction
    end: Fraction
    motion: PairMotion | None = None  # on the grid halfway
    before: PairMotion | None = None
    after: PairMotion | None = None
    frames: tuple[Padded, ...] = ()  # the pair's two between their neighbours, or in place of a missing one
    objects: FastObjects | None = None
    spans: tuple[float, float] = 0.0, 0.0  # see `PairMotion.span_of`
    # Of the pair before, this pair and the pair after, as far as paths carry.
    layers: tuple[Layers | None, Layers | None, Layers | None] = None, None, None
    halfway: Grid | None = None  # the paths at a phase of one half
    still: Still | None = None
    lost: Lost | None = None  # only for the fallback, and only if there is any
    cut: bool = False  # the next picture begins a new shot
    doubt: float | None = None  # only if the recipe asks for it

    def holds(self, phase: Fraction) -> bool:
        """Whether the picture at `phase` is the input's own."""
        return not (phase and self.motion)

    @property
    def following(self) -> Picture:
        """The picture that it moves to."""
        return self.frames[2].picture if self.motion else self.picture
