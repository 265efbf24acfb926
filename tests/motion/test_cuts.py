"""Cuts that are dark, plain or small are found, and what only looks like one is not."""

import clips
import numpy as np
import pytest

from pelstream.motion.estimator import CutFinder
from pelstream.motion.shots import cuts
from pelstream.opencv import cv2
from pelstream.presets import PRESETS, Recipe

SIZE = 480, 272
SHOT = 7  # frames


def footage(t, size=SIZE):
    return clips.view(3 * t, size=size, seed=t // SHOT)


def inset(t):
    page = clips.view(size=SIZE, seed=9)
    page[20:130, 280:460] = footage(t, (180, 110))
    return page


def card(text, x=40, y=140):
    return cv2.putText(np.zeros(SIZE[::-1], np.uint8), text, (x, y), 0, 1.2, 255, 2, cv2.LINE_AA)


def figure(t):
    """Drawn on twos, in a new pose and far from its last place each time."""
    image, pose = clips.view(size=SIZE), t // 2
    corners = np.random.default_rng(pose).integers(0, 120, (5, 2)) + np.array([45 * pose, 70])
    return cv2.fillPoly(image, [corners.astype(np.int32)], 250)


CUT = {
    "dark": lambda t: footage(t) // 9 + 16,
    "inset": inset,
    "titles": lambda t: card(("Music and lyrics", "The following spring")[t // SHOT]),
    "titles that share a word": lambda t: card(f"Part {t // SHOT}", y=80 + 90 * (t // SHOT)),
    "from black": lambda t: footage(t) * (t // SHOT),
}
UNCUT = {
    "fade through black": lambda t: (clips.view(2 * t, size=SIZE) * (abs(t - SHOT) / SHOT)).astype(np.uint8),
    "grain": lambda t: np.random.default_rng(t).normal(60, 10, SIZE[::-1]).astype(np.uint8),
    "title that starts to slide": lambda t: card("Music and lyrics", 40 + 6 * max(t - SHOT, 0)),
    "whip pan from rest": lambda t: clips.view(90 * max(t - SHOT, 0), size=SIZE),
    "fast animation": figure,
}


def cuts_in(scene, preset):
    finder = CutFinder(SIZE[::-1], Recipe.named(preset))
    return [t for t in range(2 * SHOT) if finder.push(scene(t))]


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("name", CUT)
def test_the_cut_is_found(name, preset):
    assert cuts_in(CUT[name], preset) == [SHOT]


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("name", UNCUT)
def test_there_is_no_cut(name, preset):
    assert cuts_in(UNCUT[name], preset) == []


def test_a_cut_is_found_after_violent_motion_but_not_within_it():
    picture, history = clips.view(size=(32, 24)), cuts.History(usual=0.73)

    def is_cut(mismatch, trusted):
        measures = cuts.Measures(200, 60.0, (0, 0, 32, 24), mismatch, trusted)
        return cuts.judge(lambda: (picture, picture[::-1, ::-1]), None, measures, False, history)[0]

    assert [is_cut(1.09, 0.03), is_cut(1.09, 0.1), is_cut(0.99, 0.03)] == [True, False, False]
