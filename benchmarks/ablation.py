"""Switch each stage off in turn, and see what it is worth.

Every odd frame of your clips (FILE, or FILE@FIRST+COUNT) is dropped and rebuilt. So is every odd frame of
scenes that are drawn here, each of which needs one stage.
"""

import argparse
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import av
import cv2
import numpy as np
from common import SAMPLE, print_table, read_clip

from pelstream.compute.arrays import Array
from pelstream.evaluation.loss import lost_percent
from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import Planes
from pelstream.motion.metrics import psnr
from pelstream.presets import PRESETS, Preset, Recipe
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.picture import Picture
from pelstream.timing.times import Timed

SIZE = 640, 360
TIMES = np.arange(13) / 2  # of a drawn scene's frames, in units of those that are kept
STAGES = {
    "curved paths": {"curves": False},
    "occlusion": {"occlusion": False},
    "refinement": {"refinement": None},
    "detail": {"detail": False},
    "still mask": {"still": False},
}
ESTIMATOR = {
    "warm start": {"warm_start": False},
    "nine masks": {"masks": False},
    "GCV": {"lambdas": (100.0, 100.0)},
}


class Score(NamedTuple):
    psnr: float
    lost: float  # percent
    detail: float  # as a share of the true frame's
    milliseconds: float  # for a pair, on one core


def texture(seed: int, shift: float) -> Array:
    """A surface with detail at several scales, moved left."""
    noises = np.random.default_rng(seed).normal(size=(3, SIZE[1], 2 * SIZE[0], 3)).astype(np.float32)
    surface = sum(
        blur * cv2.GaussianBlur(each, (0, 0), blur) for each, blur in zip(noises, (1, 3, 9), strict=True)
    )
    return (128 + 60 * surface[:, round(shift) :][:, : SIZE[0]]).clip(0, 255).astype(np.uint8)


def ball(t: float) -> Array:
    return cv2.circle(texture(0, 6 * t), (round(80 + 60 * t), round(90 + 4 * t * t)), 10, (250, 250, 250), -1)


def trunks(t: float) -> Array:
    near = (np.arange(SIZE[0]) + 28 * t) % 260 < 90
    return np.where(near[:, None], texture(1, 28 * t) // 3, texture(0, 4 * t))


def subtitle(t: float) -> Array:
    line = "The last train left at nine" if t < 3 else "so we walked back home"
    return cv2.putText(
        texture(0, 6 * t), line, (90, 310), cv2.FONT_HERSHEY_SIMPLEX, 1, (250, 250, 250), 2, cv2.LINE_AA
    )


def grain(t: float) -> Array:
    noise = np.random.default_rng(int(2 * t)).normal(0, 6, (*SIZE[::-1], 1))
    return (cv2.GaussianBlur(texture(0, 6 * t), (0, 0), 2) + noise).clip(0, 255).astype(np.uint8)


def film(scene: Callable[[float], Array]) -> list[av.VideoFrame]:
    return [av.VideoFrame.from_ndarray(scene(t), "rgb24").reformat(format="yuv420p") for t in TIMES]


def variants(whole: Preset, estimator: bool) -> Iterator[tuple[str, Preset]]:
    yield "nothing", whole
    if estimator:
        for name, change in ESTIMATOR.items():
            yield name, replace(whole, picture=replace(whole.picture, **change))
        return
    for name, change in STAGES.items():
        if (rendering := replace(whole.rendering, **change)) != whole.rendering:
            yield name, replace(whole, rendering=rendering)
    yield "fast objects", replace(whole, rendering=replace(whole.rendering, objects=False))


def fine_detail(luma: Array) -> float:
    return float(abs(luma - cv2.GaussianBlur(luma, (0, 0), 1)).mean())


def compare(made: Picture, truth: Picture) -> tuple[float, float, float]:
    own, true = (each.grey().astype(np.float32) for each in (made, truth))
    return (
        min(psnr(np.mean((own - true) ** 2)), 60),
        lost_percent(made, truth),
        fine_detail(own) / fine_detail(true),
    )


def score(preset: Preset, frames: Sequence[av.VideoFrame]) -> Score:
    planes = Planes(FrameFormat.of(frames[0]))
    pictures, interpolator = (
        [planes.read(frame) for frame in frames],
        Interpolator(planes.layout, Recipe(preset, threads=1)),
    )
    kept = (Timed(picture, Fraction(k), Fraction(k + 1)) for k, picture in enumerate(pictures[::2]))
    start = time.perf_counter()
    made = [interpolator.paint(interval, Fraction(1, 2)) for interval in interpolator.run(kept)][:-1]
    spent = 1000 * (time.perf_counter() - start) / len(made)
    return Score(
        *np.mean([compare(*each) for each in zip(made, pictures[1::2], strict=False)], axis=0), spent
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", default=[f"{SAMPLE}@0+45"])
    parser.add_argument("--preset", choices=PRESETS, default="balanced")
    parser.add_argument("--estimator", action="store_true", help="switch off parts of the estimator instead")
    arguments = parser.parse_args()
    clips, whole = [read_clip(clip)[1] for clip in arguments.clips], PRESETS[arguments.preset]
    *scenes, grainy = map(film, (ball, trunks, subtitle, grain))
    score(whole, scenes[0])  # loads the kernels

    def row(name: str, preset: Preset) -> list[object]:
        mean = Score(*np.mean([score(preset, clip) for clip in clips], axis=0))
        drawn = (score(preset, scene).psnr for scene in scenes)
        return [
            name,
            mean.psnr,
            f"{mean.lost:.3f}",
            round(mean.milliseconds),
            *drawn,
            score(preset, grainy).detail,
        ]

    header = (
        "without",
        "clips, dB",
        "% lost",
        "ms a pair",
        "ball, dB",
        "trunks, dB",
        "subtitle, dB",
        "grain kept",
    )
    print_table(header, (row(*each) for each in variants(whole, arguments.estimator)))


if __name__ == "__main__":
    main()
