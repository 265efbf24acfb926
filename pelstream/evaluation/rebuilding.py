"""Drop frames, rebuild them with several recipes, and score the results."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from pelstream.evaluation.loss import lost_percent
from pelstream.motion.metrics import psnr
from pelstream.presets import Recipe
from pelstream.synthesis.interpolator import Interpolator, Stream
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.picture import Picture
from pelstream.timing.times import Timed

PSNR_CAP = 60.0  # dB; one perfect frame must not make a mean infinite


class FrameScore(NamedTuple):
    psnr_db: float  # of luma
    lost_percent: float


@dataclass(frozen=True)
class _Kept(Picture):
    dropped: list[tuple[int, Picture]]  # the frames between this and the next one kept


def _thinned(frames: Iterable[tuple[int, Picture]], drop: int) -> Iterator[Timed[_Kept]]:
    """Keep one frame in `drop` + 1. Each waits for those dropped after it."""
    frames = iter(frames)
    while group := list(islice(frames, drop + 1)):
        (number, picture), *dropped = group
        yield Timed(_Kept(picture.layout, picture.planes, dropped), Fraction(number), Fraction(number))


def _score(made: Picture, truth: Picture) -> FrameScore:
    error = np.square(made.grey().astype(np.float32) - truth.grey()).mean(dtype=np.float64)
    return FrameScore(min(psnr(float(error)), PSNR_CAP), lost_percent(made, truth))


def score_rebuilding(
    frames: Iterable[tuple[int, Picture]], recipes: dict[str, Recipe], drop: int
) -> dict[str, dict[int, FrameScore]]:
    """Keep one numbered frame in `drop` + 1, and score each of the others as every recipe rebuilds it."""
    scores: dict[str, dict[int, FrameScore]] = {name: {} for name in recipes}
    loops: dict[str, tuple[Interpolator[_Kept], Stream[_Kept]]] = {}

    def rebuild(name: str, intervals: list[Interval[_Kept]]) -> None:
        for interval in (each for each in intervals if each.end > each.start):  # the last leads nowhere
            for number, truth in interval.picture.dropped:
                made = loops[name][0].paint(interval, (number - interval.start) / (drop + 1))
                scores[name][number] = _score(made, truth)

    for kept in _thinned(frames, drop):
        for name, recipe in recipes.items():
            if name not in loops:
                interpolator = Interpolator[_Kept](kept.item.layout, recipe)
                loops[name] = interpolator, Stream(interpolator)
            rebuild(name, loops[name][1].push(kept))
    for name, (_, stream) in loops.items():
        rebuild(name, stream.flush())
    return scores
