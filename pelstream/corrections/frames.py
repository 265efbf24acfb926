"""Read `--replace`."""

import re
from dataclasses import dataclass, field

from pelstream import values
from pelstream.corrections.typed import LAST_FRAME, items_of, may_be_one_frame
from pelstream.errors import UsageError


def spelt(run: range) -> str:
    return str(run.start) if len(run) == 1 else f"{run.start}-{run[-1]}"


@dataclass(frozen=True)
class BadFrames:
    runs: tuple[range, ...] = ()  # in order, and apart
    black: bool = False  # short runs of black frames within a shot are bad too
    repeats: bool = False  # and so are short runs that repeat the frame before
    grouped: str | None = field(default=None, compare=False)  # see `may_be_one_frame`

    def __bool__(self) -> bool:
        return bool(self.runs or self.black or self.repeats)

    def __str__(self) -> str:
        return ",".join(
            ["black"] * self.black + ["repeats"] * self.repeats + [spelt(run) for run in self.runs]
        )


def read_bad_frames(value: object, name: str) -> BadFrames:
    """Frames, ranges with both ends included, `black` and `repeats`."""
    kinds, asked = set(), []
    for item in items_of(value, name):
        typed = values.text(spelt(item) if isinstance(item, range) and item.step == 1 and item else item)
        if typed in ("black", "repeats"):
            kinds.add(typed)
        elif found := re.fullmatch(r"(\d+)(?: ?[-\N{EN DASH}] ?(\d+))?", typed):
            ends = found[1], found[2] or found[1]
            first, last = (values.count(each, f"a frame of {name}", 0, LAST_FRAME) for each in ends)
            if last < first:
                raise UsageError(f"{name} {typed} is reversed; write {last}-{first}")
            asked.append((first, last + 1))
        else:
            raise UsageError(f"{name} takes frames such as 10,20-21, or black or repeats, not {item!r}")
    runs: list[range] = []
    for start, stop in sorted(asked):
        if runs and start <= runs[-1].stop:
            runs[-1] = range(runs[-1].start, max(runs[-1].stop, stop))
        else:
            runs.append(range(start, stop))
    return BadFrames(tuple(runs), "black" in kinds, "repeats" in kinds, may_be_one_frame(value, name))
