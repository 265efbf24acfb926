"""What the benchmarks share: making inputs, timing commands, printing tables."""

import re
import subprocess
import sys
import time
from fractions import Fraction
from itertools import cycle, islice
from pathlib import Path

import av

SAMPLE = Path(__file__).parent.parent / "samples" / "balloons.mp4"
PELSTREAM = [sys.executable, "-m", "pelstream"]


def read_frames(path, first=0, count=None, size=(None, None)):
    """Decode frames as 8-bit 4:2:0, leaving their levels as they are."""
    with av.open(f"file:{path}") as container:
        frames = islice(container.decode(video=0), first, None if count is None else first + count)
        return [
            frame.reformat(
                *size,
                "yuv420p",
                src_color_range=frame.color_range,
                dst_color_range=frame.color_range,
                interpolation="BICUBIC",
            )
            for frame in frames
        ]


def read_clip(clip: str) -> tuple[str, list[av.VideoFrame]]:
    """The title and the frames of FILE, or of FILE@FIRST+COUNT."""
    path, first, count = re.fullmatch(r"(.*?)(?:@(\d+)\+(\d+))?", clip).groups()
    return Path(path).stem + (f"@{first}" if int(first or 0) else ""), read_frames(
        path, int(first or 0), int(count or 61)
    )


def to_and_fro(frames, count):
    """Make a clip of any length that has no cut where it turns."""
    return islice(cycle(frames + frames[-2:0:-1]), count)


def write_video(path, frames, rate):
    """Y4M or H.264, by the extension."""
    with av.open(f"file:{path}", "w") as output:
        stream = None
        for number, frame in enumerate(frames):
            if stream is None:
                codec, options = (
                    ("wrapped_avframe", {}) if path.suffix == ".y4m" else ("libx264", {"preset": "veryfast"})
                )
                stream = output.add_stream(codec, rate, options, width=frame.width, height=frame.height)
            frame.pts, frame.time_base, frame.pict_type = number, 1 / Fraction(rate), 0
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return path


def timed(*words, **options):
    """Run pelstream, throwing its output away, and give the seconds it took."""
    start = time.perf_counter()
    subprocess.run([*PELSTREAM, *map(str, words)], check=True, stdout=subprocess.DEVNULL, **options)
    return time.perf_counter() - start


def print_table(header, rows, digits=2):
    print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        cells = (f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(
            f"| {' | '.join(cells)} |",
            flush=True,
        )
