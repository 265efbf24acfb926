"""Render docs/strip.jpg: a ball thrown across the sample, with and without the search for fast objects."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cv2
import make_sample as sample
import numpy as np

from pelstream.presets import PRESETS, Recipe
from pelstream.synthesis.interpolator import Interpolator
from pelstream.synthesis.picture import Layout, Picture
from pelstream.timing.times import Timed

LAYOUT = Layout(sample.WIDTH, sample.HEIGHT, full_planes=3)
CROP, ZOOM = np.s_[130:270, 215:365], 2


def frame(number):
    image = sample.day(0.1 + number / sample.RATE)
    centre = 645 + 150 * number, 720 - 50 * number + 6 * number**2
    cv2.circle(image, centre, 24, (40, 60, 235), -1)
    return cv2.resize(image, (sample.WIDTH, sample.HEIGHT), interpolation=cv2.INTER_AREA)


def new_frame(frames, preset):
    """The one halfway between the second and the third."""
    interpolator = Interpolator(LAYOUT, Recipe(preset))
    planes = (cv2.split(cv2.cvtColor(each, cv2.COLOR_BGR2YUV)) for each in frames)
    pictures = (Timed(Picture(LAYOUT, each), Fraction(k), Fraction(k + 1)) for k, each in enumerate(planes))
    made = interpolator.paint(list(interpolator.run(pictures))[1], Fraction(1, 2))
    return cv2.cvtColor(cv2.merge(made.planes), cv2.COLOR_YUV2BGR)


def panel(image, title, crop=CROP):
    image = cv2.resize(image[crop], None, fx=ZOOM, fy=ZOOM, interpolation=cv2.INTER_CUBIC)
    image = cv2.copyMakeBorder(image, 30, 0, 2, 2, cv2.BORDER_CONSTANT, value=(255, 255, 255))
    return cv2.putText(image, title, (6, 21), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (0, 0, 0), 1, cv2.LINE_AA)


def main():
    frames, preset = [frame(number) for number in range(4)], PRESETS["balanced"]
    panels = [
        panel(frames[1], "a real frame"),
        panel(new_frame(frames, replace(preset, objects=None)), "halfway: dense flow alone"),
        panel(new_frame(frames, preset), "halfway: pelstream"),
        panel(frames[2], "the next real frame"),
    ]
    cv2.imwrite(str(Path(__file__).parent.parent / "docs" / "strip.jpg"), np.hstack(panels))


if __name__ == "__main__":
    main()
