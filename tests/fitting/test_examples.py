"""The scripts that fit the arbiter still agree with its kernels and its weights. These need no PyTorch."""

import numpy as np
import pytest

from pelstream.compute.workers import Workers
from pelstream.synthesis.arbiter import network, region
from pelstream.synthesis.arbiter.evidence import MEASURES
from pelstream.synthesis.arbiter.region import BLOCK

pytestmark = pytest.mark.slow


def scores_of(example):
    side = len(example) // BLOCK
    blocks = example[..., :MEASURES].reshape(side, BLOCK, side, BLOCK, -1).transpose(0, 2, 4, 1, 3)
    around = region.choose(np.full((side, side), 1e3), side**2).around
    scores = network.scores(blocks.reshape(-1, MEASURES, BLOCK, BLOCK), around, Workers(1))
    return scores.reshape(side, side, BLOCK, BLOCK, -1).swapaxes(1, 2).reshape(side * BLOCK, side * BLOCK, -1)


def test_the_weights_improve_scenes_that_they_never_saw_and_a_step_of_fitting_does_too():
    from training import loss
    from training.examples import SAMPLES, from_scene

    errors, random = [], np.random.default_rng(0)
    for example in (each for seed in range(10**6, 10**6 + 3) for each in from_scene(seed)):
        scores, truth = scores_of(example), example[..., loss.TRUTH : -1].astype(float)
        stepped = scores - np.sign(loss.gradient(example, scores, 0.0, random)[0]) / 4
        painted = example[..., loss.TRUTH - SAMPLES : loss.TRUTH]
        pictures = painted, loss.mix(example, scores)[1], loss.mix(example, stepped)[1]
        errors.append([np.abs(each - truth).mean() for each in pictures])
    painted, reviewed, stepped = np.mean(errors, axis=0)
    assert stepped < reviewed < 0.95 * painted
