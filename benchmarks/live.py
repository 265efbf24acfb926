"""Measure `live` on a 640x480 source played in real time. It needs a display; Xvfb will do.

The delay runs from the moment a frame is due, as if just captured, until the window has drawn it.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from common import SAMPLE, print_table, read_frames, to_and_fro, write_video

from pelstream.engine.control import Control
from pelstream.live.session import Live, live
from pelstream.media.specs import InputSpec
from pelstream.overlay.names import parse_views
from pelstream.presets import Recipe

SECONDS, SETTLING = 8, 15  # the first images open the window, and are left out


def measure(clip, view, preset):
    shown = []
    job = Live(InputSpec(str(clip)), parse_views(view, live=True), readout=True, recipe=Recipe.named(preset))
    live(job, Control(), lambda captured: shown.append((captured, time.monotonic())))
    captured, drawn = np.array(shown[SETTLING:]).T
    return [
        1 / np.diff(drawn).mean(),
        *np.percentile(1000 * (drawn - captured), (50, 95)),
        1000 * np.diff(drawn).std(),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="its first 45 frames are scaled and looped")
    parser.add_argument("--rate", type=int, default=30)
    parser.add_argument("--preset", default="balanced")
    parser.add_argument(
        "--views",
        nargs="+",
        default=["arrows", "color", "error", "mask", "lambda", "arrows+color", "interpolated"],
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        frames = to_and_fro(read_frames(arguments.clip, 0, 45, (640, 480)), SECONDS * arguments.rate)
        clip = write_video(Path(folder, "source.y4m"), frames, arguments.rate)
        header = ["view", "shown a second", "median delay, ms", "95% within, ms", "jitter, ms"]
        print_table(header, ([view, *measure(clip, view, arguments.preset)] for view in arguments.views), 1)


if __name__ == "__main__":
    main()
