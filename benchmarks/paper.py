"""Rerun the three experiments of Estrela et al.: Tables 1 and 2, the IMC curves and the error pictures.

Experiment 1 is synthetic. The other two run if their QCIF clips are given; raw .yuv will do.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from common import print_table
from matplotlib.image import imsave

from pelstream.engine.control import Control
from pelstream.evaluation.report import Report
from pelstream.evaluation.scores import add_noise, score_flow
from pelstream.jobs.evaluate import Trial, trial_frames
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.motion.estimator import RecipeEstimator
from pelstream.motion.metrics import Compensation, FlowError
from pelstream.presets import METHODS, PaperOptions, Recipe

WIDTH, HEIGHT = 176, 144
TOP, LEFT, ROWS, COLUMNS = 48, 58, 48, 60  # the rectangle, whose size the paper does not give
GROUND_MOTION, RECTANGLE_MOTION = (2, 0), (1, 2)
CONDITIONS = {"clean": None, "20 dB": 20.0}


def texture(random, rows, columns, mean, variance):
    """Equation 25. Its coefficients sum to 1, so the mean is added afterwards."""
    field = np.pad(random.normal(0, variance**0.5, (rows, columns)), ((1, 0), (1, 0)))
    for m in range(1, rows + 1):
        for n in range(1, columns + 1):
            field[m, n] += (field[m, n - 1] + field[m - 1, n] + field[m - 1, n - 1]) / 3
    return np.rint(field[1:, 1:] + mean).clip(0, 255).astype(np.uint8)


def synthetic_scene(seed):
    """Two frames, and the true motion on the second."""
    random = np.random.default_rng(seed)
    ground, rectangle = texture(random, HEIGHT, WIDTH + 2, 50, 49), texture(random, ROWS, COLUMNS, 100, 25)
    first, second = ground[:, 2:].copy(), ground[:, :-2].copy()
    moved = np.s_[TOP + 2 : TOP + 2 + ROWS, LEFT + 1 : LEFT + 1 + COLUMNS]
    first[TOP : TOP + ROWS, LEFT : LEFT + COLUMNS] = second[moved] = rectangle
    truth = np.full((HEIGHT, WIDTH, 2), GROUND_MOTION, np.float32)
    truth[moved] = RECTANGLE_MOTION
    return [first, second], truth


def last_motion(recipe, frames):
    estimator = RecipeEstimator(recipe, "later")
    return [estimator.push(frame) for frame in frames][-1]


def save_errors(path, recipes, frames):
    """Wiener on the left and LSCRV2 on the right; white is an error of 32 grey levels."""
    errors = np.hstack([abs(last_motion(recipes[name], frames).dfd) for name in ("wiener", "lscrv2")])
    imsave(path, errors.repeat(3, 0).repeat(3, 1), vmin=0, vmax=32, cmap="gray")


def experiment_1(recipes, seeds, out):
    scenes = [synthetic_scene(seed) for seed in range(seeds)]
    for condition, snr in CONDITIONS.items():
        results = {name: [] for name in recipes}
        for seed, (frames, truth) in enumerate(scenes):
            if snr:
                frames = [
                    add_noise(frame, snr, np.random.default_rng([seed, k])) for k, frame in enumerate(frames)
                ]
            if seed == 0:
                save_errors(out / f"errors, synthetic, {condition}.png", recipes, frames)
            for name, recipe in recipes.items():
                motion, error = last_motion(recipe, frames), FlowError()
                error.add(motion.flow, truth)
                fit = Compensation.measure(*frames, motion.dfd)
                results[name].append(error.means() | {"dfd2": fit.mean_squared_dfd, "imc": fit.imc})
        rows = [
            [key, *(np.mean([each[key] for each in runs]) for runs in results.values())]
            for key in results["wiener"][0]
        ]
        rows += [
            [f"imc, {pick.__name__}", *(pick(each["imc"] for each in runs) for runs in results.values())]
            for pick in (min, max)
        ]
        print_table([f"synthetic, {condition}, {seeds} seeds", *recipes], rows, 3)


def real_experiment(clip, first, pictured, recipes, out):
    """Ten frames from `first`, which counts from 0."""
    spec, rows = InputSpec(str(clip), size=(WIDTH, HEIGHT) if clip.suffix == ".yuv" else None), []
    for condition, snr in CONDITIONS.items():
        with InputVideo(spec) as source:
            frames = list(trial_frames(Trial(spec, recipes, first, first + 9, snr=snr), source, Control()))
        report, images = (
            Report.of_flow(score_flow(frames, recipes)),
            [picture.grey() for _, picture in frames],
        )
        with (out / f"imc, {clip.stem}, {condition}.png").open("wb") as file:
            report.plot(file, "png")
        save_errors(out / f"errors, {clip.stem}, {condition}.png", recipes, images[: pictured - first + 1])
        rows.append([f"IMC, {condition}", *(each["imc_db"] for each in report.overall.values())])
        rows.append(
            [f"GCV at a bound, {condition}", *(f"{each['at_bound']:.0%}" for each in report.overall.values())]
        )
        rates = []
        for recipe in recipes.values():
            start = time.perf_counter()
            last_motion(recipe, images)
            rates.append(round((len(images) - 1) / (time.perf_counter() - start)))
        rows.append([f"frames a second, {condition}", *rates])
    print_table([f"{clip.stem}, frames {first}-{first + 9}", *recipes], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portrait", type=Path, help='"Mother and Daughter", or a stand-in such as Carphone')
    parser.add_argument("--foreman", type=Path)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--on-failure", choices=("keep", "zero"), default="keep")
    parser.add_argument("--out", type=Path, default=Path("paper-results"), help="the folder for pictures")
    arguments = parser.parse_args()
    arguments.out.mkdir(exist_ok=True)
    recipes = {
        name: Recipe.named(method=name, paper=PaperOptions(on_failure=arguments.on_failure))
        for name in METHODS
    }
    recipes["wiener, nine masks"] = Recipe.named(
        method="wiener", paper=PaperOptions(on_failure=arguments.on_failure, masks=9)
    )
    experiment_1(recipes, arguments.seeds, arguments.out)
    for clip, first, pictured in ((arguments.portrait, 31, 32), (arguments.foreman, 11, 16)):
        if clip:
            real_experiment(clip, first, pictured, recipes, arguments.out)


if __name__ == "__main__":
    main()
