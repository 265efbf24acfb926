"""Fit the arbiter's weights to drawn scenes: python -m training.fit EXAMPLES WEIGHTS."""

import argparse
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import torch

from pelstream.synthesis.arbiter.evidence import MEASURES
from pelstream.synthesis.arbiter.verdict import KEEP
from training import loss
from training.examples import CHANNELS, SIDE, from_scene
from training.model import Model
from training.scenes import GameScene, Scene

BATCHES, BATCH = 2, 8  # a step takes this many batches, each in a thread, of this many examples
RATE, LATER_RATE, WARM_UP = 4e-3, 2e-3, 50
FIRST_GUIDANCE, LAST_GUIDANCE = 20.0, 0.5
UNAIDED = 0.25  # the share of early examples that must do without the painted picture
REPORT = 500  # steps


def collect(path, first, scenes, games):
    draft = path.with_name(path.name + ".part")
    with multiprocessing.get_context("spawn").Pool() as pool, draft.open("wb") as file:
        numbers = range(first, first + scenes + games)
        for kind, seeds in (Scene, numbers[:scenes]), (GameScene, numbers[scenes:]):
            for examples in pool.imap(partial(from_scene, kind=kind), seeds):
                file.writelines(example.tobytes() for example in examples)
    draft.rename(path)


def _turned(example, random):
    """No measure has a direction, so a mirror image is an example too."""
    example = example[:: random.choice([1, -1]), :: random.choice([1, -1])]
    return np.ascontiguousarray(example.swapaxes(0, 1) if random.random() < 0.5 else example)


def _gradients(model, examples, early, random):
    """`early` falls from 1 to 0 over the first half of a run from nothing."""
    batch = [_turned(examples[index], random) for index in random.integers(len(examples), size=BATCH)]
    scores = model(torch.from_numpy(np.stack([example[..., :MEASURES] for example in batch])))
    plain, guidance = scores.detach().float().contiguous().numpy(), LAST_GUIDANCE + FIRST_GUIDANCE * early**2
    plain[random.random(BATCH) < UNAIDED * (early > 0), :, :, KEEP] -= 12
    results = [loss.gradient(*each, guidance, random) for each in zip(batch, plain, strict=True)]
    slopes, errors = zip(*results, strict=True)
    return torch.autograd.grad(
        scores, list(model.parameters()), torch.from_numpy(np.stack(slopes)).bfloat16()
    ), errors


def fit(examples, steps, start):
    torch.manual_seed(0)
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    model, randoms, errors = Model(), np.random.default_rng(0).spawn(BATCHES), []
    if start:
        model.load(start)
    optimisers = (
        torch.optim.Muon(model.weights, weight_decay=0.05, momentum=0.93, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(model.biases, fused=True),
    )
    with ThreadPoolExecutor(BATCHES) as pool:
        for step in range(steps):
            early = 0 if start else max(1 - 2 * step / steps, 0)
            results = list(pool.map(partial(_gradients, model, examples, early), randoms))
            for index, parameter in enumerate(model.parameters()):
                parameter.grad = sum(gradients[index] for gradients, _ in results)
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
            rate = (LATER_RATE if start else RATE) * min((step + 1) / WARM_UP, 1, 1.5 * (1 - step / steps))
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = rate
                optimiser.step()
            errors += [each for _, each in results]
            if (step + 1) % REPORT == 0:
                print(f"step {step + 1}: mean log of squared error {np.log1p(errors).mean():.3f}", flush=True)
                errors.clear()
    return model


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", type=Path, help="a scratch file, which is made if it is missing")
    parser.add_argument("weights", type=Path, help="the .npz file to write")
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--seed", type=int, default=0, help="the number of the first scene")
    parser.add_argument("--scenes", type=int, default=680)
    parser.add_argument("--games", type=int, default=270, help="further scenes, which are crisp and rigid")
    parser.add_argument("--steps", type=int, default=10_000)
    arguments = parser.parse_args()
    if not arguments.examples.exists():
        collect(arguments.examples, arguments.seed, arguments.scenes, arguments.games)
    examples = np.asarray(np.memmap(arguments.examples, np.uint8, "r")).reshape(-1, SIDE, SIDE, CHANNELS)
    fit(examples, arguments.steps, arguments.start).save(arguments.weights)


if __name__ == "__main__":
    main()
