"""Drop frames from your clips, rebuild them with pelstream, minterpolate and DIS, and compare.

Give each clip as FILE, or as FILE@FIRST+COUNT to pick one shot. Times are for frames already in
memory, with the stages run in turn; the command itself overlaps them.
"""

import argparse
import time
from collections import Counter
from fractions import Fraction
from functools import partial

import cv2
import numpy as np
from common import SAMPLE, print_table, read_clip

from pelstream.media.filters import drain, video_graph
from pelstream.media.frame_format import FrameFormat
from pelstream.media.planes import Planes
from pelstream.motion.metrics import psnr
from pelstream.presets import PRESETS, Recipe
from pelstream.synthesis.interpolator import Interpolator
from pelstream.timing.times import Timed


def planes_of(frame):
    return [
        np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes
    ]


def with_pelstream(preset, frames, factor, spent):
    planes = Planes(FrameFormat.of(frames[0]))
    interpolator = Interpolator(planes.layout, Recipe(preset))
    start = time.perf_counter()
    pictures = (Timed(planes.read(frame), Fraction(k), Fraction(k + 1)) for k, frame in enumerate(frames))
    *intervals, _ = interpolator.run(pictures)
    spent["motion"] += time.perf_counter() - start
    for k, interval in enumerate(intervals):
        for step in range(1, factor):
            start = time.perf_counter()
            made = interpolator.paint(interval, Fraction(step, factor))
            spent["painting"] += time.perf_counter() - start
            widths = (plane.width for plane in frames[0].planes)
            yield (
                k * factor + step,
                [plane[:, :width] for plane, width in zip(made.planes, widths, strict=True)],
            )


def with_minterpolate(frames, factor, spent):
    settings = f"fps={factor}:mc_mode=aobmc:me_mode=bidir:vsbmc=1:scd=none"
    graph, made = video_graph(FrameFormat.of(frames[0]), [("minterpolate", settings)]), []
    start = time.perf_counter()
    for second, frame in enumerate(frames):
        frame.pts = second * 10**6
        graph.push(frame)
        made += drain(graph)
    spent["both"] += time.perf_counter() - start
    return ((number, planes_of(frame)) for number, frame in enumerate(made) if number % factor)


def with_dis(frames, factor, spent):
    """The usual recipe: OpenCV's flow both ways, and a blend of two cubic warps."""
    dis = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    for k in range(len(frames) - 1):
        first, second = ([plane.copy() for plane in planes_of(frame)] for frame in frames[k : k + 2])
        start = time.perf_counter()
        flow = (dis.calc(first[0], second[0], None) - dis.calc(second[0], first[0], None)) / 2
        spent["motion"] += time.perf_counter() - start
        for step in range(1, factor):
            start, phase, made = time.perf_counter(), step / factor, []
            for a, b in zip(first, second, strict=True):
                own = cv2.resize(flow, a.shape[::-1]) * (a.shape[1] / flow.shape[1])
                early, late = (
                    cv2.remap(
                        plane,
                        own * share,
                        None,
                        cv2.INTER_CUBIC | cv2.WARP_RELATIVE_MAP,
                        borderMode=cv2.BORDER_REPLICATE,
                    )
                    for plane, share in ((a, -phase), (b, 1 - phase))
                )
                made.append(cv2.addWeighted(early, 1 - phase, late, phase, 0))
            spent["painting"] += time.perf_counter() - start
            yield k * factor + step, made


def score(tool, truth, factor):
    """Mean PSNR of luma and of chroma, and the seconds in each stage."""
    spent, kept = Counter(), truth[::factor]
    scores = [
        [
            min(psnr(np.mean((a.astype(np.float32) - b) ** 2)), 60)
            for a, b in zip(made, planes_of(truth[number]), strict=True)
        ]
        for number, made in tool(kept, factor, spent)
        if number < (len(kept) - 2) * factor  # minterpolate never makes the last pair
    ]
    luma, u, v = np.mean(scores, axis=0)
    return (
        float(luma),
        float(u + v) / 2,
        {stage: 1000 * seconds / (len(kept) - 1) for stage, seconds in spent.items()},
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", default=[f"{SAMPLE}@0+45"])
    parser.add_argument("--drop", type=int, default=1, help="frames dropped between those kept")
    arguments = parser.parse_args()
    tools = {name: partial(with_pelstream, preset) for name, preset in PRESETS.items()}
    tools |= {"minterpolate": with_minterpolate, "dis": with_dis}
    results = {}
    for clip in arguments.clips:
        title, truth = read_clip(clip)
        score(tools["balanced"], truth[:7], 2)  # loads the kernels
        results[title] = {name: score(tool, truth, arguments.drop + 1) for name, tool in tools.items()}

    for column, title in enumerate(("luma PSNR, dB", "chroma PSNR, dB")):
        rows = [[each[name][column] for each in results.values()] for name in tools]
        print_table(
            [title, *results, "mean"],
            [[name, *row, float(np.mean(row))] for name, row in zip(tools, rows, strict=True)],
        )
    stages = [(name, stage) for name, (*_, spent) in next(iter(results.values())).items() for stage in spent]
    print_table(
        ["ms a pair", *results],
        [
            [f"{name}: {stage}", *(each[name][2][stage] for each in results.values())]
            for name, stage in stages
        ],
        1,
    )


if __name__ == "__main__":
    main()
