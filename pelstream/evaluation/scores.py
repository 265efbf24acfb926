"""Score the flow of several estimators side by side, one frame at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.estimator import RecipeEstimator
from pelstream.motion.metrics import Compensation, FlowError
from pelstream.presets import Recipe
from pelstream.synthesis.picture import Picture

Numbered = tuple[int, Picture]
Truth = Callable[[int], Array | None]  # the true forward flow from a frame, if it is known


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
    for number, picture in frames:
        grey, chroma = np.array(picture.grey(), order="C"), picture.chroma()
        known = truth(number - 1) if truth and last is not None else None
        for name, score in scores.items():
            if (motion := backward[name].push_planes(grey, chroma, 1.0)) and last is not None:
                score.frames[number] = Compensation.measure(last, grey, motion.dfd)
                score.solved += int(np.count_nonzero(motion.lambdas[..., 0]))
                score.at_bound += int(np.count_nonzero(motion.at_bound))
            if truth and (motion := forward[name].push_planes(grey, chroma, 1.0)) and known is not None:
                score.error.add(motion.flow, known)
        last = grey
    return scores
