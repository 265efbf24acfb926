"""Nothing shows where one chunk ends and the next begins, wherever that is."""

from fractions import Fraction

import clips
import numpy as np
import props
import pytest

from pelstream.engine import chunks
from pelstream.jobs.frames import FrameInterpolator
from pelstream.media.frame_format import FrameFormat
from pelstream.presets import Recipe
from pelstream.timing.timeline import Timeline
from pelstream.timing.times import Timed

RATE = Fraction(24)
UNBROKEN = 1000


@pytest.fixture
def doubled(monkeypatch):
    """Gives the output frames, with a border at every so many pictures."""

    def run(frames, length, preset="balanced", dedup=False, **options):
        monkeypatch.setattr(chunks.Chunking, "length", length)
        timeline, recipe = Timeline(Fraction(0), 1 / (2 * RATE)), Recipe.named(preset)
        interpolator = FrameInterpolator(FrameFormat.of(frames[0]), RATE, timeline, recipe, dedup, **options)
        made = list(interpolator.run(Timed(each, k / RATE, (k + 1) / RATE) for k, each in enumerate(frames)))
        assert [each.tick for each in made] == list(range(2 * len(frames)))
        return made

    return run


def lumas(made):
    return [clips.luma(each.frame) for each in made]


def under_a_logo(t, seed):
    """So much outlives the cut that only the shot's own past gives it away."""
    image = clips.view(3 * t, size=props.SIZE, seed=seed)
    image[:50] = clips.view(size=props.SIZE, seed=9)[:50]
    return image


def card(seed):
    image = np.full(props.SIZE[::-1], 20, np.uint8)
    image[110:160, 60:420] += 200 * (np.random.default_rng(seed).random((10, 72)) < 0.4).repeat(5, 0).repeat(
        5, 1
    ).astype(np.uint8)
    return image


SHOTS = {
    "plain": [clips.view(3 * t, size=props.SIZE, seed=t // 7) for t in range(11)],
    "under a logo": [under_a_logo(t, t // 7) for t in range(11)],
    "on threes": [under_a_logo((t + 2) // 3, t // 7) for t in range(11)],
    "title cards": [card(t // 7) for t in range(11)],
}


@pytest.mark.parametrize("shutter", [0, 270])
@pytest.mark.parametrize("name", SHOTS)
def test_a_cut(doubled, name, shutter):
    frames, options = [clips.frame_of(each) for each in SHOTS[name]], {"shutter": Fraction(shutter)}
    whole = doubled(frames, UNBROKEN, "fast", **options)
    for length in range(1, len(frames)):
        made = doubled(frames, length, "fast", **options)
        assert [each.tick for each in made if each.after_cut] == [14], length
        assert min(map(clips.psnr, lumas(made), lumas(whole))) > 40, length


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_a_fence(doubled, preset):
    def fence(t):
        ground = clips.view(14 * t, size=props.SIZE) // 4 + 60
        return np.where(((props.X - 14 * t) % 16 < 5) & (abs(props.Y - 136) < 80), 230, ground).astype(
            np.uint8
        )

    frames = [clips.frame_of(fence(t)) for t in range(8)]
    for length in range(1, len(frames)):
        for tick, made in enumerate(lumas(doubled(frames, length, preset))[:-1]):
            assert clips.psnr(made[:, 24:-24], fence(tick / 2)[:, 24:-24]) > 38, (length, tick)


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_a_fast_ball(doubled, preset):
    ball = props.ball(16, 40)
    frames = [props.frame_of(props.shot(ball, t)) for t in range(7)]

    def shown(length):
        return np.array(
            [
                props.shown(props.planes_of(each.frame), ball, each.tick / 2)
                for each in doubled(frames, length, preset)[:-1]
            ]
        )

    whole = shown(UNBROKEN)
    assert whole.min() > 0.7
    for length in range(1, len(frames)):
        assert shown(length) == pytest.approx(whole, abs=0.03), length


def test_a_subtitle_that_comes_and_goes(doubled):
    frames = [props.frame_of(props.shot(props.caption, t, opacity=float(3 <= t < 8))) for t in range(11)]
    whole = lumas(doubled(frames, UNBROKEN))
    for length in range(1, len(frames)):
        made = doubled(frames, length)
        assert (
            min(props.shown(props.planes_of(each.frame), props.caption, each.tick / 2) for each in made[6:15])
            > 0.9
        )
        assert min(map(clips.psnr, lumas(made), whole)) > 45, length


def test_one_of_two_logos_that_a_frame_loses(doubled):
    def overlays(t):
        return np.roll(props.caption(t), -150, 0) + props.caption(t) * (t != 12)

    frames = [props.frame_of(props.shot(overlays, 2 * t)) for t in range(10)]
    whole = lumas(doubled(frames, UNBROKEN))
    for length in range(1, len(frames)):
        assert min(map(clips.psnr, lumas(doubled(frames, length)), whole)) > 40, length


@pytest.mark.parametrize("stay", [2, 3])
def test_a_cadence(doubled, stay):
    frames = [clips.frame_of(clips.view(2 * (t // stay * stay))) for t in range(5 * stay)]
    for length in range(1, len(frames)):
        made = lumas(doubled(frames, length, dedup=True))[: 8 * stay]
        assert min(clips.psnr(each, clips.view(tick)) for tick, each in enumerate(made)) > 36, length


def test_a_figure_on_twos_over_a_pan(doubled):
    def scene(t, place):
        image = clips.view(-4 * t, size=props.SIZE) // 2 + 50
        return np.where(np.hypot(props.X - place, props.Y - 100) < 30, 240, image).astype(np.uint8)

    frames = [clips.frame_of(scene(t, 60 + 16 * (t // 2))) for t in range(11)]
    for length in range(1, len(frames)):
        made = lumas(doubled(frames, length, "fast", dedup=True))[:-1]
        assert np.diff([np.nonzero(each > 215)[1].mean() for each in made]) == pytest.approx(4, abs=0.7), (
            length
        )
