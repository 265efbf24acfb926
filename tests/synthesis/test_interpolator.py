"""The loop itself, on plain arrays."""

from fractions import Fraction

import clips
import numpy as np
import props
import pytest

from pelstream.presets import Recipe
from pelstream.synthesis.interpolator import Interpolator, Stream
from pelstream.synthesis.picture import Layout, Picture
from pelstream.timing.times import Timed

LAYOUT = Layout(96, 64)
HALF = Fraction(1, 2)


def timed(images, times=range(99)):
    return [
        Timed(Picture(LAYOUT, (image,)), Fraction(time), Fraction(time + 1))
        for image, time in zip(images, times, strict=False)
    ]


@pytest.mark.parametrize(("look_ahead", "starts"), [(True, [None, None, 0, 1]), (False, [None, 0, 1, 2])])
def test_looking_ahead_costs_one_picture_of_delay(look_ahead, starts):
    interpolator = Interpolator(LAYOUT, Recipe(), look_ahead=look_ahead)
    stream = Stream(interpolator)
    intervals = [next(iter(stream.push(picture)), None) for picture in timed(clips.pan(4))]
    assert [each and each.start for each in intervals] == starts
    assert clips.psnr(interpolator.paint(intervals[-1], HALF).planes[0], clips.view(2 * starts[-1] + 1)) > 40


@pytest.mark.parametrize("look_ahead", [True, False])
def test_cuts_gaps_and_the_end_are_held(look_ahead):
    pictures = timed([*clips.pan(2), *clips.pan(3, seed=3)], times=[0, 1, 2, 3, 9])
    interpolator = Interpolator(LAYOUT, Recipe(), look_ahead=look_ahead, longest=Fraction(4))
    intervals = list(interpolator.run(pictures))
    assert [(each.start, each.end) for each in intervals] == [(0, 1), (1, 2), (2, 3), (3, 9), (9, 10)]
    held = [interpolator.paint(each, HALF) is each.picture for each in intervals]
    assert held == [False, True, False, True, True]


def test_a_ball_is_kept_without_looking_ahead():
    cover, layout = props.ball(20, 40), Layout(*props.SIZE, full_planes=3)
    interpolator = Interpolator(layout, Recipe(), look_ahead=False)
    stream = Stream(interpolator)
    for t in range(4):
        planes = tuple(np.rint(props.shot(cover, t)).astype(np.uint8))
        intervals = stream.push(Timed(Picture(layout, planes), Fraction(t), Fraction(t + 1)))
    assert props.shown(np.array(interpolator.paint(intervals[0], HALF).planes), cover, 2.5) > 0.85
