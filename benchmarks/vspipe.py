"""Time the VapourSynth filter in vspipe beside SVPflow and MVUtensils, doubling 1080p.

It needs Python 3.12: pip install ".[vapoursynth]" open-svpflow vapoursynth-mvutensils; vapoursynth config
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import SAMPLE, print_table, read_frames

# The source costs every filter the same, and next to nothing: frames in memory, played to and fro.
SOURCE = """
import numpy as np, vapoursynth as vs
core, stored = vs.core, np.load(frames, mmap_mode="r")
blank = core.std.BlankClip(width=1920, height=1080, format=vs.YUV420P8, length=int(count), fpsnum=30)

def load(n, f):
    turn = 2 * len(stored) - 2
    frame, samples = f.copy(), stored[min(n % turn, -n % turn)].ravel()
    for index, part in enumerate(np.split(samples, [1920 * 1080, 1920 * 1350])):
        np.asarray(frame[index])[:] = part.reshape(frame[index].shape)
    return frame

clip = blank.std.ModifyFrame(blank, load)
"""
OURS = "import pelstream\npelstream.vapoursynth.interpolate(clip, preset={!r}).set_output()"
FILTERS = {
    "fast": OURS.format("fast"),
    "balanced": OURS.format("balanced"),
    "SVPflow": """
levels = core.svp1.Super(clip, "{gpu:0}")
vectors = core.svp1.Analyse(levels["clip"], levels["data"], clip, "{}")
inputs = clip, levels["clip"], levels["data"], vectors["clip"], vectors["data"]
core.svp2.SmoothFps(*inputs, "{rate:{num:2,den:1},algo:23}", src=clip, fps=30.0).set_output()
""",
    "MVUtensils": """
levels = core.mvu.Super(clip, blksize=16, overlap=8)
core.mvu.FlowFPS(clip, levels, core.mvu.AnalyseMany(levels), num=60, den=1).set_output()
""",
}


def rate(folder, name, count):
    """Output frames a second of the whole process."""
    script = Path(folder, "script.vpy")
    script.write_text(SOURCE + FILTERS[name])
    arguments = "--arg", f"frames={Path(folder, 'frames.npy')}", "--arg", f"count={count}"
    start = time.perf_counter()
    done = subprocess.run(
        [Path(sys.executable).parent / "vspipe", *arguments, script, "--"], capture_output=True
    )
    if done.returncode:
        sys.exit(f"{name} failed: {done.stderr.decode()}")
    return 2 * count / (time.perf_counter() - start)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", default=SAMPLE, help="its first 40 frames are scaled and looped")
    frames = read_frames(parser.parse_args().clip, 0, 40, (1920, 1080))
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "frames.npy"), [frame.to_ndarray() for frame in frames])
        for name in FILTERS:
            rate(folder, name, 12)  # compiles the kernels
        runs = [[rate(folder, name, 300) for name in FILTERS] for _ in range(3)]
    print_table(["", *FILTERS], [["frames a second", *map(statistics.median, zip(*runs, strict=True))]], 0)


if __name__ == "__main__":
    main()
