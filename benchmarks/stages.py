"""Measure each stage's serial share on one core, and estimate the rate that many cores could reach.

The estimate lets every band of a kernel run at once, for free. Decoding is
split by frames, and the encoder has threads of its own.
"""

import argparse
import time
from collections import Counter
from contextlib import contextmanager
from fractions import Fraction
from unittest.mock import patch

from common import SAMPLE, print_table

from pelstream.compute import workers
from pelstream.compute.workers import Workers
from pelstream.media.planes import Planes
from pelstream.media.read import decoder
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import InputSpec
from pelstream.pipeline.frames import PAINTERS
from pelstream.presets import PRESETS, Recipe
from pelstream.synthesis.interpolator import Interpolator
from pelstream.timing.times import Timed

STAGES = "decode", "flow", "objects", "paint"
_BANDS = Workers.bands


class Stopwatch:
    """Seconds by stage: in all, outside kernels that can be split, and left over with `cores`."""

    def __init__(self, cores):
        self.whole, self.serial, self.left = Counter(), Counter(), Counter()
        self._cores, self._stage = cores, None

    @contextmanager
    def stage(self, name):
        self._stage, start = name, time.perf_counter()
        yield
        for count in (self.whole, self.serial, self.left):
            count[name] += time.perf_counter() - start

    def bands(self, rows, columns):
        return _BANDS(
            Workers(self._cores // PAINTERS if self._stage == "paint" else self._cores), rows, columns
        )

    def run(self, function, rows, columns, *arguments, scratch=()):
        own, start = [workers._scratch(scratch)] if scratch else [], time.perf_counter()
        function(*arguments, *own, 0, rows)
        spent, bands = time.perf_counter() - start, self.bands(rows, columns)
        self.serial[self._stage] -= spent * (bands > 1)
        self.left[self._stage] -= spent * (1 - 1 / bands)


def measure(clip, preset, count, cores):
    watch = Stopwatch(cores)
    # A level with one band takes a path of its own, so the stages must see the bands of `cores`.
    with (
        patch.multiple(Workers, bands=watch.bands, run=watch.run),
        InputVideo(InputSpec(str(clip))) as source,
    ):
        planes, frames = Planes(source.frame_format), source.frames()
        interpolator = Interpolator(planes.layout, Recipe.named(preset, threads=1))
        for _ in range(count):
            with watch.stage("decode"):
                frame = next(frames)
            with watch.stage("flow"):
                tracked = interpolator._track(Timed(planes.read(frame.item), frame.time, frame.end))
            if tracked:
                with watch.stage("objects"):
                    interval = interpolator._complete(*tracked)
                with watch.stage("paint"):
                    interpolator.paint(interval, Fraction(1, 2))
    watch.left["paint"] /= PAINTERS
    watch.left["decode"] /= decoder.THREADS
    ceiling = 2 * count / max(*watch.left.values(), watch.whole.total() / cores)
    cells = (
        f"{1000 * watch.whole[name] / count:.1f} ({watch.serial[name] / watch.whole[name]:.0%})"
        for name in STAGES
    )
    return [preset, *cells, round(ceiling)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE)
    parser.add_argument("--frames", type=int, default=40)
    parser.add_argument("--cores", type=int, default=16)
    arguments = parser.parse_args()
    workers.core_count = lambda: 1
    for preset in PRESETS:  # loads the kernels
        measure(arguments.clip, preset, 6, arguments.cores)
    rows = (measure(arguments.clip, preset, arguments.frames, arguments.cores) for preset in PRESETS)
    print_table(
        ["ms a pair (serial share)", *STAGES, f"frames a second on {arguments.cores} cores, at most"], rows
    )


if __name__ == "__main__":
    main()
