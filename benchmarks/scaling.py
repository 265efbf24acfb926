"""Measure how one pass speeds up with more cores, and estimate it for those that are lacking. Linux only."""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from common import PELSTREAM, SAMPLE, print_table, read_frames, timed, to_and_fro, write_video

LOOK_EVERY = 0.02  # seconds


class Run(NamedTuple):
    seconds: float
    megabytes: int
    ready: list[int]  # at each look, how many threads had work


def watch(words: list[str], cores: list[int], counting: bool) -> Run:
    peak, ready, start = 0, [], time.perf_counter()
    with psutil.Popen(
        [*PELSTREAM, *words], stdout=subprocess.DEVNULL, preexec_fn=lambda: os.sched_setaffinity(0, cores)
    ) as job:
        while job.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, job.memory_info().rss)
                states = [psutil.Process(thread.id).status() for thread in job.threads()] if counting else []
                ready.append(states.count(psutil.STATUS_RUNNING))
            time.sleep(LOOK_EVERY)
    if job.returncode:
        raise SystemExit(job.returncode)
    return Run(time.perf_counter() - start, round(peak / 1e6), ready)


def row(words: list[str], frames: int, threads: int, cores: list[int]) -> tuple[str, float, int]:
    """Threads that share one core take turns, so a moment with n of them ready would pass n times as fast."""
    words = [*words, "--threads", str(threads)]
    if threads <= len(cores):
        run = watch(words, cores[:threads], counting=False)
        return "measured", frames / run.seconds, run.megabytes
    run = watch(words, cores[:1], counting=True)
    gain = statistics.harmonic_mean([min(count, threads) for count in run.ready if count])
    return "estimate", gain * frames / run.seconds, run.megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="its first 45 frames are scaled and looped")
    parser.add_argument("--height", type=int, default=720)
    parser.add_argument("--frames", type=int, default=1200)
    parser.add_argument("--presets", nargs="+", default=["fast", "balanced"])
    arguments = parser.parse_args()
    cores, rows = sorted(os.sched_getaffinity(0)), []
    counts = sorted({1, 2, 4, 8, len(cores), *(2**power for power in range(len(cores).bit_length()))})
    with tempfile.TemporaryDirectory() as folder:
        frames = read_frames(arguments.clip, 0, 45, (arguments.height * 16 // 9, arguments.height))
        clip = write_video(Path(folder, "in.y4m"), to_and_fro(frames, arguments.frames), 30)
        for preset in arguments.presets:
            words = ["interpolate", str(clip), "-", "-q", "--preset", preset]
            timed(*words, "--end", 0.2)  # or the first figure would include compiling
            found = [row(words, 2 * arguments.frames, threads, cores) for threads in counts]
            rows += [
                [preset, threads, kind, round(rate), rate / found[0][1], megabytes]
                for threads, (kind, rate, megabytes) in zip(counts, found, strict=True)
            ]
    print_table(["preset", "cores", "", "frames a second", "times one core", "peak MB"], rows, 1)


if __name__ == "__main__":
    main()
