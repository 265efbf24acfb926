"""Time --shutter 180 beside a plain render, from MP4 to MP4 at 1080p."""

import argparse
import tempfile
from pathlib import Path

from common import SAMPLE, print_table, read_frames, timed, to_and_fro, write_video


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="its first 40 frames are scaled and looped")
    frames, rows = read_frames(parser.parse_args().clip, 0, 40, (1920, 1080)), []
    with tempfile.TemporaryDirectory() as folder:
        for rate, fps, count in ((60, 24, 120), (30, 60, 60)):
            clip = write_video(Path(folder, "in.mp4"), to_and_fro(frames, count), rate)
            words = "interpolate", clip, Path(folder, "out.mp4"), "-y", "--fps", fps
            timed(*words, "--shutter", 180, "--end", 0.2)  # loads the kernels
            plain, blurred = timed(*words), timed(*words, "--shutter", 180)
            rows.append([f"{rate} to {fps}", plain, blurred, blurred / plain])
    print_table(["frames a second", "plain, s", "--shutter 180, s", "times"], rows, 1)


if __name__ == "__main__":
    main()
