"""Measure start-up, memory, and how time grows with the frame's size. Linux only."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import PELSTREAM, SAMPLE, print_table, read_frames, timed, to_and_fro, write_video

from pelstream.presets import PRESETS

# A child's peak starts at its parent's size, so a small process stands between us and the command.
_WATCH_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def peak_megabytes(*words):
    return round(
        int(subprocess.check_output([sys.executable, "-c", _WATCH_PEAK, *PELSTREAM, *map(str, words)]))
        * 1024
        / 1e6
    )


def seconds_to_new_frame(clip):
    """Until an original and the first new frame have come down a pipe."""
    start = time.perf_counter()
    with subprocess.Popen([*PELSTREAM, "interpolate", clip, "-", "-q"], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.read(2 * (1920 * 1080 * 3 // 2 + 6))
        seconds = time.perf_counter() - start
        while process.stdout.read(1 << 20):
            pass
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="its first 30 frames are scaled and looped")
    clip = parser.parse_args().clip
    with tempfile.TemporaryDirectory() as folder:

        def make(count, size=(1920, 1080)):
            return write_video(
                Path(folder, f"{count}.y4m"), to_and_fro(read_frames(clip, 0, 30, size), count), 30
            )

        short, long = make(60), make(600)
        timed("prepare", "--all", "-q")  # or a later figure would include compiling
        rows = [
            ["--help", statistics.median(timed("--help") for _ in range(9))],
            ["first new frame at 1080p", statistics.median(seconds_to_new_frame(short) for _ in range(5))],
        ]
        print_table(["start-up", "seconds"], rows)

        runs = (short, 2), (long, 2), (short, 20)
        rows = [
            [
                name,
                *(
                    peak_megabytes("interpolate", path, "-", "--factor", factor, "--preset", name)
                    for path, factor in runs
                ),
            ]
            for name in PRESETS
        ]
        print_table(["peak MB at 1080p", "60 frames", "600 frames", "60 frames, factor 20"], rows)
        long.unlink()

        rows = {name: [name] for name in PRESETS}
        for size in ((1280, 720), (1920, 1080), (3840, 2160)):
            few, many = make(4, size), make(84, size)
            for name, row in rows.items():
                base, whole = (
                    min(timed("interpolate", path, "-", "--preset", name) for _ in range(2))
                    for path in (few, many)
                )
                row.append((whole - base) / 80 / (size[0] * size[1]) * 1e9)
        print_table(["ms a pair for each megapixel", "720p", "1080p", "4K"], rows.values(), 1)


if __name__ == "__main__":
    main()
