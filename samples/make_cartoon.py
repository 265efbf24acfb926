"""Render docs/animation.jpg: the frame between two drawings, with each fallback."""

from pathlib import Path

import cartoon
import cv2
import make_strip as strip
import numpy as np

import pelstream

CROP = np.s_[35:255, 90:240]


def main() -> None:
    drawings = [cartoon.frame(t) for t in range(4)]
    blend, nearest = (
        list(pelstream.interpolate_images(drawings, fallback=each))[3] for each in ("blend", "nearest")
    )
    titled = {
        "a drawing": drawings[1],
        "halfway: --fallback blend": blend,
        "halfway: --fallback nearest": nearest,
        "the next drawing": drawings[2],
    }
    panels = [
        strip.panel(cv2.cvtColor(image, cv2.COLOR_RGB2BGR), title, CROP) for title, image in titled.items()
    ]
    cv2.imwrite(str(Path(__file__).parent.parent / "docs" / "animation.jpg"), np.hstack(panels))


if __name__ == "__main__":
    main()
