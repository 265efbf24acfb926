"""Run the presets on drawn scenes, and keep what the arbiter is shown beside the true frames."""

from dataclasses import replace
from fractions import Fraction
from unittest import mock

import cv2
import numpy as np

from pelstream.motion.movers import finder
from pelstream.presets import PRESETS, Recipe
from pelstream.synthesis.arbiter import hearing, region
from pelstream.synthesis.arbiter.evidence import MEASURES
from pelstream.synthesis.arbiter.region import BLOCK, choose
from pelstream.synthesis.arbiter.routes import ROUTES
from pelstream.synthesis.arbiter.verdict import CANDIDATES
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.picture import Layout, Picture
from pelstream.timing.times import Timed
from training.poses import FILMED, HEIGHT, WIDTH
from training.scenes import Scene

# An example is (rows, columns, CHANNELS) at half size: the measures, then each candidate, the truth, and
# how much a viewer would miss what the truth shows there.
SAMPLES = 6  # of a picture at each such pixel: four of luma, U and V
CHANNELS = MEASURES + SAMPLES * (CANDIDATES + 1) + 1
SIDE = 64
CROPS = 6  # of each new frame, at most
REACH = 0.2  # of the search: as many pixels as in a larger frame
# A preset, the pyramid level of its flow, and the pitch of its patches.
SETTINGS = ("best", 0, 4), ("best", 0, 4), ("best", 1, 4), ("balanced", 1, 8), ("balanced", 2, 12)


def as_picture(rgb):
    height, width = rgb.shape[:2]
    y, u, v = cv2.split(cv2.cvtColor(rgb, cv2.COLOR_RGB2YCrCb)[..., [0, 2, 1]])
    u, v = (cv2.resize(plane, (width // 2, height // 2), interpolation=cv2.INTER_AREA) for plane in (u, v))
    return Picture(Layout(width, height, chroma_rows=2), (y, u, v))


def _whole(blocks, heard):
    """Lay (blocks, ..., BLOCK, BLOCK) out as a frame."""
    rows, columns = heard.region.spots[-1] + 1
    blocks = blocks.reshape(rows, columns, -1, BLOCK, BLOCK)
    return blocks.transpose(2, 0, 3, 1, 4).reshape(-1, rows * BLOCK, columns * BLOCK)


def _samples(picture, left, top, steps):
    """A picture's SAMPLES where `steps` (2, rows, columns) lead from the crop at (left, top)."""
    y, x = np.indices(steps.shape[1:], np.float32)
    x, y = x + (left + steps[0]), y + (top + steps[1])
    luma, u, v = picture.planes
    reads = [(luma, 2 * x + right, 2 * y + down) for down in (0, 1) for right in (0, 1)] + [
        (u, x, y),
        (v, x, y),
    ]
    return [cv2.remap(*read, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE) for read in reads]


def review(interpolator, interval, phase):
    """The painted picture, and the measures and steps of all its pixels; or None if nothing is lost."""
    heard = []

    def everywhere(claims, most):
        return choose(claims + 1e3, most)

    with (
        mock.patch.object(region, "choose", everywhere),
        mock.patch.object(hearing, "rule", lambda h, *_: heard.append(h)),
    ):
        painted = interpolator.paint(interval, phase)
    return (painted, _whole(heard[0].measures, heard[0]), _whole(heard[0].steps, heard[0])) if heard else None


def example(pair, reviewed, truth, noticed, left, top, width=SIDE, height=SIDE):
    painted, measures, steps = reviewed
    crop = np.s_[:, top : top + height, left : left + width]
    steps, planes = steps[crop].reshape(2 * ROUTES, 2, height, width), list(measures[crop])
    for candidate, own in enumerate(steps):
        planes += _samples(pair.second if candidate % 2 else pair.first, left, top, own)
    for picture in painted, truth:
        planes += _samples(picture, left, top, np.zeros_like(steps[0]))
    return np.stack([*planes, noticed[crop[1:]]], axis=-1)


def _corners(random, painted, truth):
    """Crops lie mostly, but not only, where the painted picture is wrong by more than a small shift."""
    made, true = (
        cv2.resize(each.planes[0], None, None, 0.5, 0.5, cv2.INTER_AREA) for each in (painted, truth)
    )
    near = np.ones((3, 3), np.uint8)
    error = cv2.subtract(true, cv2.dilate(made, near)) | cv2.subtract(cv2.erode(made, near), true)
    error = cv2.blur(np.minimum(error, 40).astype(np.float32) ** 2, (SIDE * 2 // 3,) * 2)
    odds = error[SIDE // 2 : 1 - SIDE // 2, SIDE // 2 : 1 - SIDE // 2].clip(0).astype(float) + 0.05
    for _ in range(CROPS):
        top, left = np.unravel_index(random.choice(odds.size, p=odds.ravel() / odds.sum()), odds.shape)
        if random.random() < 0.2 + odds[top, left] / 10:
            yield int(left), int(top)
        odds[max(top - SIDE // 2, 0) : top + SIDE // 2, max(left - SIDE // 2, 0) : left + SIDE // 2] = 0


def _preset(random):
    """One that has the arbiter, with its flow and its patches as coarse as in some larger frame."""
    name, level, pitch = SETTINGS[random.integers(len(SETTINGS))]
    preset, pixels = PRESETS[name], WIDTH * HEIGHT
    return replace(
        preset,
        picture=replace(preset.picture, pixels=pixels >> 2 * level),
        rendering=replace(preset.rendering, patches=pixels // pitch**2 + 1, restored=0, reviewed=pixels),
    )


@mock.patch.object(finder, "REACH", REACH)
def from_scene(seed, kind=Scene):
    cv2.setNumThreads(1)
    scene, random, start = kind(seed), np.random.default_rng((seed, 1)), FILMED[0]
    layout = Layout(WIDTH, HEIGHT, chroma_rows=2)
    interpolator = Interpolator(layout, Recipe(_preset(random), threads=1), look_ahead=random.random() < 0.9)
    frames = (Timed(as_picture(scene.filmed(t)), Fraction(k), Fraction(k + 1)) for k, t in enumerate(FILMED))
    examples = []
    for interval in interpolator.run(frames):
        if not interval.pair or (interval.start in (0, len(FILMED) - 2) and random.random() < 0.7):
            continue
        phase = Fraction(1, 2) if random.random() < 0.5 else Fraction(int(random.integers(1, 16)), 16)
        if reviewed := review(interpolator, interval, phase):
            noticed = np.zeros((HEIGHT, WIDTH), np.float32)
            truth = as_picture(scene.at(start + float(interval.start + phase), noticed))
            noticed = cv2.convertScaleAbs(
                cv2.resize(noticed, None, None, 0.5, 0.5, cv2.INTER_AREA), alpha=255
            )
            examples += [
                example(interval.pair, reviewed, truth, noticed, *at)
                for at in _corners(random, reviewed[0], truth)
            ]
    return examples
