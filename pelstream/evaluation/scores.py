"""Score several estimators side by side, one frame at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice

import numpy as np

from pelstream.motion.estimator import RecipeEstimator
from pelstream.motion.fields import Array
from pelstream.motion.metrics import Compensation, FlowError, psnr
from pelstream.presets import Recipe
from pelstream.synthesis.interpolator import Interpolator, Interval
from pelstream.synthesis.picture import Layout, Picture
from pelstream.timing import Timed

Numbered = tuple[int, Array]  # a frame's number and its grey levels
Truth = Callable[[int], Array | None]  # the true forward flow from a frame, if it is known

PSNR_CAP = 60.0  # dB; one perfect frame must not make a mean infinite


def add_noise(grey: Array, snr: float, random: np.random.Generator) -> Array:
    """Add Gaussian noise whose variance is the frame's over 10^(snr/10) (equation 24)."""
    noise = random.normal(0, grey.std() / 10 ** (snr / 20), grey.shape)
    return np.rint(grey + noise).clip(0, 255).astype(np.uint8)


@dataclass
class FlowScore:
    frames: dict[int, Compensation] = field(default_factory=dict)  # by the later frame's number
    error: FlowError = field(default_factory=FlowError)
    solved: int = 0  # pixels for which lambda was chosen
    at_bound: int = 0

    @property
    def overall(self) -> Compensation:
        return sum(self.frames.values(), Compensation())


def score_flow(
    frames: Iterable[Numbered], recipes: dict[str, Recipe], truth: Truth | None = None
) -> dict[str, FlowScore]:
    """The DFD sits on the later frame, as in the paper; the error on the earlier, as .flo files do."""
    scores = {name: FlowScore() for name in recipes}
    backward = {name: RecipeEstimator(recipe, "later") for name, recipe in recipes.items()}
    forward = {name: RecipeEstimator(recipe, "earlier") for name, recipe in recipes.items()}
    last = None
    for number, grey in frames:
        known = truth(number - 1) if truth and last is not None else None
        for name, score in scores.items():
            if (motion := backward[name].push(grey)) and last is not None:
                score.frames[number] = Compensation.measure(last, grey, motion.dfd)
                score.solved += int(np.count_nonzero(motion.lambdas[..., 0]))
                score.at_bound += int(np.count_nonzero(motion.at_bound))
            if truth and (motion := forward[name].push(grey)) and known is not None:
                score.error.add(motion.flow, known)
        last = grey
    return scores


@dataclass(frozen=True)
class _Kept(Picture):
    dropped: list[Numbered]  # the frames between this and the next one kept


def _thinned(frames: Iterable[Numbered], drop: int) -> Iterator[Timed[_Kept]]:
    """Keep one frame in `drop` + 1. Each waits for those dropped after it."""
    frames = iter(frames)
    while group := [(number, np.array(grey, order="C")) for number, grey in islice(frames, drop + 1)]:
        (number, grey), *dropped = group
        kept = _Kept(Layout(grey.shape[1], grey.shape[0]), (grey,), dropped)
        yield Timed(kept, Fraction(number), Fraction(number))


def score_rebuilding(
    frames: Iterable[Numbered], recipes: dict[str, Recipe], drop: int
) -> dict[str, dict[int, float]]:
    """Keep one frame in `drop` + 1, rebuild the others, and give each one's luma PSNR."""
    scores: dict[str, dict[int, float]] = {name: {} for name in recipes}
    interpolators: dict[str, Interpolator[_Kept]] = {}

    def rebuild(name: str, interval: Interval[_Kept] | None) -> None:
        if interval is None or interval.end == interval.start:  # the last frame kept leads nowhere
            return
        for number, truth in interval.picture.dropped:
            made = interpolators[name].paint(interval, (number - interval.start) / (drop + 1))
            error = np.square(made.planes[0].astype(np.float32) - truth).mean(dtype=np.float64)
            scores[name][number] = min(psnr(float(error)), PSNR_CAP)

    for kept in _thinned(frames, drop):
        for name, recipe in recipes.items():
            if name not in interpolators:
                interpolators[name] = Interpolator(kept.item.layout, recipe)
            rebuild(name, interpolators[name].push(kept))
    for name, interpolator in interpolators.items():
        for interval in interpolator.flush():
            rebuild(name, interval)
    return scores
