"""Render docs/stages.jpg: one new frame after each of the four stages."""

from dataclasses import replace
from pathlib import Path

import cv2
import make_strip as strip
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.presets import PRESETS

CROP = np.s_[150:310, 215:365]
STAGES = {  # what each switches on, and its value until then
    "1. warp": {},
    "2. fast objects": {"objects": False},
    "3. refinement": {"refinement": None},
    "4. still mask": {"still": False},
}


def frame(number: int) -> Array:
    return cv2.putText(
        strip.frame(number),
        "Hold tight, up we go!",
        (225, 295),
        cv2.FONT_HERSHEY_SIMPLEX,
        0.45,
        (255,) * 3,
        1,
        cv2.LINE_AA,
    )


def main() -> None:
    frames, whole, panels = [frame(number) for number in range(4)], PRESETS["balanced"], []
    for index, title in enumerate(STAGES):
        later = {name: value for each in list(STAGES.values())[index + 1 :] for name, value in each.items()}
        preset = replace(whole, rendering=replace(whole.rendering, **later))
        panels.append(strip.panel(strip.new_frame(frames, preset), title, CROP))
    cv2.imwrite(str(Path(__file__).parent.parent / "docs" / "stages.jpg"), np.hstack(panels))


if __name__ == "__main__":
    main()
