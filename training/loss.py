"""The gradient of what fitting minimises, by the network's scores.

Plain error rewards erasing a limb whose place is unsure. So it counts for more on limbs and balls,
and most of the loss is that of `likeness`.
"""

from collections.abc import Iterable

import cv2
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.synthesis.refine.blend import CANDIDATES, KEEP
from pelstream.synthesis.refine.features import FEATURES, NOVELTY, PER_PATH, PHASE, UNSEEN
from training.examples import SAMPLES
from training.likeness import jit, pull_histograms, pull_patches

TRUTH = FEATURES + SAMPLES * CANDIDATES
ABSOLUTE, SQUARED = 0.5, 0.0125  # the weights of plain error
NOTICED = 4.0  # times as much again on what a viewer would miss
SEAM = 0.7  # the weight of the steps that changes of share make in the picture
MEDDLING = 0.5  # the cost of not keeping the painted picture: it is sharper, and needs no more work
FAIR_ERROR = 30.0  # grey levels, over a pixel's samples
EVENNESS, LEAST_ERROR = 0.7, 20.0  # an example counts less by this power of its squared error, plus this


@jit
def mix(example: Array, scores: Array) -> tuple[Array, Array]:
    """The shares, as in `blend.share_out`, and the picture that they give."""
    rows, columns, _ = example.shape
    shares, made = np.zeros_like(scores), np.zeros((rows, columns, SAMPLES), np.float32)
    for y in range(rows):
        for x in range(columns):
            own, share, score = example[y, x], shares[y, x], scores[y, x]
            phase, most, whole = np.float32((own[PHASE] + 0.5) / 256), score[KEEP], np.float32(0)
            for k in range(KEEP):
                most = max(most, score[k])
            for k in range(CANDIDATES):
                share[k] = np.exp(max(score[k] - most, np.float32(-30)))
                if k < KEEP:
                    seen = own[k // 2 * PER_PATH + NOVELTY + k % 2] != UNSEEN
                    share[k] *= (phase if k % 2 else 1 - phase) * seen
                whole += share[k]
            for k in range(CANDIDATES):
                share[k] /= whole
                for sample in range(SAMPLES):
                    made[y, x, sample] += share[k] * np.float32(own[FEATURES + SAMPLES * k + sample])
    return shares, made


@jit
def _seams(example: Array, shares: Array) -> Array:
    """The gradient of the seams' cost by the shares."""
    pulls, levels = np.zeros_like(shares), np.empty(CANDIDATES, np.float32)
    for y in range(len(example) - 1):
        for x in range(example.shape[1] - 1):
            for down in range(2):
                row, column, step = y + down, x + 1 - down, np.float32(0)
                for k in range(CANDIDATES):
                    at = FEATURES + SAMPLES * k
                    levels[k] = np.float32(example[y, x, at + 3] + example[row, column, at]) * np.float32(0.5)
                    step += levels[k] * (shares[y, x, k] - shares[row, column, k])
                slope = np.float32(SEAM) * step / (abs(step) + np.float32(2))
                for k in range(CANDIDATES):
                    pulls[y, x, k] += slope * levels[k]
                    pulls[row, column, k] -= slope * levels[k]
    return pulls


@jit
def _unmix(example: Array, shares: Array, made: Array, slopes: Array, guidance: float) -> Array:
    """Carry `slopes` back to the scores, and add the seams' and the `guidance`."""
    pulls, gradient, odds = _seams(example, shares), np.zeros_like(shares), np.empty(CANDIDATES, np.float32)
    for y in range(len(example)):
        for x in range(example.shape[1]):
            own, share, whole, mean = example[y, x], shares[y, x], np.float32(1e-30), np.float32(0)
            pulls[y, x, KEEP] -= np.float32(MEDDLING)
            for k in range(CANDIDATES):
                mean += share[k] * pulls[y, x, k]
            for k in range(CANDIDATES):
                pull, error = pulls[y, x, k] - mean, np.float32(0)
                for sample in range(SAMPLES):
                    level = np.float32(own[FEATURES + SAMPLES * k + sample])
                    pull += slopes[y, x, sample] * (level - made[y, x, sample])
                    error += abs(level - np.float32(own[TRUTH + sample]))
                gradient[y, x, k] = share[k] * pull
                near = np.float32(FAIR_ERROR) / (np.float32(FAIR_ERROR) + error)
                odds[k] = (share[k] + np.float32(1e-4) * (share[k] > 0)) * near * near * near
                whole += odds[k]
            for k in range(CANDIDATES):
                gradient[y, x, k] += guidance * (share[k] - odds[k] / whole)
    return gradient


def _soft(planes: Iterable[Array]) -> Array:
    return np.stack([cv2.GaussianBlur(plane, (3, 3), 0.7) for plane in planes])


def _halved(picture: Array) -> Array:
    return _soft([picture[..., :4] @ np.full(4, 0.25, np.float32), picture[..., 4], picture[..., 5]])


def gradient(example: Array, scores: Array, guidance: float, random: np.random.Generator) -> Array:
    """`guidance` weighs the likelihood of the truth under the shares.

    Without it, a candidate whose share has once fallen to nothing never comes back, and the network
    learns to keep the painted picture.
    """
    shares, made = mix(example, scores)
    truth, pulls = example[..., TRUTH:-1].astype(np.float32), np.zeros((3, *made.shape[:2]), np.float32)
    error, halved = made - truth, (_halved(made), _halved(truth))
    pull_patches(*halved, pulls)
    pull_histograms(*halved, random, pulls)
    slopes = (ABSOLUTE / (abs(error) + 1) + 2 * SQUARED) * error / 4
    slopes *= 1 + example[..., -1:] * np.float32(NOTICED / 255)
    luma, u, v = _soft(pulls)
    slopes += cv2.merge([luma / 4] * 4 + [u, v])
    weight = (LEAST_ERROR / (float((error * error).mean()) + LEAST_ERROR)) ** EVENNESS
    return weight * _unmix(example, shares, made, slopes, np.float32(guidance))


def gain(example: Array, scores: Array) -> float:
    """How much nearer to the truth the blend is than the painted picture, in dB."""
    truth, painted = example[..., TRUTH:-1].astype(np.float32), example[..., TRUTH - SAMPLES : TRUTH]
    before, after = (((each - truth) ** 2).mean() + 1 for each in (painted, mix(example, scores)[1]))
    return float(10 * np.log10(before / after))
