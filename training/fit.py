"""Fit a refinement network to drawn scenes: python -m training.fit EXAMPLES WEIGHTS."""

import argparse
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import torch

from pelstream.compute.arrays import Array
from pelstream.synthesis.refine.blend import KEEP
from pelstream.synthesis.refine.features import FEATURES
from pelstream.synthesis.refine.network import NETWORKS
from training import loss
from training.examples import CHANNELS, SIDE, from_scene
from training.model import Model
from training.muon import Muon

BATCHES, BATCH = 2, 6  # a step takes this many batches, each in a thread, of this many examples
RATE, WARM_UP = 4e-3, 50
FIRST_GUIDANCE, LAST_GUIDANCE = 20.0, 0.5
UNAIDED = 0.25  # the share of early examples that must do without the painted picture
HELD_OUT = 0.02  # the share of the examples, from the last scenes, by which a run is judged
REPORT = 1000  # steps


def collect(path: Path, seeds: range) -> None:
    draft = path.with_name(path.name + ".part")
    with multiprocessing.get_context("spawn").Pool() as pool, draft.open("wb") as file:
        for examples in pool.imap(from_scene, seeds):
            file.writelines(example.tobytes() for example in examples)
    draft.rename(path)


def _turned(example: Array, random: np.random.Generator) -> Array:
    """No feature has a direction, so a mirror image is an example too."""
    example = example[:: random.choice([1, -1]), :: random.choice([1, -1])]
    return np.ascontiguousarray(example.swapaxes(0, 1) if random.random() < 0.5 else example)


def _gradients(
    model: Model, examples: Array, early: float, random: np.random.Generator
) -> tuple[torch.Tensor, ...]:
    """`early` falls from 1 to 0 over the first half of a run."""
    batch = [_turned(examples[index], random) for index in random.integers(len(examples), size=BATCH)]
    scores = model(torch.from_numpy(np.stack([example[..., :FEATURES] for example in batch])))
    plain, guidance = scores.detach().contiguous().numpy(), LAST_GUIDANCE + FIRST_GUIDANCE * early**2
    plain[random.random(BATCH) < UNAIDED * (early > 0), :, :, KEEP] -= 12
    slopes = [loss.gradient(*each, guidance, random) for each in zip(batch, plain, strict=True)]
    return torch.autograd.grad(scores, list(model.parameters()), torch.from_numpy(np.stack(slopes)))


@torch.no_grad()
def gain(model: Model, examples: Array) -> float:
    """Over the painted picture, in dB."""
    gains = []
    for example in map(np.array, examples):
        scores = model(torch.from_numpy(example[None, ..., :FEATURES]))[0].contiguous().numpy()
        gains.append(loss.gain(example, scores))
    return float(np.mean(gains))


def fit(name: str, examples: Array, steps: int, seed: int) -> Model:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    examples, held_out = np.split(examples, [int((1 - HELD_OUT) * len(examples))])
    model, randoms = Model(name), np.random.default_rng(seed).spawn(BATCHES)
    optimisers = Muon(model.weights), torch.optim.Adam(model.biases, fused=True)
    with ThreadPoolExecutor(BATCHES, initializer=torch.set_flush_denormal, initargs=(True,)) as pool:
        for step in range(1, steps + 1):
            results = list(
                pool.map(partial(_gradients, model, examples, max(1 - 2 * step / steps, 0)), randoms)
            )
            for parameter, *gradients in zip(model.parameters(), *results, strict=True):
                parameter.grad = sum(gradients)
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = RATE * min(
                    step / WARM_UP, 1, 1.5 * (1 - (step - 1) / steps)
                )
                optimiser.step()
            if step % REPORT == 0 or step == steps:
                print(f"step {step}: {gain(model, held_out):+.3f} dB on scenes held out", flush=True)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", type=Path, help="a scratch file, which is made if it is missing")
    parser.add_argument("weights", type=Path, help="the .npz file to write")
    parser.add_argument("--network", choices=NETWORKS, default="small")
    parser.add_argument("--seed", type=int, default=0, help="of the scenes and of the fit")
    parser.add_argument("--scenes", type=int, default=780)
    parser.add_argument("--steps", type=int, default=12000)
    arguments = parser.parse_args()
    if not arguments.examples.exists():
        collect(
            arguments.examples,
            range(arguments.seed * arguments.scenes, (arguments.seed + 1) * arguments.scenes),
        )
    examples = np.asarray(np.memmap(arguments.examples, np.uint8, "r")).reshape(-1, SIDE, SIDE, CHANNELS)
    fit(arguments.network, examples, arguments.steps, arguments.seed).save(arguments.weights)


if __name__ == "__main__":
    main()
