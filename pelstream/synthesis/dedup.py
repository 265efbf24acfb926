"""Drop repeated frames, so that the motion which follows them spreads over their time."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

from pelstream.compute.workers import Workers
from pelstream.motion import scenes
from pelstream.motion.pyramid import Pyramid
from pelstream.synthesis.picture import Picture
from pelstream.timing import Timed

Input = TypeVar("Input", bound=Picture)

LONGEST_HOLD = Fraction(3, 10)  # seconds; a picture that stays longer is a real pause


def drop_repeats(frames: Iterable[Timed[Input]], workers: Workers) -> Iterator[Timed[Input]]:
    pyramid = kept = repeat = None
    since = Fraction(0)
    for frame in frames:
        image = frame.item.grey()
        pyramid = pyramid or Pyramid(image.shape[0], image.shape[1], finest=None)
        pyramid.fill(image, 0.0, workers)
        reduced = pyramid.within(scenes.REPEAT_PIXELS)
        # Comparing with the frame kept, not the last one, lets slow drift add up.
        if kept is None or not scenes.is_repeat(kept, reduced):
            kept, since = reduced.copy(), frame.time
        elif frame.end - since <= LONGEST_HOLD:
            repeat = frame
            continue
        repeat = None
        yield frame
    if repeat:  # the stream ends where it did
        yield repeat
