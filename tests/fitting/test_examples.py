"""The scripts that fit the refinement network agree with its kernels and weights. These need no PyTorch."""

import numpy as np
import pytest

from pelstream.compute.bands import Bands
from pelstream.presets import Refinement
from pelstream.synthesis.refine import network, region
from pelstream.synthesis.refine.features import FEATURES
from pelstream.synthesis.refine.region import BLOCK

pytestmark = pytest.mark.slow


def scores_of(name, example):
    side = len(example) // BLOCK
    blocks = example[..., :FEATURES].reshape(side, BLOCK, side, BLOCK, -1).transpose(0, 2, 4, 1, 3)
    around = region.choose(np.full((side, side), 1e3, np.float32), Refinement(side**2, 1)).around
    scores = network.Network(name, side**2, Bands(1)).scores(
        blocks.reshape(-1, FEATURES, BLOCK, BLOCK), around
    )
    return scores.reshape(side, side, BLOCK, BLOCK, -1).swapaxes(1, 2).reshape(side * BLOCK, side * BLOCK, -1)


@pytest.mark.parametrize("name", network.NETWORKS)
def test_the_weights_improve_scenes_that_they_never_saw_and_a_step_of_fitting_does_too(name):
    from training import loss
    from training.examples import SAMPLES, from_scene

    errors, random = [], np.random.default_rng(0)
    for example in (each for seed in range(10**6, 10**6 + 3) for each in from_scene(seed)):
        scores, truth = scores_of(name, example), example[..., loss.TRUTH : -1].astype(float)
        stepped = scores - np.sign(loss.gradient(example, scores, 0.0, random)) / 4
        painted = example[..., loss.TRUTH - SAMPLES : loss.TRUTH]
        pictures = painted, loss.mix(example, scores)[1], loss.mix(example, stepped)[1]
        errors.append([np.abs(each - truth).mean() for each in pictures])
    painted, refined, stepped = np.mean(errors, axis=0)
    assert stepped < refined < 0.95 * painted
