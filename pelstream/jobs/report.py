"""Gather the new frames that are most in doubt, and write them out for `--report`."""

import heapq
import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from pelstream.errors import PelstreamError
from pelstream.media.errors import explained
from pelstream.media.write.drafts import DraftFile, drafting

VERSION = 1
MOST = 1000  # rows; nobody looks at more, and memory must not grow with length
COLUMNS = "frame", "time", "doubt"
_OURS = re.compile(rb'frame,time,doubt\r?\n|\{"version": \d+, "doubts":')


class Doubts:
    """Each is an output frame's tick, and stands for all new frames between the same two pictures."""

    def __init__(self) -> None:
        self._kept: list[tuple[float, int]] = []

    def add(self, tick: int, doubt: float | None) -> None:
        if doubt is not None:
            (heapq.heappush if len(self._kept) < MOST else heapq.heappushpop)(self._kept, (doubt, -tick))

    def worst_first(self) -> list[tuple[int, float]]:
        return [(-tick, doubt) for doubt, tick in sorted(self._kept, reverse=True)]


@dataclass(frozen=True)
class Report:
    name: str
    overwrite: bool = False

    def draft(self) -> DraftFile:
        """It replaces nothing but another report: a list of cuts may well have a like name."""
        if os.path.isfile(self.name) and os.path.getsize(self.name):
            with explained(f"cannot read {self.name}"), open(self.name, "rb") as file:
                if not _OURS.match(file.read(100)):
                    raise PelstreamError(f"{self.name} is no report, so --report will not replace it")
        return DraftFile(self.name, self.overwrite)

    def write(self, doubts: Sequence[tuple[int, Fraction, float]]) -> None:
        rows = [(frame, round(float(time), 3), round(doubt, 6)) for frame, time, doubt in doubts]
        if self.name.lower().endswith(".json"):
            lines = [
                json.dumps(
                    {"version": VERSION, "doubts": [dict(zip(COLUMNS, each, strict=True)) for each in rows]}
                )
            ]
        else:
            lines = [",".join(COLUMNS), *("{},{:.3f},{:.6f}".format(*each) for each in rows)]
        with explained(f"cannot write {self.name}"), drafting(self.draft()) as draft:
            draft.write_text("".join(f"{line}\n" for line in lines))
