"""Measure what rendering in segments costs, and what a second worker gains."""

import argparse
import os
import statistics
import tempfile
from pathlib import Path

from common import SAMPLE, print_table, read_frames, timed, to_and_fro, write_video

RATE = 24


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="its first 45 frames are looped")
    parser.add_argument("--minutes", type=float, default=5)
    parser.add_argument("--runs", type=int, default=1)
    arguments = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))
    # Scaling needs a core for each worker and no more, or one worker's encoder would use them all.
    ways = {
        "single pass": ([], cores),
        "--resume": (["--resume"], cores),
        "--jobs 2, two cores": (["--jobs", 2], cores[:2]),
        "--jobs 1, one core": (["--jobs", 1], cores[:1]),
    }
    with tempfile.TemporaryDirectory() as folder:
        frames = to_and_fro(read_frames(arguments.clip, 0, 45), round(arguments.minutes * 60 * RATE))
        job = (
            "interpolate",
            write_video(Path(folder, "in.mp4"), frames, RATE),
            Path(folder, "out.mp4"),
            "-y",
            "-q",
        )
        timed(*job, "--end", 1)
        runs = {name: [] for name in ways}
        for _ in range(arguments.runs):
            for name, (words, allowed) in ways.items():
                os.sched_setaffinity(0, allowed)
                runs[name].append(timed(*job, *words))
    seconds = {name: statistics.median(each) for name, each in runs.items()}
    rows = [[name, each, f"{each / seconds['single pass'] - 1:+.1%}"] for name, each in seconds.items()]
    print_table([f"{arguments.minutes:g} minutes, doubled", "seconds", "against a single pass"], rows, 1)


if __name__ == "__main__":
    main()
