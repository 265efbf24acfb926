"""Run the presets on drawn scenes, and keep what the refinement network is shown beside the true frames."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple
from unittest import mock

import cv2
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.motion.objects import finder
from pelstream.presets import PRESETS, Preset, Recipe, Refinement, Rendering
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.objects.composite import paint_objects
from pelstream.synthesis.painter import Painter
from pelstream.synthesis.picture import Layout, Picture
from pelstream.synthesis.refine.blend import CANDIDATES
from pelstream.synthesis.refine.candidates import PATHS, tiles_at
from pelstream.synthesis.refine.features import FEATURES
from pelstream.synthesis.refine.region import BLOCK, choose
from pelstream.synthesis.refine.stage import Refiner
from pelstream.synthesis.warp.patches import warp
from pelstream.timing.times import Timed
from training.poses import FILMED, HEIGHT, WIDTH
from training.scenes import Scene, scene_for

# An example is (rows, columns, CHANNELS) at half size: the features, then each candidate, the truth, and
# how much a viewer would miss what the truth shows there.
SAMPLES = 6  # of a picture at each such pixel: four of luma, U and V
CHANNELS = FEATURES + SAMPLES * (CANDIDATES + 1) + 1
SIDE = 64
CROPS = 6  # of each new frame, at most
AT_STAKE = 10  # grey levels: a thing that would be missed draws crops as an error of this size does
# A preset, the pyramid level of its flow, and the pitch of its patches.
SETTINGS = ("best", 0, 4), ("best", 1, 6), ("balanced", 1, 8), ("balanced", 1, 10), ("balanced", 2, 12)


class Draft(NamedTuple):
    """A frame as the network gets it, with the features and the candidates' steps of all its pixels."""

    painted: Picture
    features: Array
    steps: Array


def as_picture(rgb: Array) -> Picture:
    height, width = rgb.shape[:2]
    y, u, v = cv2.split(cv2.cvtColor(rgb, cv2.COLOR_RGB2YCrCb)[..., [0, 2, 1]])
    u, v = (cv2.resize(plane, (width // 2, height // 2), interpolation=cv2.INTER_AREA) for plane in (u, v))
    return Picture(Layout(width, height, chroma_rows=2), (y, u, v))


def _whole(blocks: Array, rows: int, columns: int) -> Array:
    """Lay (blocks, ..., BLOCK, BLOCK) out as a frame."""
    blocks = blocks.reshape(rows, columns, -1, BLOCK, BLOCK)
    return blocks.transpose(2, 0, 3, 1, 4).reshape(-1, rows * BLOCK, columns * BLOCK)


def _samples(picture: Picture, left: int, top: int, steps: Array) -> list[Array]:
    """A picture's SAMPLES where `steps` (2, rows, columns) lead from the crop at (left, top)."""
    y, x = np.indices(steps.shape[1:], np.float32)
    x, y = x + (left + steps[0]), y + (top + steps[1])
    luma, u, v = picture.planes
    reads = [(luma, 2 * x + right, 2 * y + down) for down in (0, 1) for right in (0, 1)]
    reads += [(u, x, y), (v, x, y)]
    return [cv2.remap(*read, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE) for read in reads]


def draft(interval: Interval[Any], rendering: Rendering, phase: float) -> Draft:
    """Paint the first two stages."""
    layout, bands = interval.picture.layout, Bands(1)
    painted, everywhere = layout.blank(), Refinement(10**6, 0.1)
    size = [-(-side // (2 * BLOCK)) for side in layout.shape]
    tween = Painter(layout, rendering, bands).plan(interval, phase)
    warp(tween, painted, bands)
    if interval.objects:
        paint_objects(tween, interval.objects, painted, bands)
    tiles, region = (
        tiles_at(interval.objects, phase, tween.style.bends),
        choose(np.ones(size, np.float32), everywhere),
    )
    steps, features = Refiner(layout, 1, everywhere, bands).describe(tween, interval, tiles, region, painted)
    return Draft(painted, _whole(features, *size), _whole(steps, *size))


def example(
    interval: Interval[Any],
    made: Draft,
    truth: Picture,
    noticed: Array,
    left: int,
    top: int,
    size: tuple[int, int] = (SIDE, SIDE),
) -> Array:
    crop = np.s_[:, top : top + size[0], left : left + size[1]]
    steps, planes = made.steps[crop].reshape(2 * PATHS, 2, *size), list(made.features[crop])
    for candidate, own in enumerate(steps):
        planes += _samples(interval.following if candidate % 2 else interval.picture, left, top, own)
    for picture in made.painted, truth:
        planes += _samples(picture, left, top, np.zeros_like(steps[0]))
    return np.stack([*planes, noticed[crop[1:]]], axis=-1)


def _corners(
    random: np.random.Generator, painted: Picture, truth: Picture, noticed: Array
) -> Iterator[tuple[int, int]]:
    """Crops lie mostly where the painted picture is wrong by more than a small shift.

    They also lie on things that it has right, or the network would learn that a painted ball is a mistake.
    """
    made, true = (
        cv2.resize(each.planes[0], None, None, 0.5, 0.5, cv2.INTER_AREA) for each in (painted, truth)
    )
    near = np.ones((3, 3), np.uint8)
    error = cv2.subtract(true, cv2.dilate(made, near)) | cv2.subtract(cv2.erode(made, near), true)
    error = np.clip(error, noticed * np.float32(AT_STAKE / 255), 40)
    error = cv2.blur(error**2, (SIDE * 2 // 3,) * 2)
    odds = error[SIDE // 2 : 1 - SIDE // 2, SIDE // 2 : 1 - SIDE // 2].clip(0).astype(float) + 0.05
    for _ in range(CROPS):
        top, left = np.unravel_index(random.choice(odds.size, p=odds.ravel() / odds.sum()), odds.shape)
        if random.random() < 0.25 + odds[top, left] / 5:
            yield int(left), int(top)
        odds[max(top - SIDE // 2, 0) : top + SIDE // 2, max(left - SIDE // 2, 0) : left + SIDE // 2] = 0


def _preset(random: np.random.Generator) -> Preset:
    """One that has the network, with its flow and its patches as coarse as in some larger frame."""
    name, level, pitch = SETTINGS[random.integers(len(SETTINGS))]
    preset, pixels = PRESETS[name], WIDTH * HEIGHT
    return replace(
        preset,
        picture=replace(preset.picture, pixels=pixels >> 2 * level),
        rendering=replace(preset.rendering, patches=pixels // pitch**2 + 1),
    )


def from_scene(seed: int) -> list[Array]:
    cv2.setNumThreads(1)
    scene = scene_for(seed)
    with mock.patch.object(finder, "REACH", scene.reach):
        return _examples(scene, np.random.default_rng((seed, 1)))


def _examples(scene: Scene, random: np.random.Generator) -> list[Array]:
    examples = []
    layout, preset = Layout(WIDTH, HEIGHT, chroma_rows=2), _preset(random)
    interpolator = Interpolator(layout, Recipe(preset, threads=1), look_ahead=random.random() < 0.9)
    frames = (Timed(as_picture(scene.filmed(t)), Fraction(k), Fraction(k + 1)) for k, t in enumerate(FILMED))
    for interval in interpolator.run(frames):
        before, own, after = interval.layers
        if not (own and (before or after)) or (
            interval.start in (0, len(FILMED) - 2) and random.random() < 0.7
        ):
            continue
        phase = 0.5 if random.random() < 0.5 else int(random.integers(1, 16)) / 16
        made, noticed = draft(interval, preset.rendering, phase), np.zeros((HEIGHT, WIDTH), np.float32)
        truth = as_picture(scene.at(FILMED[0] + float(interval.start) + phase, noticed))
        noticed = cv2.convertScaleAbs(cv2.resize(noticed, None, None, 0.5, 0.5, cv2.INTER_AREA), alpha=255)
        corners = _corners(random, made.painted, truth, noticed)
        examples += [example(interval, made, truth, noticed, *at) for at in corners]
    return examples
