"""Score several estimators side by side, one frame at a time."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from pelstream.compute.workers import Workers
from pelstream.motion.estimator import MIDDLE, Tracker, estimator_for
from pelstream.motion.fields import Array
from pelstream.motion.metrics import Compensation, FlowError, psnr
from pelstream.presets import Recipe
from pelstream.synthesis.painter import Painter, Pair
from pelstream.synthesis.picture import Layout, Picture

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
    backward = {name: estimator_for(recipe, "later") for name, recipe in recipes.items()}
    forward = {name: estimator_for(recipe, "earlier") for name, recipe in recipes.items()}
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


class _Rebuilder:
    """Paints the frames dropped between those it is given, and notes each one's PSNR."""

    def __init__(self, layout: Layout, recipe: Recipe) -> None:
        self.scores: dict[int, float] = {}
        self._layout = layout
        self._tracker = Tracker((layout.height, layout.width), recipe, MIDDLE)
        self._painter = Painter(layout, recipe.preset.rendering, Workers(recipe.threads))
        self._last: Picture | None = None
        self._pairs: deque[tuple[Pair | None, list[Numbered]]] = deque([(None, [])] * 3, maxlen=3)

    def push(self, grey: Array, dropped: list[Numbered]) -> None:
        picture, estimate = Picture(self._layout, (grey,)), self._tracker.push(grey)
        if self._last and estimate:
            self._advance(Pair(self._last, picture, Fraction(1), estimate), dropped)
        self._last = picture

    def finish(self) -> dict[int, float]:
        self._advance(None, [])
        return self.scores

    def _advance(self, after: Pair | None, dropped: list[Numbered]) -> None:
        self._pairs.append((after, dropped))
        (before, _), (pair, wanted), _ = self._pairs
        for step, (number, truth) in enumerate(wanted, 1):
            assert pair
            made = pair.first
            if not pair.estimate.cut:
                made = Picture(self._layout, (np.empty_like(truth),))
                self._painter.paint(before, pair, after, step / (len(wanted) + 1), made)
            error = np.square(made.planes[0].astype(np.float32) - truth).mean(dtype=np.float64)
            self.scores[number] = min(psnr(float(error)), PSNR_CAP)


def score_rebuilding(
    frames: Iterable[Numbered], recipes: dict[str, Recipe], drop: int
) -> dict[str, dict[int, float]]:
    """Keep one frame in `drop` + 1, rebuild the others, and give each one's luma PSNR."""
    rebuilders: dict[str, _Rebuilder] = {}
    dropped: list[Numbered] = []
    for position, (number, grey) in enumerate(frames):
        grey = np.array(grey, order="C")
        if position % (drop + 1):
            dropped.append((number, grey))
            continue
        layout = Layout(grey.shape[1], grey.shape[0])
        rebuilders = rebuilders or {name: _Rebuilder(layout, recipe) for name, recipe in recipes.items()}
        for rebuilder in rebuilders.values():
            rebuilder.push(grey, dropped)
        dropped = []
    return {name: rebuilder.finish() for name, rebuilder in rebuilders.items()}
