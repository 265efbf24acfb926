"""Count how often `--report` finds real flaws: doubts.py CLIP ...

Every odd frame is dropped and rebuilt. Of the tenth of new frames that the report ranks worst, a hit is one
that is among the worst fifth by what `evaluate --rebuild` finds lost. Chance would give one in five.
"""

import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import PELSTREAM, print_table, read_clip, timed, write_video

Rated = tuple[float, float]  # a new frame's doubt, and the percentage that it has lost


def rate(clip: str, folder: Path) -> tuple[str, list[Rated]]:
    title, frames = read_clip(clip)
    whole, half = (
        write_video(folder / "whole.y4m", frames, 30),
        write_video(folder / "half.y4m", frames[::2], 15),
    )
    timed("interpolate", half, "-", "--report", folder / "doubts.csv", "-y", "-q")
    scores = json.loads(subprocess.check_output([*PELSTREAM, "evaluate", whole, "--rebuild", "--json", "-q"]))
    lost = {each["frame"]: each["lost_percent"] for each in scores["methods"]["balanced"]["frames"]}
    with open(folder / "doubts.csv", newline="") as report:
        return title, [(float(row["doubt"]), lost[int(row["frame"])]) for row in csv.DictReader(report)]


def hits(rated: list[Rated]) -> tuple[int, int]:
    """And the number of frames that could have been hits."""
    worst, bar = (
        sorted(rated, reverse=True)[: round(len(rated) / 10)],
        np.quantile([b for _, b in rated], 0.8),
    )
    return sum(bool(lost >= bar and lost > 0) for _, lost in worst), len(worst)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        clips = [rate(clip, Path(work)) for clip in sys.argv[1:]]
    clips.append(("all together", [each for _, rated in clips for each in rated]))
    print_table(["clip", "hits", "of"], [(title, *hits(rated)) for title, rated in clips])
